"""Fits to invented observations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import withstand

from studies import notes


@pytest.fixture
def fit(tmp_path):
    def fit(table, states=("mild", "severe"), **options):
        pd.DataFrame(table).to_csv(tmp_path / "seen.csv", index=False)
        return withstand.fit_observations(
            tmp_path / "seen.csv", intensity="depth", unit="m", states=states, **options
        )

    return fit


def objects(count, random):
    depth = random.choice(np.geomspace(0.1, 4, 12).round(2), count)
    strength = np.exp(0.5 * random.standard_normal(count))
    table = pd.DataFrame({"depth": depth, "mild": depth > 0.5 * strength})
    return table.assign(severe=depth > 1.5 * strength).astype({"mild": int, "severe": int})


def test_known_functions_are_recovered_from_counts(fit):
    counts = objects(200_000, np.random.default_rng(1)).assign(n=1).groupby("depth").sum()
    table = fit(counts.reset_index(), total="n").table
    central = table.query("percentile == 50")
    assert list(central["median"]) == pytest.approx([0.5, 1.5], rel=0.01)
    assert list(central["dispersion"]) == pytest.approx([0.5, 0.5], rel=0.01)
    assert (table.groupby("state")["median"].diff().dropna() < 0).all()
    for weak in table.query("percentile == 95").itertuples():
        assert stats.lognorm.cdf(weak.hclpf, weak.dispersion, 0, weak.median) == pytest.approx(0.05)


def test_every_layout_gives_the_same_functions(fit):
    each = objects(300, np.random.default_rng(2))
    named = each[["depth"]].assign(
        state=np.take(["None", "Mild", "severe"], each.mild + each.severe)
    )
    expected = fit(each).table
    for other in (
        fit(each.astype({"mild": bool, "severe": bool})),
        fit(named, damage="state"),
        fit(named.value_counts().reset_index(), damage="state", total="count"),
        fit(each.assign(n=1).groupby("depth").sum().reset_index(), total="n"),
        fit(pd.concat([each.assign(road="a"), each[:50].assign(road="b")]), where={"road": "a"}),
    ):
        pd.testing.assert_frame_equal(other.table, expected, rtol=1e-6)


def test_states_in_the_wrong_order_get_a_warning(fit):
    each = objects(600, np.random.default_rng(2)).query("depth < 2")
    table = each[["depth"]].assign(state=each.mild + each.severe)
    for states, is_doubted in ((["1", "2"], False), (["2", "1"], True)):
        found = notes(fit(table, states, damage="state").notes.to_dict("records"))
        assert ("do `states` go from mild to severe?" in found) == is_doubted


def test_the_hclpf_capacity_and_the_percentiles_have_their_confidence(fit):
    random = np.random.default_rng(3)
    sets = (objects(150, random).assign(n=1).groupby("depth").sum() for _ in range(150))
    fits = [fit(one.reset_index(), "mild", total="n").summary["states"]["mild"] for one in sets]
    is_safe = [state["hclpf"] < stats.lognorm.ppf(0.05, 0.5, scale=0.5) for state in fits]
    assert np.mean(is_safe) == pytest.approx(0.95, abs=0.045)
    assert np.mean([state["median"][95] < 0.5 < state["median"][5] for state in fits]) > 0.9


COUNTS = {"depth": [1, 2, 3, 4], "n": 40, "mild": [4, 18, 28, 34], "severe": [1, 6, 13, 20]}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"total": None}, "line 2: mild is '4'; expected 0 or 1; for counts"),
        ({"mild": [4, 18, 28, 41]}, {}, "line 5: .* up to n"),
        ({"mild": [0.1, 0.4, 0.7, 0.9]}, {}, "line 2: .* whole number"),
        ({"mild": [4, 18, 12, 34]}, {}, "line 4: .* no more than for a milder state"),
        ({"depth": [0, 2, 3, 4]}, {}, "line 2: depth is '0'"),
        ({"depth": [0] * 4, "mild": 0, "severe": 0}, {}, "has no intensity above zero"),
        ({"a": [1, 1, 2, 2]}, {"where": {"a": 1, "depth": 4}}, "has no rows to fit"),
        ({"depth": 2}, {}, "all values are for one intensity"),
        ({"severe": 0}, {}, "'severe' cannot be fitted: nothing reached it"),
        ({"severe": [3, 3, 4, 4]}, {}, "does not rise clearly enough"),
        ({"state": "grave"}, {"damage": "state"}, "expected one of: none, mild, severe"),
        ({}, {"where": {"n": 41}}, "nothing has n '41'"),
        ({}, {"states": ["mild", "Mild"]}, "expected each state once"),
    ],
)
def test_bad_observations_are_refused(fit, changes, options, message):
    with pytest.raises(withstand.StudyError, match=message):
        fit(COUNTS | changes, **{"total": "n"} | options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"severe": [0, 1, 2, 5]}, "only 8 of the objects reached 'severe'"),
        ({"severe": [0, 1, 2, 5]}, "so it is extrapolated"),
        ({"mild": [1, 30, 20, 39]}, "scatter more"),
        ({"severe": [0, 5, 25, 34]}, "'severe' is likelier than 'mild'"),
        ({"depth": [0, 2, 3, 4], "mild": [0, 18, 28, 34], "severe": [0, 6, 13, 20]}, "left out 1"),
    ],
)
def test_doubtful_observations_are_reported(fit, changes, message):
    assert message in notes(fit(COUNTS | changes, total="n").notes.to_dict("records"))


def test_two_groups_are_fitted_exactly_and_cannot_scatter(fit):
    found = fit({"depth": [1, 4], "n": 40, "mild": [10, 30]}, "mild", total="n")
    central = found.table.query("percentile == 50").iloc[0]
    assert central["median"] == pytest.approx(2)
    assert central["dispersion"] == pytest.approx(np.log(2) / stats.norm.ppf(0.75))
    assert "scatter" not in notes(found.notes.to_dict("records"))
