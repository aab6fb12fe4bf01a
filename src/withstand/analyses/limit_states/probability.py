"""The chance of an event in the coming year or over a life, given the evidence.

By Bayes's rule it is a ratio of two means: that of the likelihood where the event occurs, over that
of the likelihood everywhere. Each is estimated by importance sampling, with draws of its own.

Over a life (Avdeeva and van Gelder 2014, section 3.3), the first failure falls in year t if that
year's margin is negative and all earlier ones were not.
Only that year's loads are drawn near failure; the earlier years get loads as they come. Variables
drawn once are shared by all years, which is what correlates them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy.special import ndtr, ndtri

from withstand.analyses.limit_states.design_points import Score, probes
from withstand.analyses.limit_states.sampling import (
    Density,
    Integrand,
    Means,
    draw,
    mixture,
    refitted,
)
from withstand.analyses.limit_states.settings import YEAR
from withstand.analyses.limit_states.solver import Proposal, Solver
from withstand.analyses.limit_states.structure import Evidence, FixedValues, Structure, with_fixed
from withstand.core.arrays import Flags, Floats
from withstand.core.errors import refuse

_Z_95 = 1.959963984540054
_PLAIN_DRAWS = 20_000
_MOST_DISAGREEMENT, _MOST_DISAGREEMENT_UNCONVERGED = 30.0, 3.0
"""Factors by which the searches' rough estimate may exceed the sampled one."""
_RESOLVED = 1e-15
NUMERATOR_SHARE, DENOMINATOR_SHARE = 0.9, 0.4
"""The shares of the allowed error for the two terms of a ratio. Their squares sum to under 1."""


class ChanceSummary(TypedDict):
    """A sampled probability, with its 95% interval."""

    probability: float
    standard_error: float
    relative_error: float | None
    interval: list[float]
    beta: float | None
    samples: int
    converged: bool


@dataclass(frozen=True)
class Chance:
    """A sampled probability. Where no draw failed, `value` is 0 and `upper_bound` bounds it."""

    value: float
    error: float
    samples: int
    is_converged: bool
    upper_bound: float

    @property
    def interval(self) -> tuple[float, float]:
        if not self.value:
            return 0.0, self.upper_bound
        if self.value == 1 and not self.error:
            return 1 - 3 / self.samples, 1.0
        # On a log scale, as an estimate from few hits is skewed.
        factor = math.exp(_Z_95 * self.error / self.value)
        return self.value / factor, min(self.value * factor, 1.0)

    def summary(self) -> ChanceSummary:
        is_inside = 0 < self.value < 1
        return {
            "probability": self.value,
            "standard_error": self.error,
            "relative_error": self.error / self.value if self.value else None,
            "interval": list(self.interval),
            "beta": float(-ndtri(self.value)) if is_inside else None,
            "samples": self.samples,
            "converged": self.is_converged,
        }

    def annual_rate(self) -> float | None:
        """Return the Poisson rate with this chance in a year; from the bound if no draw failed."""
        chance = self.value or self.upper_bound
        return -math.log1p(-chance) if chance < 1 else None


def ratio(numerator: Means, denominator: Means, upper_bound: float, column: int = 0) -> Chance:
    """Return a conditional chance from two independent estimates."""
    value = float(numerator.value[column] / denominator.value[0])
    error = math.hypot(numerator.error[column], value * denominator.error[0])
    error /= float(denominator.value[0])
    is_converged = numerator.is_converged and denominator.is_converged
    return Chance(min(value, 1.0), error, numerator.samples, is_converged, min(upper_bound, 1.0))


CERTAIN = Means(np.ones(1), np.zeros(1), 0, is_converged=True)


def note_shortfall(chance: Chance, label: str, solver: Solver) -> None:
    if not chance.value:
        text = "met no failure; it gives 0, and can only say that it is below"
        solver.notes.warn(solver.key, f"{label} {text} {chance.upper_bound:.1g}")
    elif not chance.is_converged:
        solver.notes.warn(
            solver.key,
            f"{label} did not converge within `max_evaluations`: its relative error is "
            f"{chance.error / chance.value:.2g}, and may be understated",
        )


