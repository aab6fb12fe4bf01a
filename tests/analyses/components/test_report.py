import io
import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from jinja2 import Environment, PackageLoader, StrictUndefined
from rich.console import Console

import withstand
from withstand.report import wording
from withstand.report.gallery import Gallery
from withstand.report.sections import components

MANUAL = (Path(__file__).parents[3] / "docs/how-to/components.md").read_text(encoding="utf-8")
SHARED = {"file": "parts.csv", "hazard_curve": {"k0": 1e-4, "k": 2}, "boundaries": [0, 1e-4, 1e-3]}


def shown(results):
    """Return the card, the section, the figures and what the terminal prints."""
    results = SimpleNamespace(summary=json.loads(json.dumps({"components": results})))
    section = components.context(results, gallery := Gallery())
    figures = [titled.figure for titled in gallery.figures.values()]
    loader = PackageLoader("withstand.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    macros = environment.get_template("components.html").module
    components.show(results, Console(file=(printed := io.StringIO()), width=110))
    json.dumps(figures, allow_nan=False)
    return (
        macros.card(section, wording),
        macros.body(section, wording, None),
        figures,
        printed.getvalue(),
    )


def test_hundreds_are_all_listed_worst_first_with_a_short_card(desk):
    rows = "\n".join(f"part-{n},{n / 100},0.5" for n in range(300, 0, -1))
    desk.write("parts.csv", f"id,median,dispersion\n{rows}")
    card, body, figures, printed = shown(desk.assess(table=SHARED))
    assert re.findall(r"<td><b>part-(\d+)", body) == [str(n) for n in range(1, 301)]
    # The rate is 1.649e-4 / median^2, which meets B-C at a median of 0.406 and A-B at 1.284.
    assert "40 of grade C, 88 of grade B, 172 of grade A" in card
    assert len(card) < 1500
    assert len(figures) == 4
    assert len(printed.splitlines()) < 30


def test_names_are_never_markup(desk):
    card, body, figures, printed = shown(desk.assess('"<i>[red]x": {design_check: not_defined}'))
    assert "<i>" not in card + body
    assert "<i>[red]x" in printed
    assert "or make a risk-based check" in body
    assert not figures


def test_a_grade_that_rests_on_a_short_curve_is_marked_on_the_first_screen(desk):
    desk.write("parts.csv", "id,median,dispersion\nstrong,3,0.3")
    short = {"hazard_curve": {"rates": {0.25: 2e-3, 0.35: 4e-4}}}
    card, body, _, _ = shown(desk.assess(table=SHARED | short))
    assert "may give a better grade: <b>strong" in card
    assert "100% of it from beyond" in body


@pytest.mark.parametrize(
    "block", re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL), ids=["listed", "table"]
)
def test_the_examples_in_the_manual_run_without_a_warning(desk, block):
    desk.write("components.csv", re.search(r"```csv\n(.*?)```", MANUAL, re.DOTALL)[1])
    desk.write("study.yaml", block)
    summary = withstand.run(desk.folder / "study.yaml").summary
    assert not [note for note in summary["notes"] if note["kind"] == "warning"]
    assert "Risk of collapse" in shown(summary["components"])[1]
