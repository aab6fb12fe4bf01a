"""What a study with uncertain inputs hangs on, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.special import ndtr, ndtri

import withstand
from withstand.report.page import render_report

from plants import certain
from studies import Workshop, command

PAGE = Path(__file__).parents[2] / "docs/how-to/sensitivity.md"
# The manual's hall falls if its capacity is under 0.4 g. The logarithm of its median is normal.
SPREAD = math.sqrt(math.log1p((0.2 / 0.8) ** 2))
CENTRE = math.log(0.8) - SPREAD**2 / 2


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    """The manual's example: its results, its report, and what the terminal showed."""
    shop = Workshop(tmp_path_factory.mktemp("hall"))
    study = PAGE.read_text(encoding="utf-8").split("```yaml\n")[1].split("```")[0]
    assert YAML(typ="safe").load(study)["uncertain"]
    shop.write(
        {
            "study.yaml": study,
            "objects.csv": "id\nhall",
            "events.csv": "event,return_period\nquake,475",
            "intensities.csv": "event,object,pga\nquake,hall,0.4",
        }
    )
    printed = command("run", shop.folder / "study.yaml", "--out", out := shop.folder / "out").out
    test = withstand.load_results(out).summary["stress_tests"]["design"]
    return test, (out / "report.html").read_text(encoding="utf-8"), " ".join(printed.split())


def test_the_strength_turns_the_verdict_where_the_fragility_says(hall):
    sensitivity, turn = hall[0]["sensitivity"], 0.4 * math.exp(0.3 * ndtri(0.9))
    [found] = sensitivity["criteria"]["stands"]["strength"]["turns"]
    assert found["value"] == pytest.approx(turn, abs=0.03)
    assert list(sensitivity["verdict"]) == ["strength", "price"]
    change = ndtr((math.log(turn) - CENTRE) / SPREAD)
    assert sensitivity["verdict"]["strength"]["change_probability"] == pytest.approx(
        change, abs=0.04
    )
    assert sensitivity["verdict"]["price"]["change_probability"] == 0


def test_the_margin_includes_the_uncertain_inputs(hall):
    margin = hall[0]["margins"]["stands"]
    turn = math.exp(CENTRE - ndtri(0.9) * math.hypot(SPREAD, 0.3)) / 0.4
    assert margin["holds_at"] < turn < margin["fails_at"] < 1.5


def test_the_report_and_the_terminal_say_what_the_manual_shows(hall):
    _, page, printed = hall
    assert "<dt>What to measure</dt><dd>Measure “strength” first" in page
    assert "“stands” against “strength”" in page
    assert "“stands” against “price”" not in page
    shown = PAGE.read_text(encoding="utf-8").split("```text\n")[1].split("```")[0]
    assert " ".join(shown.split()) in printed


def test_an_input_moves_the_annual_mean_by_its_own_spread(shop):
    changes = certain(shop, {100: 0.1, 5000: 0.002}, simulations=1200)
    factor = {"distribution": "uniform", "low": 0.5, "high": 1.5}
    changes["uncertain.price"] = {"key": "vulnerability.washout.curves.cost", "factor": factor}
    results = shop.run(changes)
    assert "Measure “price” first" in render_report(results)
    cost = results.summary["risk"]["indicators"]["total_cost"]
    assert cost["annual_mean_deviations"]["price"] == pytest.approx(20 / math.sqrt(12), rel=0.15)
    square = np.average([100**2, 5000**2], weights=[0.1, 0.002]) * (1 + 1 / 12)
    mean = 20 / 0.102
    assert cost["variance_shares"]["price"] == pytest.approx(
        mean**2 / 12 / (square - mean**2), rel=0.3
    )
