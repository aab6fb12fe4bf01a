"""The race's estimates and bounds, against running every row of an invented, heavy-tailed loss."""

from dataclasses import replace

import numpy as np
import pytest

from withstand.decision.race import Sample, Stakes, contenders

ROWS = 1000


def invented(rng, damaged_share, helps, blame_is_known=True, weights=False):
    """Return the stakes and the true losses after an option that `helps` in a share of the rows."""
    is_damaged = rng.random(ROWS) < damaged_share
    own = is_damaged * rng.lognormal(0, 1.5, ROWS)
    before = own + rng.lognormal(3, 0.7, ROWS)
    saved = own * (rng.random(ROWS) < helps) * rng.uniform(0.2, 1.3, ROWS)
    share = own / before if blame_is_known else is_damaged * own.sum() / before[is_damaged].sum()
    weight = rng.lognormal(0, 1.5 * weights, ROWS) / ROWS
    lottery = rng.permutation(ROWS)
    return Stakes(before[:, None], np.ones(1), weight, lottery, is_damaged, share), before - saved


def run(sample, after):
    due = sample.due()
    sample.add(due, due, after[due, None])
    estimated = sample.indicators()
    return -sample.stakes.weight @ estimated.change[:, 0], estimated.error(np.ones(1))


def truth(stakes, after):
    return stakes.weight @ (stakes.before[:, 0] - after)


@pytest.mark.parametrize(
    ("damaged", "helps", "known", "weights", "least"),
    [
        (0.9, 1.0, True, False, 0.92),
        (0.9, 0.1, True, False, 0.92),  # most samples see it help once at most
        (0.05, 0.5, True, False, 0.92),
        (0.5, 0.5, True, True, 0.92),
        (0.9, 1.0, False, False, 0.8),  # nothing hints at where the tail lies
    ],
)
def test_two_errors_cover_the_answer_of_all_rows(damaged, helps, known, weights, least):
    rng, found = np.random.default_rng(1), []
    for _ in range(300):
        stakes, after = invented(rng, damaged, helps, known, weights)
        found.append((*run(Sample(stakes), after), truth(stakes, after)))
    estimate, error, exact = np.transpose(found)
    assert np.mean(abs(estimate - exact) <= 2 * error) >= least
    assert estimate.sum() == pytest.approx(exact.sum(), rel=0.1)
    assert error.mean() < 2 * np.std(estimate - exact)


def test_a_rarely_damaged_object_is_run_wherever_it_is_damaged():
    stakes, after = invented(np.random.default_rng(2), 0.01, 1.0)
    estimate, error = run(sample := Sample(stakes), after)
    assert sample.is_run.sum() < 20
    assert (estimate, error) == pytest.approx((truth(stakes, after), 0), abs=1e-9)


def test_a_change_where_nothing_was_damaged_is_found_too():
    stakes, _ = invented(np.random.default_rng(3), 0.3, 1.0)
    after = 0.9 * stakes.before[:, 0]
    assert run(Sample(stakes), after)[0] == pytest.approx(truth(stakes, after), rel=0.3)


def test_the_winners_of_a_race_are_the_best_and_are_not_flattered():
    """Options stop at looks that their own estimates decide, and the best are picked by them."""
    rng, scores, missed = np.random.default_rng(4), [], 0
    for _ in range(12):
        lottery = rng.permutation(ROWS)
        field = [invented(rng, rng.uniform(0.02, 0.9), rng.uniform(0.2, 1)) for _ in range(40)]
        samples = [Sample(replace(stakes, lottery=lottery)) for stakes, _ in field]
        for _ in range(3):
            pairs = zip(samples, field, strict=True)
            estimate, error = np.transpose([run(sample, after) for sample, (_, after) in pairs])
            for place in np.flatnonzero(contenders(estimate, error, np.ones(40))):
                samples[place].size *= 2
        exact, best = np.array([truth(*option) for option in field]), np.argsort(-estimate)[:10]
        scores += list((estimate - exact)[best] / error[best])
        missed += (
            (exact >= np.sort(exact)[-10]) & (estimate + 3 * error < estimate[best[-1]])
        ).sum()
    assert missed <= 1
    assert abs(np.mean(scores)) < 0.5
    assert np.mean(np.abs(scores) < 2) > 0.9


@pytest.mark.parametrize("turning", [0.02, 0.1, 0.4])
def test_the_bounds_on_a_criterion_hold_at_every_look(turning):
    rng, wrong = np.random.default_rng(5), 0
    for _ in range(100):
        stakes, _ = invented(rng, 0.5, 1.0)
        held = rng.random(ROWS) < 0.8
        holds = held ^ (rng.random(ROWS) < turning)
        sample, is_wrong = Sample(stakes), False
        while not sample.is_whole:
            sample.is_run[sample.due()] = True
            low, high = sample.bounds(held, np.where(sample.is_run, holds, held), 1)
            is_wrong |= not low.sum() <= holds.sum() <= high.sum()
            sample.even_size *= 2
        assert low.sum() == high.sum()
        wrong += is_wrong
    assert wrong <= 3  # 1% of 100, and the luck of the draw