def survival_by_year(
    structure: Structure, u: Floats, years: int, rng: np.random.Generator
) -> Flags:
    """Return whether each row stands after 0, 1, ... years, each year with loads of its own."""
    stands, yearly = np.ones((len(u), years + 1), dtype=bool), structure.space.yearly
    drawn_once = structure.space.drawn_once(u) if len(u) and years else {}
    for year in range(1, years + 1) if len(u) else ():
        values = yearly.values(rng.standard_normal((len(u), yearly.size)), drawn_once)
        safety = structure.safety(with_fixed(values, {YEAR: year}), len(u))
        stands[:, year] = stands[:, year - 1] & (safety >= 0)
    return stands


def likelihood(solver: Solver, evidence: Evidence, rng: np.random.Generator) -> Integrand:
    """Return the likelihood of the evidence; that of the years survived is right on average."""

    def at(u: Floats) -> Floats:
        stood = survival_by_year(solver.structure, u, evidence.years, rng)[:, -1]
        return np.asarray(solver.weight(evidence, u) * stood)

    return at


def _for_years(
    density: Density, evidence: Evidence, integrand: Integrand, rng: np.random.Generator
) -> Density:
    """Refit a density if years were survived, of which the search behind it knew nothing."""
    return refitted(density, integrand, rng) if evidence.years else density


def evidence_mean(solver: Solver, evidence: Evidence) -> Means:
    """Return the mean likelihood, by which Bayes's rule divides."""
    if not evidence:
        return CERTAIN
    rng, density = solver.rng("likelihood"), solver.posterior(evidence).density
    integrand = likelihood(solver, evidence, rng)
    density = _for_years(density, evidence, integrand, rng)
    means = solver.sampler.means(density, integrand, rng, tightening=DENOMINATOR_SHARE)
    if not means.value[0] > 1e-150:
        raise refuse(solver.key, "its variables rule out what it is said to have survived or shown")
    return means


