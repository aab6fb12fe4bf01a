"""Chains of hazards on one shed, whose annual cost can be worked out by hand."""

import math

import pytest

import withstand
from withstand.simulation import cascades

from plants import chance, objective
from studies import notes

RATES = {"quake": 0.1, "slide": 0.02, "wave": 0.01}
COSTS = {"quake": 1, "slide": 10, "wave": 100}
ALONE = sum(RATES[name] * COSTS[name] for name in RATES)


def hazards(shop, *interactions, simulations=30_000):
    """Each hazard has one event, which surely costs its own amount."""
    shop.write({"objects.csv": "id\nshed"})
    changes = {
        "system": {"kind": "sites"},
        "stress_tests": None,
        "hazards": {},
        "vulnerability": {},
    }
    for name, rate in RATES.items():
        events, felt = f"{name}-events.csv", f"{name}.csv"
        shop.write({events: f"event,rate,size\ne,{rate},6", felt: f"event,object,{name}\ne,shed,1"})
        table = {"kind": "table", "events": events, "intensities": felt, "units": {name: "m"}}
        curves = {"cost": {0: 0, 1: COSTS[name]}}
        changes["hazards"][name] = table
        changes["vulnerability"][name] = {"intensity": name, "unit": "m", "curves": curves}
    return changes | {"interactions": list(interactions), "risk": {"simulations": simulations}}


def link(trigger, target, probability, effect="triggers"):
    return {"trigger": trigger, "target": target, "probability": probability, "effect": effect}


def annual(shop, changes):
    found = shop.run(changes).summary["risk"]["indicators"]["total_cost"]
    return pytest.approx(found["annual_mean"], abs=4.5 * found["standard_error"] + 1e-9)


def test_a_chain_of_three_is_ranked_and_set_beside_the_hazards_alone(shop):
    changes = hazards(shop, link("quake", "slide", 0.5), link("slide", "wave", 0.4))
    changes["risk"]["objectives"] = objective(boundaries=(1, 2, 3))
    risk = shop.run(changes, out=shop.folder / "out").summary["risk"]
    found, added = risk["interactions"], 0.05 * 10 + (0.05 + 0.02) * 0.4 * 100
    cost = found["without"]["indicators"]["total_cost"]
    assert cost["annual_mean"] == pytest.approx(ALONE)
    assert cost["curve"]["loss"] == pytest.approx([1, 10, 100])
    assert cost["curve"]["rate"] == pytest.approx([0.13, 0.03, 0.01])
    assert cost["added"] == pytest.approx(added, abs=4.5 * cost["standard_error"])
    assert (risk["grade"], found["without"]["grade"]) == ("C", "A")
    assert found["chains"][0]["chain"] == "quake → slide → wave"
    assert found["chains"][0]["annual_rate"] == pytest.approx(0.02, rel=0.06)
    assert sum(chain["share"] for chain in found["chains"]) == pytest.approx(1)


def test_a_loop_ends(shop):
    changes = hazards(shop, link("quake", "slide", 1), link("slide", "quake", 1), simulations=30)
    chains = set(shop.run(changes).simulations["chain"])
    assert chains == {"quake → slide → quake", "slide → quake → slide", "wave"}


def test_an_earlier_event_inhibits(shop):
    links = (
        link("quake", "slide", 1),
        link("slide", "wave", 1),
        link("quake", "wave", 0.7, "inhibits"),
    )
    assert annual(shop, hazards(shop, *links)) == ALONE + 0.1 * 10 + (0.1 * 0.3 + 0.02) * 100


def test_the_chance_follows_the_triggers_size(shop):
    by_size = {"by": "size", "points": {5: 0, 7: 0.8}}
    assert annual(shop, hazards(shop, link("quake", "wave", by_size))) == ALONE + 0.1 * 0.4 * 100
    said = shop.refusal(hazards(shop, link("quake", "wave", by_size | {"by": "sise"})))
    assert "(interactions.0.probability.by): event e has no 'sise'; did you mean 'size'?" in said


def test_coinciding_events_meet_by_their_rates_and_are_not_counted_twice(shop):
    meeting = {"trigger": "quake", "target": "wave", "effect": "coincides", "within_days": 700}
    results = shop.run(hazards(shop, meeting))
    rates = results.simulations.groupby("chain")["weight"].sum()
    together = 0.1 * -math.expm1(-0.01 * 700 / 365.25)
    assert rates["wave"] == pytest.approx(0.01 - together)
    assert rates["quake → wave"] == pytest.approx(together, rel=0.25)


