import numpy as np
import pytest
from scipy import optimize, stats

from withstand.damage.fitting import binomial

INTENSITY, TOTAL, FAILED = np.array([[0.2, 0.5, 1, 2], [40, 35, 30, 20], [3, 16, 25, 19]])
TRIALS = binomial.Trials(np.log(INTENSITY), FAILED, TOTAL - FAILED)


def misfit(log_median, dispersion):
    chance = stats.lognorm.cdf(INTENSITY, dispersion, scale=np.exp(log_median))
    return -stats.binom.logpmf(FAILED, TOTAL, chance).sum()


def test_the_fit_is_the_likeliest_that_a_general_optimiser_finds():
    options = {"xatol": 1e-9, "fatol": 1e-12}
    best = optimize.minimize(lambda x: misfit(*x), [0, 1], method="Nelder-Mead", options=options)
    assert binomial.fit(TRIALS) == pytest.approx(best.x, rel=1e-6)


@pytest.mark.parametrize(("chance", "deviate"), [(0.5, -1.645), (0.05, -1.645), (0.05, 1.645)])
def test_a_limit_lies_where_the_likelihood_has_fallen_by_half_the_squared_deviate(chance, deviate):
    curve, score = binomial.fit(TRIALS), stats.norm.ppf(chance)
    limit = binomial.likelihood_limit(TRIALS, curve, chance, deviate)
    least = min(misfit(limit - score * beta, beta) for beta in np.linspace(0.4, 1.1, 351))
    assert least - misfit(*curve) == pytest.approx(deviate**2 / 2, abs=1e-3)
    assert np.sign(limit - curve.log_median - score * curve.dispersion) == np.sign(deviate)


@pytest.mark.parametrize(("median", "dispersion"), [(1e-4, 0.3), (5, 0.01), (1e6, 3.5)])
def test_exact_chances_give_back_their_function_at_any_scale(median, dispersion):
    scores = np.array([-6, -3, -1.5, -1, 30])
    trials = binomial.Trials(
        np.log(median) + dispersion * scores, stats.norm.cdf(scores), stats.norm.sf(scores)
    )
    assert binomial.fit(trials) == pytest.approx((np.log(median), dispersion), rel=1e-6)


@pytest.mark.parametrize(
    ("failed", "reason"),
    [
        ([0, 0, 0, 0], "nothing reached it"),
        ([4, 4, 4, 4], "everything reached it"),
        ([0, 0, 4, 4], "perfect separation"),
        ([0, 2, 4, 4], "perfect separation"),
        ([4, 4, 0, 0], "does not rise"),
        ([3, 2, 2, 1], "does not rise"),
        ([2, 2, 2, 2], "does not rise"),
    ],
)
def test_data_without_a_likeliest_function_say_why(failed, reason):
    with pytest.raises(ValueError, match=reason):
        binomial.fit(binomial.Trials(np.log(INTENSITY), np.array(failed), 4 - np.array(failed)))


def test_a_step_that_overshoots_is_halved_until_the_likelihood_rises():
    failed = np.array([[10.0, 30.0]])
    trials = binomial.Trials(np.array([-1.0, 1.0]), failed, 40 - failed)
    design, start = np.array([[1.0, 1.0], [-1.0, 1.0]]), np.zeros((1, 2))
    step = binomial._halved_step(trials, start, np.array([[0.0, 16.0]]), design)
    # Of the slopes 16, 8, 4, 2 and 1, only the last makes 30 of 40 likelier than a slope of 0 does.
    assert step.tolist() == [[0, 1]]


def test_a_fit_that_has_not_settled_is_no_fit(monkeypatch):
    monkeypatch.setattr(binomial, "_MOST_STEPS", 1)
    failed = np.array([[10.0, 30.0]])
    assert np.isnan(binomial.fit_rows(binomial.Trials(np.arange(2.0), failed, 40 - failed))).all()