@dataclass(frozen=True, eq=False)
class ConditionalModel:
    """The structure given some evidence. `mean` is the evidence's mean likelihood."""

    solver: Solver
    evidence: Evidence
    mean: Means

    @classmethod
    def of(cls, solver: Solver, evidence: Evidence) -> "ConditionalModel":
        return cls(solver, evidence, evidence_mean(solver, evidence))

    def failure(self, fixed: FixedValues | None = None) -> Chance:
        """Return the chance of failing in the year after those survived."""
        fixed = {**(fixed or {}), YEAR: self.evidence.years + 1}
        rng = self.solver.rng("failure", *fixed.items())
        proposal = self.solver.failures(fixed, self.evidence, rng)
        chance = self.chance(lambda u: self.solver.structure.at(u, fixed), proposal, rng)
        # The searches know nothing of the years survived, which may rightly lower the chance.
        peak = self.solver.posterior(self.evidence).peak
        sampled = chance.value * self.mean.value[0] * math.exp(peak)
        factor = _MOST_DISAGREEMENT if chance.is_converged else _MOST_DISAGREEMENT_UNCONVERGED
        if not self.evidence.years and max(sampled * factor, _RESOLVED) < proposal.mass:
            self.solver.notes.withhold(
                "failure_mode_unsure",
                self.solver.key,
                "sampling met far fewer failures than the search for them did, so the probability "
                "may be too low; raise `max_evaluations`, or write each failure mode as one of "
                "`margins` and join them with `gates`",
            )
        return chance

    def chance(self, event: Score, proposal: Proposal, rng: np.random.Generator) -> Chance:
        weight = likelihood(self.solver, self.evidence, rng)
        if proposal.is_common:
            return self._share(event, weight, proposal, rng)

        def integrand(u: Floats) -> Floats:
            amounts, hits = np.zeros(len(u)), event(u) < 0
            amounts[hits] = weight(u[hits]) if hits.any() else 0.0
            return amounts

        density = _for_years(proposal.density, self.evidence, integrand, rng)
        means = self.solver.sampler.means(
            density, integrand, rng, tightening=NUMERATOR_SHARE if self.evidence else 1.0
        )
        return ratio(means, self.mean, self.upper_bound([proposal]))

    def _share(
        self, event: Score, weight: Integrand, proposal: Proposal, rng: np.random.Generator
    ) -> Chance:
        """Weigh a common event against its opposite, so that a chance near 1 keeps its digits."""

        def integrand(u: Floats) -> Floats:
            hits = event(u) < 0
            return np.asarray(np.column_stack([hits, ~hits]) * weight(u)[:, None])

        density = _for_years(proposal.density, self.evidence, weight, rng)
        means = self.solver.sampler.means(density, integrand, rng, fewest=_PLAIN_DRAWS)
        (hit, missed), total = means.value, float(means.value.sum())
        if not hit:
            return ratio(means, self.mean, self.upper_bound([proposal]))
        # No draw is in both columns, so their covariance is minus the product of their means.
        variance = (missed * means.error[0]) ** 2 + (hit * means.error[1]) ** 2
        error = math.sqrt(variance + 2 * (hit * missed) ** 2 / means.samples) / total**2
        return Chance(float(hit / total), error, means.samples, means.is_converged, 1.0)

    def upper_bound(self, proposals: Iterable[Proposal]) -> float:
        """Bound a chance that no draw met. The searches know nothing of the years survived."""
        bound = max(proposal.upper_bound for proposal in proposals)
        if not self.evidence.years:
            return bound
        rest = Evidence(self.evidence.survived, self.evidence.readings)
        stood = self.mean.value[0] / evidence_mean(self.solver, rest).value[0]
        return bound / min(float(stood), 1.0)


_YEARS_EXPLORED = 5
_NEGLIGIBLE = 1e-3
_DRAWS = 20_000
_MOSTLY_FAILED = 0.5


class ByYear(TypedDict):
    """The chance of having failed by each year, and of failing in it if it stands until then."""

    year: list[int]
    failed: list[float]
    failed_error: list[float]
    failure_rate: list[float | None]
    failure_rate_error: list[float | None]


@dataclass(frozen=True, eq=False)
class Lifetime:
    """The chance of failing within the years, the same with discounting, and year by year."""

    failure: Chance
    discounted: Chance
    by_year: ByYear


def lifetime(model: ConditionalModel, years: int, discount_rate: float = 0.0) -> Lifetime:
    solver, evidence = model.solver, model.evidence
    structure, rng = solver.structure, solver.rng("lifetime")
    ahead = evidence.years + 1 + np.arange(years)
    distinct = ahead if YEAR in structure.names else ahead[:1]
    explored = _years_to_explore(solver, distinct.tolist())
    proposals = [solver.failures({YEAR: float(year)}, evidence, rng) for year in explored]
    density = mixture(
        *((1 if proposal.is_reached else 0.05, proposal.density) for proposal in proposals)
    )
    worth = (1 + discount_rate) ** -np.arange(1.0, years + 1)

    def first_failures(u: Floats) -> Floats:
        values = structure.space.values(u)
        margins = [structure.safety(with_fixed(values, {YEAR: year}), len(u)) for year in distinct]
        first = np.zeros((len(u), years))
        first[:] = (np.array(margins) < 0).T * solver.weight(evidence, u)[:, None]
        rows = first.any(axis=1)
        first[rows] *= survival_by_year(structure, u[rows], ahead[-1] - 1, rng)[:, evidence.years :]
        return np.column_stack([first.sum(axis=1), first @ worth, first, first.cumsum(axis=1)])

    density = _for_years(density, evidence, first_failures, rng)
    means = solver.sampler.means(
        density, first_failures, rng, tightening=NUMERATOR_SHARE, fewest=_DRAWS
    )
    upper_bound = years * model.upper_bound(proposals)
    total, discounted, *rest = (
        ratio(means, model.mean, upper_bound, column) for column in range(2 + 2 * years)
    )
    first, failed = rest[:years], rest[years:]
    if total.value > _MOSTLY_FAILED:
        counted = _by_whole_lives(model, years)
        failed = [
            summed if summed.value < _MOSTLY_FAILED else simulated
            for summed, simulated in zip(failed, counted, strict=True)
        ]
    return Lifetime(failed[-1], discounted, _by_year(ahead.tolist(), first, failed))


