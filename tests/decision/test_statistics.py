"""Statistics at the ends of their ranges, against closed forms."""

import numpy as np
import pytest
from scipy.stats import poisson

from withstand.decision.criteria import effective_count, simulations_to_decide
from withstand.decision.risk.aggregate_loss import yearly_total
from withstand.decision.risk.losses import Losses
from withstand.decision.statistics import error_of_mean


def test_simulations_that_share_one_draw_count_as_one_and_have_no_error():
    holds, draws = np.array([True, False, True]), np.zeros(3, dtype=np.int64)
    assert effective_count(holds, draws) == 1
    assert error_of_mean(holds.astype(float), draws) is None


def test_no_number_of_simulations_decides_a_probability_that_is_the_required_one():
    assert simulations_to_decide(0.9, 0.9, 100) is None


@pytest.mark.parametrize("rate", [29.0, 31.0, 900.0])
def test_the_yearly_total_of_frequent_equal_losses_is_poisson(rate):
    total = yearly_total(Losses(np.array([8.0]), np.array([rate])))
    assert total.integral(0) == pytest.approx(8 * rate, rel=1e-3)
    assert total.quantile(0.995) == pytest.approx(8 * poisson.ppf(0.995, rate), rel=5e-3)
