"""A fragility function alone, against the normal distribution of the standard library."""

import math
from statistics import NormalDist

import pytest

import withstand

PHI = NormalDist().cdf
STATES = {"slight": {"median": 1, "dispersion": 0.5}, "severe": {"median": 2, "dispersion": 0.5}}
MODEL = {"intensity": "depth", "unit": "m", "states": STATES}


def test_each_state_has_its_lognormal_probability():
    table = withstand.evaluate_fragility(MODEL, [0, 1, 2])
    z = math.log(2) / 0.5
    assert table.index.name == "depth (m)"
    assert table["slight"].tolist() == pytest.approx([0, 0.5, PHI(z)])
    assert table["severe"].tolist() == pytest.approx([0, PHI(-z), 0.5])


def test_a_higher_percentile_is_weaker_and_a_level_is_taken_off():
    model = MODEL | {"epistemic": 0.3, "above": 4}
    table = withstand.evaluate_fragility(model, [3, 5], percentile=100 * PHI(1))
    assert table["slight"].tolist() == pytest.approx([0, PHI(0.3 / 0.5)])


def test_a_model_of_the_library_is_named():
    by_name = withstand.evaluate_fragility("lam2018.scour_one_pier", 500)
    assert by_name.equals(withstand.evaluate_fragility({"use": "lam2018.scour_one_pier"}, [500]))
    assert 0 < by_name.iloc[0, 0] < 1


def test_a_suspect_model_is_warned_of():
    with pytest.warns(UserWarning, match="medians are out of order"):
        withstand.evaluate_fragility(MODEL | {"states": dict(reversed(STATES.items()))}, 1)


@pytest.mark.parametrize(
    ("model", "intensities", "message"),
    [
        (MODEL, [-1], "each 0 or more"),
        (MODEL, [[1, 2]], "a list of finite numbers"),
        (MODEL, "deep", "a list of finite numbers"),
        (MODEL | {"above": "deck"}, 1, "attribute of each object"),
        (MODEL | {"survived": 1}, 1, "counts only in a study"),
        (MODEL | {"stats": 1}, 1, "did you mean 'states'"),
        ("pregnolato2017.speed", 1, "has no damage `states`"),
        ("nobody", 1, "the library has no 'nobody'"),
    ],
)
def test_what_has_no_fragility_function_is_refused(model, intensities, message):
    with pytest.raises(withstand.StudyError, match=message):
        withstand.evaluate_fragility(model, intensities)
