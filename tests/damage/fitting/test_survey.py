"""Fits to invented answers."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import withstand

from studies import notes

VOLUMES = np.array([10, 100, 1000, 10_000, 100_000])


def answers(medians, dispersions, weights):
    rows = [
        (f"e{expert}", weight, volume, stats.lognorm.cdf(volume, dispersion, scale=median))
        for expert, (median, dispersion, weight) in enumerate(
            zip(medians, dispersions, weights, strict=True)
        )
        for volume in VOLUMES
    ]
    return pd.DataFrame(rows, columns=["expert", "expertise", "volume", "blocked"])


@pytest.fixture
def fit(tmp_path):
    def fit(table):
        table.to_csv(tmp_path / "survey.csv", index=False)
        options = {"intensity": "volume", "unit": "m^3", "states": "blocked"}
        return withstand.fit_survey(tmp_path / "survey.csv", **options)

    return fit


def test_experts_who_agree_give_their_function_and_one_of_no_weight_is_not_heard(fit):
    table = fit(answers([2000] * 4 + [5], [2.5] * 5, [1, 2, 3, 4, 0])).table
    assert list(table["median"]) == pytest.approx([2000] * 3)
    assert list(table["dispersion"]) == pytest.approx([2.5] * 3)


def test_the_bootstrap_matches_the_sum_over_all_panels(fit):
    weights = np.array([6, 3, 1])
    table = answers([500, 3000, 20_000], [2, 3, 2.5], weights)
    chances = table["blocked"].to_numpy().reshape(3, -1)
    fits, shares = [], []
    for panel in itertools.combinations_with_replacement(range(3), 4):
        mean = chances[list(panel)].mean(axis=0)

        def misfit(logs, mean=mean):
            score = (np.log(VOLUMES) - logs[0]) / np.exp(logs[1])
            return -(mean @ stats.norm.logcdf(score) + (1 - mean) @ stats.norm.logsf(score))

        fits.append(optimize.minimize(misfit, [7, 1]).x)
        shares.append(stats.multinomial.pmf(np.bincount(panel, minlength=3), 4, weights / 10))
    centre, log_dispersion = np.average(fits, axis=0, weights=shares)
    spread = np.sqrt(np.average((np.array(fits)[:, 0] - centre) ** 2, weights=shares))
    found = fit(table).table
    expected = stats.lognorm.isf([0.05, 0.5, 0.95], spread, scale=np.exp(centre))
    assert list(found["median"]) == pytest.approx(expected, rel=0.025)
    assert list(found["dispersion"]) == pytest.approx([np.exp(log_dispersion)] * 3, rel=0.005)


SOUND = answers([500, 900, 3000, 5000], [2, 2, 2, 2], [1, 1, 1, 1])


def changed(row, column, value):
    table = SOUND.copy()
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(2, "blocked", 30), "line 4: .* such as 0.3 for 30%"),
        (changed(2, "expertise", 2), "line 4: .* one weight for each expert"),
        (changed(2, "volume", 100), "line 4: .* same expert and intensity"),
        (SOUND.assign(expertise=0), "no expert whose expertise is above zero"),
        (SOUND[:5], "answers from 1 expert"),
        (SOUND.assign(blocked=1 - SOUND["blocked"]), "does not rise"),
        (SOUND.assign(blocked=SOUND["blocked"].round()), "perfect separation"),
    ],
)
def test_a_bad_survey_is_refused(fit, table, message):
    with pytest.raises(withstand.StudyError, match=message):
        fit(table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(2, "blocked", np.nan), "1 blank under 'blocked'"),
        (changed(3, "blocked", 0.1), "line 5: an expert gives a lower chance"),
        (SOUND[:10], "only 2 experts"),
        (answers([500, 500, 900, 900], [0.01, 0.01, 2, 2], [1] * 4), "panels give no curve"),
    ],
)
def test_a_doubtful_survey_is_reported(fit, table, message):
    assert message in notes(fit(table).notes.to_dict("records"))


def with_a_jump(weight):
    """Three experts, and a fourth whose answers jump from 0 to 1, which no curve fits."""
    table = answers([2000] * 4, [2.5] * 4, [*[(1 - weight) / 3] * 3, weight])
    table.loc[table["expert"] == "e3", "blocked"] = [0, 0, 0, 1, 1]
    return table


def test_panels_that_give_no_curve_are_counted_or_refused(fit):
    """A panel of four is that expert alone with a probability of the weight to the fourth power."""
    few = notes(fit(with_a_jump(0.25)).notes.to_dict("records"))
    share = re.search(r"repair: survey.csv: for 'blocked', ([\d.]+)% of the panels", few)[1]
    assert float(share) == pytest.approx(100 * 0.25**4, abs=0.25)
    with pytest.raises(withstand.StudyError, match="of the panels give no curve"):
        fit(with_a_jump(0.9))


def test_one_expert_far_from_the_rest_makes_the_percentiles_doubtful(fit):
    table = answers([50_000] * 3 + [1], [1] * 4, [3, 3, 3, 1])
    assert "far from lognormal" in notes(fit(table).notes.to_dict("records"))


def test_answers_that_hardly_rise_are_refused(fit):
    with pytest.raises(withstand.StudyError, match="hardly rise"):
        fit(answers([1e60] * 4, [300] * 4, [1] * 4))
