"""Indicators that a study defines: the keys that are refused, and those that leave nothing."""

import pytest

from grids import supply

COST = {"measure": "restoration_cost"}


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("total_cost", COST, "is the name of a standard column"),
        ("weight", COST, "is the name of a standard column"),
        ("x", {"measure": "extra_hours", "from_day": 5, "to_day": 5}, "`from_day` before `to_day`"),
        ("x", {"measure": "total_cost", "where": {"id": "ford"}}, "belongs to no one part"),
        ("x", COST | {"to_day": 5}, "is not counted day by day"),
        ("x", COST | {"hazard": "rivr"}, "no hazard 'rivr'; did you mean 'river'"),
        ("x", COST | {"intensity": "dept"}, "no intensity 'dept'; did you mean 'depth'"),
    ],
)
def test_an_indicator_that_has_no_meaning_is_refused(shop, name, keys, message):
    assert message in shop.refusal({f"indicators.{name}": keys})


def test_a_limit_on_a_figure_of_the_whole_event_can_be_passed(shop):
    nodes = "id,supply,demand\nwell,9,\ntown,,5\nfarm,,1"
    edges = "id,from,to,capacity\nmain,well,town,9\nspur,well,farm,9"
    limit = {"limits": {"isolated_share": 0.6}, "probability": 0.9}
    results = shop.run(
        supply(shop, nodes, edges, {"spur": 4}) | {"stress_tests.test.criteria.c": limit}
    )
    assert (results.simulations["isolated_share"].item(), results.verdict) == (0.5, "pass")


@pytest.mark.parametrize("damage", ["sampled", "expected"])
@pytest.mark.parametrize("system", [{"system": {"kind": "sites"}}, {}], ids=["sites", "roads"])
def test_a_cost_is_split_by_intensity_and_is_zero_for_another_hazard(shop, system, damage):
    shop.write({"intensities.csv": "event,object,depth,silt\nflood,ford,1,1"})
    state = {"median": 1, "dispersion": 0.5, "cost": 10}
    sea = {"kind": "table", "events": "events.csv", "intensities": "intensities.csv"}
    changes = {
        "hazards.river.units.silt": "m",
        "hazards.sea": sea | {"units": {"depth": "m", "silt": "m"}},
        "vulnerability.silting": {"intensity": "silt", "unit": "m", "states": {"blocked": state}},
        "indicators": {
            "water": COST | {"intensity": "depth"},
            "mud": COST | {"intensity": "silt"},
            "surge": COST | {"hazard": "sea"},
        },
        "stress_tests.test": {"hazard": "river", "simulations": 20, "damage": damage},
    }
    table = shop.run(changes | system).simulations
    assert set(table["water"]) == {1000}
    assert set(table["mud"]) == ({0, 10} if damage == "sampled" else {5})
    assert set(table["surge"]) == {0}
    assert table["restoration_cost"].tolist() == (table["water"] + table["mud"]).tolist()


def test_a_storms_closures_are_laid_to_the_intensity_that_causes_them(trough):
    missed = {"measure": "missed_trips"}
    causes = {name: missed | {"intensity": name} for name in ("depth", "discharge")}
    scour = {"intensity": "discharge", "unit": "m^3/s", "curves": {"cost": {0: 0, 1000: 1}}}
    changes = {"indicators": causes, "vulnerability.scour": scour}
    changes["vulnerability.washout.curves.capacity_loss"] = {0: 0, 0.01: 1}
    table = trough.run(**changes).simulations
    assert table["depth"].tolist() == table["missed_trips"].tolist()
    assert (table["depth"].min() > 0, table["discharge"].max()) == (True, 0)
