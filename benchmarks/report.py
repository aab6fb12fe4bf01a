"""How long Chromium takes over a report of 30,000 links or 100,000 simulations, and its map."""

import shutil
import tempfile
import time
from pathlib import Path

import rasterio
from playwright.sync_api import sync_playwright
from scaling import write_town
from stages import SIDES, write_study

import withstand

STILL_OPEN = {"vulnerability.road.states.cut.capacity_loss": 0}
"""The page is timed, not the traffic."""
ACTIONS = {
    "whole map": "find('.map-whole').click()",
    "another view": "find('.map-views [aria-pressed=false]').click()",
    "search": "find('.map-search').value = '1'; find('.map-search').oninput()",
    "go to an object": "find('.map-results button').click()",
    "click": """const { x, y, width, height } = find('.map-frame').getBoundingClientRect();
        const at = { clientX: x + width / 2, clientY: y + height / 2, bubbles: true };
        find('.map-frame').dispatchEvent(new MouseEvent('click', at))""",
}
UNTIL_SHOWN = """async (script) => {
    const start = performance.now();
    new Function("find", script)((selector) => document.querySelector(selector));
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    return performance.now() - start;
}"""


def flooded_streets(folder, side):
    """Return a grid of streets that is all under water, so that the map colours every link."""
    path, links, _ = write_study(folder, side)
    with rasterio.open(folder / "depth.tif", "r+") as raster:
        raster.write(raster.read(1) / 2 + 1.5, 1)
    return withstand.load_study(path, set=STILL_OPEN), f"{links:,} links"


def town(folder, simulations):
    changes = STILL_OPEN | {"stress_tests.test.simulations": simulations}
    return withstand.load_study(write_town(folder), set=changes), f"{simulations:,} simulations"


def seconds_to_draw(browser, report):
    page, start = browser.new_page(), time.perf_counter()
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-drawn] .map[data-drawn]", timeout=300_000)
    whole = time.perf_counter() - start
    first_ms = page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime")
    page.close()
    return whole, first_ms / 1000


def milliseconds_to_answer(browser, report):
    """Return the best of three for each thing that a reader does on the map."""
    page = browser.new_page()
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-drawn] .map[data-drawn]", timeout=300_000)
    page.locator(".map-frame").scroll_into_view_if_needed()
    rounds = [[page.evaluate(UNTIL_SHOWN, script) for script in ACTIONS.values()] for _ in range(3)]
    page.close()
    return dict(zip(ACTIONS, map(min, *rounds), strict=True))


def main():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for make, sizes in ((flooded_streets, SIDES), (town, (1000, 100_000))):
            times = []
            for size in sizes:
                with tempfile.TemporaryDirectory() as folder:
                    study, label = make(Path(folder), size)
                    withstand.run(study, Path(folder, "out"))
                    report = Path(folder, "out", "report.html")
                    whole, first = min(seconds_to_draw(browser, report) for _ in range(3))
                    answers = milliseconds_to_answer(browser, report).items()
                    megabytes = report.stat().st_size / 1e6
                print(f"{label}: first screen {first:.1f} s, all {whole:.1f} s, {megabytes:.1f} MB")
                print("  map: " + ", ".join(f"{action} {ms:.0f} ms" for action, ms in answers))
                times.append(whole)
            print(f"  {times[1] / times[0]:.1f} times as long")


if __name__ == "__main__":
    main()
