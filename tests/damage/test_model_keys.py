"""The keys of a damage model that go together, and what multiplies its costs."""

import math

import pytest
from scipy.stats import norm

import withstand

from quake_files import costs, shaken

STATE = {"median": 1, "dispersion": 0.5, "cost": 100}
STATES = {"states": {"lost": STATE}}
CURVES = {"curves": {"cost": {0: 0, 2: 100}}}
DEMAND = {"demand": {"a": 1, "b": 1, "dispersion": 0.3}}


def model(**keys):
    return {"intensity": "pga", "unit": "g", **keys}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "expected `states`, `curves`, `repair_rate`"),
        (CURVES | DEMAND, "`demand` needs `states`"),
        (CURVES | {"held_above": 2}, "`held_above` need `states`"),
        (STATES | DEMAND | {"held_above": 2}, "`demand` needs lognormal states"),
        (CURVES | {"width_m": 4}, "`width_m` goes with `per: m2`"),
        (CURVES | {"road_types": {"B": "primary"}}, "needs costs by type of road"),
        (STATES | {"after_damage": {0: 0, 1: 50}}, "reaches 50; expected a share"),
        ({"states": {"lost": {"points": {-1: 0, 1: 1}}}}, "0 or more"),
        ({"states": {"lost": STATE | {"median": {50: 1, 100: 0.5}}}}, "between 0 and 100"),
        (
            {"states": {"lost": STATE | {"median": {50: 1, 95: 0.5}}}, "epistemic": 0.2},
            "is tabulated by percentile and has `epistemic`",
        ),
        ({"use": "lam2018.inundation", "unit": "ft"}, "is ft, but the numbers of lam2018.inund"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(shop, keys, message):
    assert message in shop.refusal(shaken(shop, model(**keys), [1]))


@pytest.mark.parametrize(("width_m", "expected"), [(4, [4, 4]), ("wide", [3, 7])])
def test_a_cost_for_each_square_metre_takes_a_width_and_a_factor(shop, width_m, expected):
    keys = CURVES | {"per": "m2", "width_m": width_m, "cost_factor": 1.5}
    columns = {"length_km": [0.2, 0.2], "wide": [3, 7]}
    found = costs(shop, shaken(shop, model(**keys), [1, 1], columns=columns))
    assert found == pytest.approx([1.5 * 50 * 200 * width for width in expected])


def test_a_models_own_percentile_keeps_a_table_of_one_value(shop):
    keys = {"states": {"lost": STATE | {"median": {50: 1}}}, "percentile": 90}
    assert costs(shop, shaken(shop, model(**keys), [1])) == pytest.approx([50])


def test_chances_that_look_divided_by_a_hundred_are_pointed_out(shop):
    keys = {"states": {"lost": {"points": {0.1: 0.001, 1: 0.009}, "cost": 1}}}
    assert "chances of damage reach only 0.90%" in shop.notes(shaken(shop, model(**keys), [1]))


def test_a_floor_at_which_damage_is_unlikely_is_only_an_assumption(shop):
    notes = shop.notes(shaken(shop, model(**STATES, held_below=0.05), [1]))
    assert "assumption: vulnerability.model: any intensity between 0 and 0.05 g counts" in notes
    assert f"a chance of {norm.cdf(math.log(0.05) / 0.5):.2g}" in notes


def test_a_repair_rate_cannot_answer_to_a_storm(trough):
    rate = {"a": 1, "kinds": {"leak": {"share": 1, "cost": 1}}}
    pipes = {"intensity": "depth", "unit": "m", "repair_rate": rate}
    with pytest.raises(withstand.StudyError, match="cannot answer to an hourly hazard"):
        trough.run(**{"vulnerability.washout": pipes})


def test_a_line_of_no_length_needs_no_repair(shop):
    rate = {"a": 2, "kinds": {"leak": {"share": 1, "cost": 10}}}
    changes = shaken(shop, model(repair_rate=rate), [1], columns={"length_km": [0]})
    changes["stress_tests.test"] = {"simulations": 5}
    assert shop.means(changes)["restoration_cost"] == 0


def test_an_occupant_must_survive_each_of_two_models(shop):
    def deadly(rate):
        return model(states={"lost": STATE | {"median": 0.5, "fatality_rate": rate}})

    changes = shaken(shop, deadly(0.5), [0.5], columns={"occupants": [100]})
    changes["vulnerability"]["fire"] = deadly(0.2)
    changes |= {"system.casualties": "expected", "stress_tests.test": {"simulations": 50}}
    dead = shop.run(changes).simulations["fatalities"].round(9)
    assert set(dead) == {0, 20, 50, 60}  # both leave 0.5 * 0.8 alive
