"""The manual's notebook runs in a kernel, and a study and its results show themselves as text."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import plotly.graph_objects as go
import pytest
from nbclient import NotebookClient

import withstand

NOTEBOOK = Path(__file__).parents[1] / "docs/how-to/geodataframes.ipynb"
MARKUP = '<img src=x onerror="alert(1)"> $5 & $6'
AS_FILES = """
from withstand.formats.study_file import as_yaml

for name, layer in {"roads": roads, "zones": zones, "flood": flood}.items():
    layer.to_file(f"{name}.gpkg")
trips.to_csv("trips.csv", index=False)
keys["system"] |= {"network": "roads.gpkg", "demand": {"file": "trips.csv", "zones": "zones.gpkg"}}
keys["hazards"]["river"]["maps"][100]["file"] = "flood.gpkg"
with open("study.yaml", "w", encoding="utf-8") as file:
    file.write(as_yaml(keys))
"""
FILE_OF_FRAME = {
    "system.network.parquet": "roads.gpkg",
    "system.demand.parquet": "trips.csv",
    "system.demand.zones.parquet": "zones.gpkg",
    "hazards.river.maps.100.parquet": "flood.gpkg",
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = {}, ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] = dict(attributes)

    def handle_data(self, text):
        self.text += text


def test_the_notebook_gives_the_same_summary_as_its_files(tmp_path, monkeypatch):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    notebook.cells.append(nbformat.v4.new_code_cell(AS_FILES))
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert all(part in shown for part in ("Study: ", "Results of ", "<iframe"))
    assert "application/vnd.plotly.v1+json" in outputs[-1]["data"]

    summary = (tmp_path / "results/summary.json").read_text(encoding="utf-8")
    for frame, file in FILE_OF_FRAME.items():  # a note names the input that it is about
        summary = summary.replace(frame, file)
    of_files = withstand.run(tmp_path / "study.yaml").summary
    assert json.loads(summary) == of_files
    assert of_files["stress_tests"]["flood"]["indicators"]["traffic_cost"]["mean"] > 0
    assert [note for note in of_files["notes"] if note["kind"] == "warning"] == []


@pytest.fixture
def marked_up(shop):
    criteria = {MARKUP: {"limits": {"restoration_cost": 10}, "probability": 0.9}}
    changes = {"title": MARKUP, "description": MARKUP, "currency": MARKUP}
    changes["stress_tests"] = {MARKUP: {"criteria": criteria}, "plain": {}}
    changes["vulnerability.washout.curves.cost"] = {0: 5, 1: 1000}  # which is warned of
    return withstand.load_study(shop.study(changes))


def test_a_study_shows_its_parts_and_users_text_stays_text(marked_up):
    page = Page(marked_up._repr_html_())
    assert "img" not in page.tags
    assert page.text.count(MARKUP) == 3
    assert all(part in page.text for part in ("roads", "river (table)", "washout", "plain"))
    assert "mathjax_ignore" in page.tags["div"]["class"]


def test_results_show_verdicts_and_warnings_and_users_text_stays_text(marked_up):
    page = Page(withstand.run(marked_up)._repr_html_())
    assert "img" not in page.tags
    assert re.search(rf"Results of {re.escape(MARKUP)}: Fail", page.text)
    assert "at zero intensity" in page.text


def test_stored_results_give_the_reports_figures_and_map(marked_up, tmp_path):
    withstand.run(marked_up, tmp_path / "out")
    results = withstand.load_results(tmp_path / "out")
    figures = results.figures()
    assert figures
    assert all(isinstance(figure, go.Figure) and figure.data for figure in figures.values())
    frame = Page(results.map()._repr_html_())
    assert list(frame.tags) == ["iframe"]
    assert "allow-same-origin" not in frame.tags["iframe"]["sandbox"]
    results.map().save(tmp_path / "map.html")
    assert (tmp_path / "map.html").read_text(encoding="utf-8") == frame.tags["iframe"]["srcdoc"]


def test_every_figure_of_the_demo_is_one_that_plotly_accepts(valley_results):
    assert len(withstand.load_results(valley_results).figures()) > 5


def test_results_without_coordinates_have_no_map(shop):
    shop.write({"objects.csv": "id,class\nford,road"})
    results = shop.run({"system": {"kind": "sites"}})
    with pytest.raises(ValueError, match="no link or object has coordinates"):
        results.map()
