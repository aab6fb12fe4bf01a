"""The figures as image files, made with no browser."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import withstand
from withstand.report import images
from withstand.report.gallery import file_name
from withstand.report.page import figures_of

from crossings import FIRST, LINK
from studies import command

RELEASED = Path(__file__).parents[1] / "released"
REPAIRS = "test-script-one-script-distribution-restoration-cost"


def test_the_command_saves_a_chart_and_a_map_and_leaves_other_files(
    crossings, tmp_path, monkeypatch
):
    out, folder = shutil.copytree(crossings, tmp_path / "out"), tmp_path / "mine"
    names, everything = [REPAIRS, "test-script-one-script-map-damage"], images.images_of
    monkeypatch.setattr(
        images, "images_of", lambda results: {n: everything(results)[n] for n in names}
    )
    folder.mkdir()
    (folder / "logo.png").write_text("mine")
    run = command("report", out, "--figures", folder)
    assert (run.status, "Figures: 2 in" in run.out, "No font" in run.out) == (0, True, False)
    saved = {f"{name}.{kind}" for name in names for kind in ("png", "svg")}
    assert {path.name for path in folder.iterdir()} == saved | {"logo.png"}
    assert (folder / f"{REPAIRS}.png").read_bytes().startswith(b"\x89PNG")
    texts = [*ElementTree.parse(folder / f"{REPAIRS}.svg").getroot().itertext()]
    assert f"{FIRST}: Cost of repairs" in texts
    assert f"{LINK} (fail)" in texts  # though Matplotlib would take it for a formula
    assert "is a file" in command("report", out, "--figures", folder / "logo.png").err


def test_an_image_shows_the_limit_and_the_loss_where_they_are(crossings):
    [plot] = images.images_of(withstand.load_results(crossings))[REPAIRS]().axes
    distribution, limit = (line.get_xydata() for line in plot.lines[:2])
    assert distribution[1].tolist() == [6000, 100]
    assert plot.lines[0].get_drawstyle() == "steps-post"
    assert limit.tolist() == [[2000, 0], [2000, 90]]


def test_every_chart_of_the_release_has_an_image_with_its_lines_and_axes():
    results = withstand.load_results(RELEASED / "format-1" / "results")
    drawers = images.images_of(results)
    for name, chart in figures_of(results).items():
        plots = drawers[name]().axes
        lines = [line.get_xdata() for plot in plots for line in plot.lines]
        for trace in chart["data"]:
            if "lines" in trace.get("mode", "") and trace["line"].get("width", 2):
                x = np.array(trace["x"], dtype=float)
                assert any(np.array_equal(x, drawn, equal_nan=True) for drawn in lines), name
        axis = chart["layout"]["xaxis"]
        assert plots[0].get_xscale() == ("log" if axis.get("type") == "log" else "linear")
        if "range" in axis:
            ends = (
                np.log10(plots[0].get_xlim()) if axis.get("type") == "log" else plots[0].get_xlim()
            )
            assert ends == pytest.approx(axis["range"]), name


def test_names_are_fit_for_files_and_never_the_same():
    assert file_name("test ../Zürich: 100/yr_B", taken=()) == "test-zürich-100-yr-b"
    assert file_name("test A", taken={"test-a", "test-a-2"}) == "test-a-3"
    assert len(file_name("洪" * 200, taken=()).encode()) <= 150
