"""Redraw the manual's pictures from the invented examples: python docs/make_pictures.py [FOLDER].

Each example is run into FOLDER/NAME, by default under build/pictures. Results that are there
already are used as they are. The pictures of the report need Chromium.
"""

import io
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import matplotlib
from make_diagrams import DIAGRAMS
from PIL import Image
from playwright.sync_api import sync_playwright

import withstand
from withstand.examples.catalogue import write_example
from withstand.report.images import images_of
from withstand.report.page import render_report

PICTURES = Path(__file__).with_name("pictures")
RESULTS = Path(sys.argv[1] if sys.argv[1:] else "build/pictures")
FIGURES = {
    "recovery.svg": ("valley", "test-median-service-missed-share"),
    "flood-frequency.svg": ("valley", "test-median-flood-frequency-storm"),
    "sensitivity.svg": ("valley", "test-median-sensitivity-repairs-floods"),
    "plans.svg": ("valley", "mitigation-cost-against-loss"),
    "fn-curve.svg": ("district", "risk-grade-societal"),
    "corridor.svg": ("corridor", "corridors-main-line-earthquake-intensity-to-withstand"),
}
"""By file: the example, and the name of the report's figure."""
# Text stays text, which keeps the files small, and a figure that is the same gives the same bytes.
SVG = {"svg.fonttype": "none", "svg.hashsalt": "manual"}


@cache
def results_of(example):
    if not (RESULTS / example / "summary.json").exists():
        with tempfile.TemporaryDirectory() as folder:
            withstand.run(write_example(example, Path(folder)), RESULTS / example)
    return withstand.load_results(RESULTS / example)


def save_png(content, name):
    """Save it with 256 colours, at about a third of the size."""
    image = Image.open(io.BytesIO(content)).convert("RGB")
    image.quantize(method=Image.Quantize.FASTOCTREE).save(PICTURES / name, optimize=True)


def save_figure(figure, name):
    with matplotlib.rc_context(SVG):
        figure.savefig(PICTURES / name, metadata={"Date": None, "Creator": None})


def photograph_the_report(results):
    """Save the report's first screen, and its map with the costliest object's details."""
    costliest = results.objects.query("stress_test == 'median'").nlargest(1, "total_cost")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_content(render_report(results))
        page.wait_for_selector(".map[data-drawn]", state="attached")
        summary = page.locator("#summary").bounding_box()
        screen = {"x": 0, "y": 0, "width": 1300, "height": summary["y"] + summary["height"] + 8}
        save_png(page.screenshot(clip=screen), "report.png")
        page.set_viewport_size({"width": 1600, "height": 900})
        page.fill(".map-search", costliest["id"].item())
        page.press(".map-search", "Enter")
        page.click(".map-whole")
        page.wait_for_timeout(1500)
        save_png(page.locator(".map").screenshot(), "map.png")


if __name__ == "__main__":
    for name, diagram in DIAGRAMS.items():
        save_figure(diagram(), f"{name}.svg")
    for name, (example, figure) in FIGURES.items():
        save_figure(images_of(results_of(example))[figure](), name)
    photograph_the_report(results_of("valley"))
