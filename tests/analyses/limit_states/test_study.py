"""Limit states in whole studies: the examples, the manual, the report and other sections."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import withstand
from withstand.examples.catalogue import write_example

from studies import command, means

MANUAL = (Path(__file__).parents[3] / "docs/how-to/limit-states.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("block", re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL), ids=len)
def test_the_manuals_examples_run_and_are_reported(tmp_path, block):
    path = write_example("life-tests", tmp_path)
    with_one_level = re.sub(r"(levels: \[\d+).*", r"\1]", block)  # levels are slow
    path.write_text(with_one_level, encoding="utf-8")
    run = command("run", path, "--out", tmp_path / "out")
    assert run.status == 0, run.err
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for name in json.loads((tmp_path / "out" / "summary.json").read_text())["limit_states"]:
        assert name in run.out
        assert f"<h3>{name}" in page
    assert "converge" not in run.out


def test_the_bank_has_the_beta_of_its_linearised_equity(tmp_path):
    found = withstand.run(write_example("bank", tmp_path)).summary["limit_states"]["equity"]
    mean = 60 + 600 * 1.04 + 80 * 1.06 + 220 * 1.03 + 40 * 1.02 - 915 - 945 * 0.015 - 14
    terms = [3, 8.32, 3.18, 4.12, 4.08, 5.075, 0.225, 12, 14.4, 11, 3.2, 4.725, 2]
    shared = 0.5 * 12 * 14.4 + 0.3 * 12 * 3.2 + 0.4 * 11 * 4.725
    beta = mean / math.sqrt(sum(term**2 for term in terms) + 2 * shared)
    assert len(found["form"]["influence"]) == 13
    assert found["beta"] == pytest.approx(beta, abs=0.06)
    assert found["sorm"]["agrees"]


def overflow(crest, spread, surge):
    return crest - 3 - spread * surge


def test_a_function_comes_through_the_api_and_is_named_in_the_provenance(tmp_path):
    changes = {"limit_states.overflow.margin": overflow, "limit_states.next-test": None}
    study = withstand.load_study(write_example("dike", tmp_path), set=changes)
    results = withstand.run(study, tmp_path / "out")
    assert results.summary["limit_states"]["overflow"]["beta"] == pytest.approx(3.469, abs=0.02)
    assert results.summary["verdict"] == "pass"
    named = results.provenance["study"]["limit_states"]["overflow"]["margin"]
    assert named == f"{__name__}.overflow"


def test_a_check_samples_only_the_margin_that_another_section_takes_from(shop, bench):
    rows = []

    def counting(crest):
        rows.append(np.size(crest))
        return crest - 4

    gate = {"margin": "x", "variables": {"x": bench.normal(0.5)}}
    rate = {"from_result": "limit_states.gate.annual_rate"}
    changes = {
        "limit_states": {"dike": bench.dike, "gate": gate},
        "components.weir.risk_check": {"annual_rate": rate, "boundaries": [0.01, 0.1, 0.34]},
        "cycle_years": 5,
    }
    study = withstand.load_study(shop.study(changes), set={"limit_states.dike.margin": counting})
    texts = withstand.check(study)["text"]
    assert "no formula has spread, surge" in set(texts)
    assert texts.str.contains("gate.annual_rate: 0.3").any()
    assert sum(rows) < 1000  # only to see that it has a value
    rate["from_result"] = "limit_states.gait.annual_rate"
    assert "'gate'" in shop.refusal(changes)


def test_a_margin_grades_a_component_by_its_rate(shop, bench):
    state = {"margin": "x", "variables": {"x": bench.normal(0.5)}, "target": 0.01}
    rate = {"from_result": "limit_states.<b>gate.annual_rate"}
    check = {"annual_rate": rate, "boundaries": [0.01, 0.1, 0.34]}
    changes = {"limit_states": {"<b>gate": state}, "components": {"weir": {"risk_check": check}}}
    summary = shop.run(changes | {"cycle_years": 5}, out=shop.folder / "out").summary
    weir = summary["components"]["weir"]
    assert weir["annual_rate"] == pytest.approx(-math.log(norm.cdf(0.5)), rel=0.05)
    assert (weir["grade"], summary["verdict"]) == ("C", "fail")  # its probability would be a B
    assert "<b>gate" not in (shop.folder / "out" / "report.html").read_text(encoding="utf-8")

    check |= {"annual_rate": 0.2, "boundaries": None}
    later = shop.run(changes | {"cycle_years": 5, "previous": "out"}).summary["components"]["weir"]
    assert later["boundaries"] == weir["next"]["boundaries"] == [0.01, 0.1, 0.1]
    check["hazard_curve"] = {"k0": 1e-4, "k": 2}
    assert "takes no `hazard_curve`" in shop.refusal(changes)


def test_a_sweep_gives_a_damage_state_its_fragility(shop):
    state = {
        "margin": "capacity - depth",
        "variables": {
            "capacity": {"distribution": "lognormal", "mean": 1.5, "sd": 0.75},
            "depth": 1,
        },
        "fragility": {"intensity": "depth", "values": [0.6, 1, 1.5, 2, 3]},
    }
    fit = {n: {"from_result": f"limit_states.ford.fragility.{n}"} for n in ("median", "dispersion")}
    changes = {
        "limit_states.ford": state,
        "vulnerability.washout.curves": None,
        "vulnerability.washout.states": {"lost": {**fit, "cost": 1}},
        "stress_tests.test.damage": "expected",
        "system": {"kind": "sites"},
    }
    exact = norm.cdf(math.log(math.sqrt(1.25) / 1.5) / math.sqrt(math.log(1.25)))
    assert means(shop.run(changes))["restoration_cost"] == pytest.approx(exact, abs=0.015)


def test_pooled_experts_give_a_variable_its_distribution(shop):
    """Both put 5% above 3, spread evenly up to the range's end at 3.2."""
    shop.write({"answers.csv": "expert,item,p5,p50,p95\nA,scour,1,2,3\nB,scour,1,2,3"})
    scour = {"from_result": "experts.panel.equal.distributions.scour", "varies": "yearly"}
    changes = {
        "experts.panel": {"kind": "classical", "assessments": "answers.csv", "overshoot": 0.1},
        "limit_states.pier": {"margin": "3.1 - scour", "variables": {"scour": scour}},
    }
    found = shop.run(changes).summary["limit_states"]["pier"]
    assert abs(found["probability"] - 0.025) < 4 * found["standard_error"]