def _years_to_explore(solver: Solver, years: list[int]) -> list[int]:
    """Return evenly spaced years, and any between that fail where none of those does."""
    chosen = sorted(set(np.linspace(0, len(years) - 1, _YEARS_EXPLORED).round().astype(int)))
    if len(chosen) == len(years):
        return years
    section = solver.structure.space.cross_section()
    points = probes(section.size).reshape(-1, section.size)
    values, worth = section.values(points), ndtr(-np.linalg.norm(points, axis=1))
    fails = np.array(
        [solver.structure.safety(with_fixed(values, {YEAR: y}), len(points)) < 0 for y in years]
    )
    while (missed := fails @ (worth * ~fails[chosen].any(axis=0))).any():
        if missed.max() < _NEGLIGIBLE * (fails[chosen] @ worth).max():
            break
        chosen.append(missed.argmax())
    return [years[index] for index in chosen]


def _by_whole_lives(model: ConditionalModel, years: int) -> list[Chance]:
    """Return the chance of having failed by each year, by following whole lives.

    Where most have failed, the few that stand are lost in the error of a sum of first failures.
    """
    solver, evidence = model.solver, model.evidence
    rng, structure = solver.rng("lives"), solver.structure
    draws = int(np.clip(solver.sampler.relative_error**-2, _DRAWS, 1e6))
    sums = np.zeros((3, years + 1))
    for _ in range(-(-draws // 2000)):
        u, weights = draw(solver.posterior(evidence).density, 2000, rng)
        weights *= solver.weight(evidence, u)
        stands = survival_by_year(structure, u, evidence.years + years, rng)[:, evidence.years :]
        sums += np.array([weights @ stands, weights**2 @ stands, stands.sum(axis=0)])
    if not sums[0, 0]:
        return [Chance(1.0, 1.0, draws, is_converged=False, upper_bound=1.0)] * years
    left, squares = sums[0, 1:] / sums[0, 0], sums[1, 1:]
    errors = np.sqrt(squares * (1 - left) ** 2 + (sums[1, 0] - squares) * left**2) / sums[0, 0]
    allowed = solver.sampler.relative_error * (1 - left)
    return [
        Chance(float(1 - share), float(error), int(sums[2, 0]), bool(error <= most), 1.0)
        for share, error, most in zip(left, errors, allowed, strict=True)
    ]


def _by_year(years: list[int], first: list[Chance], failed: list[Chance]) -> ByYear:
    """Return the lifetime distribution F, and the conditional failure rate f / (1 - F)."""
    left = 1 - np.array([0.0, *(chance.value for chance in failed[:-1])])
    left_error = np.array([0.0, *(chance.error for chance in failed[:-1])])
    is_known = left > 3 * left_error
    left = np.where(is_known, left, 1.0)
    rate = np.array([chance.value for chance in first]) / left
    error = np.hypot([chance.error for chance in first], rate * left_error) / left
    return {
        "year": years,
        "failed": [chance.value for chance in failed],
        "failed_error": [chance.error for chance in failed],
        "failure_rate": np.where(is_known, rate.clip(max=1), np.array(None)).tolist(),
        "failure_rate_error": np.where(is_known, error, np.array(None)).tolist(),
    }
