"""Objectives, penalties and limits that are refused or doubted."""

import numpy as np
import pytest

import withstand
from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.decision.criteria import Criterion
from withstand.decision.risk.losses import Losses
from withstand.decision.risk.measures import Objective
from withstand.decision.risk.penalty import PenalisedLoss, Penalty, penalty_factor

from plants import certain, chance, objective, two_sheds
from studies import notes

MEAN = objective()["o"]
INSTALLATION = {"preset": "vrijling_installation", "policy_factor": 1, "installations": 9}


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (Objective, {"indicator": "total_cost"}, "either `measure` or `preset`"),
        (Objective, MEAN | {"preset": "usbr"}, "either `measure` or `preset`"),
        (Objective, MEAN | {"measure": "comah", "aversion": 0.5}, "`aversion` of 1 or more"),
        (Objective, INSTALLATION | {"aversion": 0}, "`aversion` above 0"),
        (Objective, MEAN | {"percentile": 95, "deviations": 2}, "not both"),
        (Penalty, {"effective": "good"}, "expected moderate, high or advanced"),
        (Penalty, {"effective": 40}, "a number from 0 to 1"),
        (Penalty, {}, "one of `effective`, `steps` and `hazards`"),
        (Penalty, {"effective": 0.3, "scale": [0.4, 0.2, 0.7]}, "a `scale` that rises"),
        (Penalty, {"steps": {"s": {"layers": {"a": "high", "b": 0.5}}}}, "words and in numbers"),
        (Criterion, {"limits": {"x": -1}, "probability": 0.9}, "a number of 0 or more"),
        (Criterion, {"limits": {"x": "1 million"}, "probability": 0.9}, "a share like '10%'"),
    ],
)
def test_keys_that_have_no_meaning_are_refused(kind, keys, message):
    with pytest.raises(ValueError, match=message):
        kind.model_validate(keys)


def test_a_presence_that_looks_divided_by_a_hundred_is_pointed_out(shop):
    objectives = objective("individual_risk", (1e-6, 1e-5, 1e-4), "fatalities", presence=0.005)
    assert "there for 0.5% of the time" in shop.notes(two_sheds(shop, objectives=objectives))


def test_of_two_levels_that_are_as_frequent_the_lower_counts():
    penalty, said = Penalty(steps={"s": {"layers": {"a": "high", "b": "moderate"}}}), Notes()
    found = penalty_factor(penalty, "2b", Key("penalty"), said)
    assert (found["effective"], found["factor"]) == ("moderate", 0.2)
    assert [note.text for note in said] == [
        "moderate and high are as frequent; the lowest is taken"
    ]


def test_a_penalty_makes_no_loss_out_of_none():
    spread = PenalisedLoss.of(np.zeros(1), 0.4, 1.0, np.inf, Key("penalty"))
    penalised = spread(Losses(np.zeros(1), np.ones(1)))
    assert penalised.value @ penalised.rate == 0


def test_a_loss_above_the_stated_maximum_is_refused():
    with pytest.raises(withstand.StudyError, match="is 50, but a simulation has a loss of 80"):
        PenalisedLoss.of(np.array([10.0, 80.0]), 0.4, 1.0, 50.0, Key("maximum"))


def test_a_state_that_no_event_brings_is_pointed_out(shop):
    lost = {"measure": "state_rate", "state": "lost", "boundaries": [1, 2, 3]}
    changes = two_sheds(shop, simulations=20, objectives={"o": lost})
    changes["vulnerability.washout"]["no_damage_up_to"] = 9
    assert "no event brings any object to lost" in notes(shop.run(changes).summary["notes"])


@pytest.mark.parametrize("cause", ["evnt", "max_event"])
def test_a_cause_that_is_not_known_is_refused(shop, cause):
    causes = {"all": {"indicator": "total_cost", "above": 1, "by": [cause]}}
    with pytest.raises(withstand.StudyError, match=f"no '{cause}'; did you mean 'event'"):
        shop.run(certain(shop, {10: 0.1}, disaggregate=causes))


def test_a_power_that_overflows_is_refused(shop):
    changes = certain(shop, {1e8: 0.1}, objectives=objective("comah", aversion=50))
    with pytest.raises(withstand.StudyError, match=r"too large to compute; lower its power$"):
        shop.run(changes)


def test_curves_and_repair_rates_add_nothing_to_the_rate_of_a_state(shop):
    lost = {"measure": "state_rate", "state": "lost", "boundaries": [1e-3, 1e-2, 0.1]}
    changes = two_sheds(shop, simulations=4000, objectives={"o": lost})
    shop.write({"objects.csv": "id,length_km\na,1\nb,1"})
    depth, leaks = {"intensity": "depth", "unit": "m"}, {"leak": {"share": 1, "cost": 1}}
    changes["vulnerability.silt"] = depth | {"curves": {"cost": {0: 0, 9: 9}}}
    changes["vulnerability.pipes"] = depth | {"repair_rate": {"a": 1, "kinds": leaks}}
    changes["risk"]["disaggregate"] = {"d": {"indicator": "total_cost", "by": "damage_state"}}
    risk, rate = shop.run(changes).summary["risk"], 0.1 * chance(1) + 0.01 * chance(4)
    assert risk["objectives"]["o"]["value"] == pytest.approx(rate, rel=0.2)
    states = risk["disaggregation"]["d"]["damage_state"]["a"]
    assert list(states) == ["washout"]
    assert states["washout"]["lost"] == pytest.approx(rate / 0.11, rel=0.2)  # every flood costs
