"""HEC-18, and fragility functions for invented bridges."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import withstand
from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.damage.fitting import scour
from withstand.damage.fitting.scour import Pier, scour_depth_m

from studies import notes

G = 9.81


def test_the_published_example():
    pier = Pier("round", 4.52, 4.52, 0, 1.1)
    assert scour_depth_m(pier, 5.334, 7.15, capped=True) == pytest.approx(10.48, abs=0.005)


@pytest.mark.parametrize(("froude", "widths"), [(0.79, 2.4), (0.81, 3)])
def test_only_an_aligned_round_nose_is_capped(froude, widths):
    flow = 10, froude * np.sqrt(G * 10)
    assert scour_depth_m(Pier("round", 1, 1, 0, 1.1), *flow, capped=True) == widths
    for pier in (Pier("square", 1, 1, 0, 1.1), Pier("round", 1, 4, 10, 1.1)):
        assert scour_depth_m(pier, *flow, capped=True) > 4


@pytest.mark.parametrize(
    ("length", "angle", "tabulated"), [(4, 15, 1.5), (4, 30, 2), (8, 45, 3.3), (20, 90, 5)]
)
def test_the_angle_of_attack_matches_the_table_of_k2(length, angle, tabulated):
    skewed = scour_depth_m(Pier("square", 1, length, angle, 1.1), 3, 2, capped=False)
    plain = scour_depth_m(Pier("round", 1, 1, 0, 1.1), 3, 2, capped=False)
    assert skewed / plain == pytest.approx(tabulated, rel=0.05)


PIERS = {"nose": "square", "width_m": 3, "model_factor": {"median": 1, "dispersion": 0.1}}
CHANNEL = {"width_m": 50, "slope": 0.004, "manning": 0.03}


@pytest.fixture
def fit(tmp_path):
    def fit(piers=(), channel=(), **keys):
        bridge = {"piers": PIERS | dict(piers), "channel": CHANNEL | dict(channel), **keys}
        (tmp_path / "bridge.yaml").write_text(json.dumps(bridge, indent=1))
        return withstand.fit_scour(tmp_path / "bridge.yaml")

    return fit


def test_a_wide_river_gives_the_closed_form(fit):
    # With v = y^(2/3) sqrt(S) / n, scour goes with y^(0.35 + 0.43 / 6), and discharge with y^(5/3).
    power, speed = 0.6 * (0.35 + 0.43 / 6), np.sqrt(0.004) / 0.03
    at_one_metre = 2 * 1.1 * 1.1 * 3**0.65 * (speed / np.sqrt(G)) ** 0.43
    critical = {"median": 8, "dispersion": 0.08}
    table = fit(channel={"width_m": 10_000}, critical_depth_m=critical, states={"lost": 0.75}).table
    begins = stats.lognorm.isf([0.05, 0.5, 0.95], 0.08, scale=6)
    medians = 10_000 * speed * (begins / at_one_metre) ** (1 / power)
    assert list(table["median"]) == pytest.approx(medians, rel=0.003)
    assert list(table["dispersion"]) == pytest.approx([0.1 / power] * 3, rel=0.003)


def test_table_5_on_two_piers_matches_a_brute_force_twin(fit):
    piers = {"count": 2, "length_m": 9, "angle_degrees": [6, 15]}
    state = fit(piers, {"bank_slope": 2, "manning": [0.025, 0.04]}).summary["states"]["destroyed"]
    random, count = np.random.default_rng(1), 40_000
    manning, angle = random.uniform(0.025, 0.04, count), random.uniform(6, 15, (2, count))
    k2 = (np.cos(np.radians(angle)) + 3 * np.sin(np.radians(angle))) ** 0.65
    factor = (k2 * random.lognormal(0, 0.1, (2, count))).max(axis=0)
    begins = random.uniform(10, 12, count) * random.uniform(0.7, 0.8, count)

    def chance(discharge, threshold):
        def excess(y):
            area = (50 + 2 * y) * y
            radius = area / (50 + 2 * y * 5**0.5)
            return area * radius ** (2 / 3) * 0.004**0.5 / manning - discharge

        y = optimize.newton(excess, np.full(count, 5.0))
        froude = discharge / ((50 + 2 * y) * y) / np.sqrt(G * y)
        return np.mean(2 * 1.1 * factor * 3**0.65 * y**0.35 * froude**0.43 >= threshold)

    for percentile, median in state["median"].items():
        threshold = np.percentile(begins, 100 - percentile)
        assert chance(median, threshold) == pytest.approx(0.5, abs=0.02)
    assert chance(state["hclpf"], np.percentile(begins, 5)) == pytest.approx(0.05, abs=0.01)


def test_table_5_spreads_the_percentiles_about_as_in_table_6(fit):
    states = fit(channel={"width_m": 500}).summary["states"].values()
    ratios = [state["median"][50] / state["median"][95] for state in states]
    assert ratios == pytest.approx([249 / 110, 4170 / 2411, 24208 / 14566], rel=0.1)


@pytest.mark.parametrize(
    ("piers", "message"),
    [
        ({}, "warning: critical_depth_m: is 10 to 12"),
        ({"nose": "round", "width_m": 1.5}, "warning: states.destroyed: is left out"),
        ({"nose": "round"}, "fitted without the cap"),
        ({"model_factor": 1}, "the functions are steps"),
    ],
)
def test_doubts_are_reported(fit, piers, message):
    assert message in notes(fit(piers).notes.to_dict("records"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": {"manning": 33}}, r"line \d+ \(channel.manning\): found 33; .*Strickler"),
        ({"channel": {"slope": [0.01, 0.001]}}, "lower end first"),
        ({"piers": {"width_m": "3 m"}}, "expected a number, a range"),
        ({"piers": {"width": 3}}, "did you mean 'width_m'"),
        ({"piers": {"model_factor": {"median": 1, "dispersion": 10}}}, "dispersion from 0 to 1"),
        ({"piers": {"length_m": 1}}, "are they swapped"),
        ({"piers": {"angle_degrees": 20}}, "needs `length_m`"),
        ({"piers": {"nose": "round", "width_m": 0.2}}, "too shallow for any state"),
        ({"states": {"lost": 0.8, "harmed": 0.3}}, "from mild to severe"),
    ],
)
def test_a_bad_bridge_is_refused(fit, keys, message):
    with pytest.raises(withstand.StudyError, match=message):
        fit(**keys)


def test_inputs_so_wide_that_no_flood_reaches_a_state_are_refused(fit):
    with pytest.raises(withstand.StudyError, match="out of reach of any discharge"):
        fit({"width_m": [0.1, 30], "model_factor": {"median": 0.3, "dispersion": 1}})


def test_capacities_that_are_not_lognormal_are_pointed_out():
    said, two_kinds = Notes(), np.repeat([0.0, 0.1, 5.0, 5.1], 250)
    scour._fitted_curve(two_kinds, Key("states.lost"), said)
    assert ["a lognormal curve is off" in note.text for note in said] == [True]