@pytest.mark.parametrize("lost", [None, 0.5])
def test_an_object_has_one_strength_which_earlier_damage_lowers(shop, lost):
    changes = hazards(shop, link("quake", "quake", 1), simulations=1500)
    states = {
        "cracked": {"median": 0.7, "dispersion": 0.5, "capacity_loss": 0.2},
        "down": {"median": 1.5, "dispersion": 0.5, "capacity_loss": 1, "cost": 1},
    }
    changes["vulnerability"]["quake"] = {"intensity": "quake", "unit": "m", "states": states}
    if lost:
        changes["vulnerability"]["quake"]["after_damage"] = {0: 0, 0.2: lost}
    changes["risk"]["hazard"] = "quake"
    assert annual(shop, changes) == 0.1 * chance(2 if lost else 1, median=1.5)


def test_scenarios_need_no_rate_and_stay_out_of_the_risk(shop):
    changes = hazards(shop, simulations=10)
    shop.write({"wave-events.csv": "event\ne"})
    matrix = {"quake": {"slide": "+", "wave": "-"}, "slide": {"wave": "+", "quake": "none"}}
    limit = {"c": {"limits": {"total_cost": 50}, "probability": 0.9}}
    scenarios = {
        "all": {"events": ["quake/e", "slide", "wave"], "criteria": limit},
        "m": {"matrix": matrix},
    }
    summary = shop.run(changes | {"scenarios": scenarios}, out=shop.folder / "out").summary
    costs = {
        name: one["indicators"]["total_cost"]["mean"] for name, one in summary["scenarios"].items()
    }
    assert costs == {"all": 111, "m: quake → slide": 11, "m: slide → wave": 110}
    assert summary["scenarios"]["all"]["exact"]
    assert (summary["verdict"], summary["stress_tests"]) == ("fail", {})
    assert summary["risk"]["indicators"]["total_cost"]["annual_mean"] == pytest.approx(0.3)
    assert "with no rate, e never occur by themselves" in notes(summary["notes"])
    assert "needs a `rate`" in shop.refusal(changes)


def test_a_variant_can_change_one_interaction(shop):
    path = shop.study(hazards(shop, link("quake", "wave", 0.5), simulations=10))
    study = withstand.load_study(path, set={"interactions.0.probability": 1})
    found = withstand.run(study).summary["risk"]["indicators"]["total_cost"]["annual_mean"]
    assert found == pytest.approx(ALONE + 10)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        (link("quake", "slid", 0.5), "did you mean 'slide'?"),
        (link("quake", "slide", 1.5), "(interactions.0.probability): found 1.5"),
        ({"trigger": "quake", "target": "slide"}, "needs `probability`"),
    ],
)
def test_a_bad_interaction_is_named(shop, entry, said):
    assert said in shop.refusal(hazards(shop, entry))


def test_an_object_with_no_model_for_a_later_event_is_named(shop):
    changes = hazards(shop, link("quake", "slide", 0.5), link("slide", "wave", 0.5))
    shop.write({"objects.csv": "id\nshed\npier", "wave.csv": "event,object,wave\ne,pier,1"})
    changes["vulnerability"]["wave"]["applies_to"] = {"id": "shed"}
    changes["risk"]["hazard"] = "quake"
    assert "wave reaches 1 object with no model for it" in shop.notes(changes)


def test_a_chain_that_grows_too_long_is_refused(shop, monkeypatch):
    monkeypatch.setattr(cascades, "_LONGEST", 2)
    changes = hazards(shop, link("quake", "slide", 1), link("slide", "wave", 1), simulations=30)
    with pytest.raises(withstand.StudyError, match="set off over 2 events in one chain"):
        shop.run(changes)


def test_chains_that_are_not_remembered_cost_the_same(shop, monkeypatch):
    monkeypatch.setattr(cascades, "_REMEMBERED", 0)
    risk = shop.run(hazards(shop, link("quake", "slide", 1), simulations=30)).summary["risk"]
    assert risk["indicators"]["total_cost"]["annual_mean"] == pytest.approx(ALONE + 0.1 * 10)


def test_a_slide_sets_off_a_storm_which_sets_off_a_second_slide(trough):
    trough.shop.write({"slides.csv": "event,object,slip\nflood,bridge,1"})
    slide = {"kind": "table", "events": "events.csv", "intensities": "slides.csv"}
    changes = {
        "hazards.slide": slide | {"units": {"slip": "m"}},
        "vulnerability.burial": {
            "intensity": "slip",
            "unit": "m",
            "per": "km",
            "curves": {"cost": {0: 0, 1: 7}},
        },
        "indicators.buried": {"measure": "restoration_cost", "intensity": "slip"},
        "interactions": [link("river", "slide", 1), link("slide", "river", 1)],
        "stress_tests.test": {"hazard": "slide", "simulations": 1},
    }
    table = trough.run(**changes).simulations
    assert table["buried"].item() == pytest.approx(2 * 7 * 0.05)  # the bridge is 50 m long
