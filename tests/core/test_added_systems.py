"""What `SystemSettings` does for a package that leaves it unsaid. See `polder` for the package."""

import pytest
from polder import blocks
from ruamel.yaml import YAML

import withstand

from studies import means

DAYS = {"early": 1, "late": 5}
"""The basin is full after two and a half days."""


def run(polder, changes):
    return withstand.run(withstand.load_study(polder / "study.yaml", set=changes))


def edit(module, old, new):
    code = module.read_text(encoding="utf-8")
    assert old in code
    module.write_text(code.replace(old, new), "utf-8")


def test_a_system_is_loaded_again_for_each_draw_of_its_keys(polder):
    price = {"key": "system.price", "distribution": "uniform", "low": 1, "high": 2}
    table = run(
        polder, {"uncertain.price": price, "stress_tests.breach.simulations": 4}
    ).simulations
    lost = table["total_cost"] - table["restoration_cost"]
    assert lost.tolist() == pytest.approx((table["input_price"] * table["not_lifted"]).tolist())
    assert lost.nunique() == 4


def test_a_system_needs_a_load_or_a_toll(polder):
    edit(polder / "site" / "polder_pumps.py", "def toll", "def tolls")
    with pytest.raises(withstand.StudyError, match="has neither `load` nor `toll`"):
        run(polder, {})


def test_a_share_of_nothing_is_zero_and_nothing_is_to_blame(polder):
    share = '"share": extension.Measure("Share", "share", rate="spill", over="spill"), '
    edit(polder / "site" / "polder_basin.py", '"spilt": ', share + '"spilt": ')
    limit = {"limits": {"early": 0.5}, "probability": 0.9}
    changes = YAML(typ="safe").load(blocks("yaml")[1]) | {
        "indicators": {name: {"measure": "share", "to_day": day} for name, day in DAYS.items()},
        "stress_tests.breach.criteria.drainage": limit,
    }
    results = run(polder, changes)
    assert {name: means(results, "breach")[name] for name in DAYS} == {"early": 0, "late": 1}
    assert not results.objects["blame_early"].any()
