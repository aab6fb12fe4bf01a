"""Yearly rates of losses, with the replicates that give every figure its standard error.

Events occur as a Poisson process. Errors come from a delete-a-group jackknife (Kott 2001),
stratified by event. Branches share their draws, and so they share their groups.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from withstand.core.arrays import Flags, Floats, Integers, sum_by
from withstand.simulation.sampling import STRATUM_BITS

GROUPS = 40
_ROUNDING = 1e-12
_SINGLES, _CERTAIN = -1, -2
"""The pooled strata: of events that were simulated just once, and of those that are certain."""


def exceeds(values: Floats, loss: float) -> Flags:
    """Return which values are above a loss by more than rounding."""
    return values > loss * (1 + _ROUNDING)


@dataclass(frozen=True, eq=False)
class Losses:
    """The distinct losses that one event can bring, in rising order, with their yearly rates."""

    value: Floats
    rate: Floats

    @classmethod
    def of(cls, values: Floats, rates: Floats) -> "Losses":
        value, index = np.unique(values, return_inverse=True)
        return cls(value, sum_by(index, rates, len(value)))

    def moment(self, power: float) -> float:
        return float((self.rate * self.value**power).sum())

    def at_least(self, losses: Floats) -> Floats:
        """Return the yearly rate of each loss or more."""
        return self._from_top[np.searchsorted(self.value, losses * (1 - _ROUNDING))]

    def above(self, loss: float) -> float:
        return float(self.rate[exceeds(self.value, loss)].sum())

    def once_in(self, years: float) -> float:
        """Return the largest loss that is reached at least once in so many years."""
        reached = self.value[self._from_top[:-1] >= (1 - _ROUNDING) / years]
        return float(reached.max(initial=0.0))

    @cached_property
    def _from_top(self) -> Floats:
        return np.append(np.cumsum(self.rate[::-1])[::-1], 0.0)


@dataclass(frozen=True, eq=False)
class Sample:
    """The simulations of one branch. `stratum` is each one's event."""

    weight: Floats
    simulation: Integers
    stratum: Integers
    is_certain: Flags
    """Whether a simulation is all that its event can bring, and stands for that event alone."""
    is_rough: bool = False
    """True gives figures alone, with no replicates and so no error."""

    def weights(self, rows: Integers) -> Iterator[Floats]:
        """Yield some rows' weights: as they are, then, if uncertain, without each group in turn."""
        yield (weight := self.weight[rows])
        if self.is_rough or self.is_certain[rows].all():
            return
        stratum, group, kept, dropped = self._factors
        stratum, group = stratum[rows], group[rows]
        for left_out in range(GROUPS):
            yield weight * np.where(group == left_out, dropped[stratum], kept[left_out, stratum])

    @cached_property
    def _factors(self) -> tuple[Integers, Integers, Floats, Floats]:
        """Return each row's stratum and group, and the factors on kept and on dropped weights."""
        # One simulation gives no variance, so such events are pooled, which overstates it.
        is_lone = np.bincount(self.stratum)[self.stratum] == 1
        pooled = np.where(self.is_certain, _CERTAIN, np.where(is_lone, _SINGLES, self.stratum))
        names, stratum = np.unique(pooled, return_inverse=True)
        group = (self.simulation + (self.simulation >> STRATUM_BITS)) % GROUPS
        counts = np.bincount(group * len(names) + stratum, minlength=GROUPS * len(names))
        in_group = counts.reshape(GROUPS, len(names))
        count, filled = in_group.sum(axis=0), (in_group > 0).sum(axis=0)
        # A stratum that is missing from some groups has fewer replicates, so its factors differ.
        strength = np.sqrt((filled - 1) / filled * GROUPS / (GROUPS - 1)) * (names != _CERTAIN)
        kept = 1 + strength * in_group / np.maximum(count - in_group, 1)
        # Which of the single events were simulated, and how many, may itself be chance.
        strength[names == _SINGLES], kept[:, names == _SINGLES] = 1.0, GROUPS / (GROUPS - 1)
        return stratum, group, kept, 1 - strength

    def replicate(self, values: Floats, figure: Callable[[Losses], Floats | float]) -> Floats:
        """Return a figure of the losses in a first row, and its replicates in the others."""
        rows = np.flatnonzero(values)
        value, index = np.unique(values[rows], return_inverse=True)
        rates = (sum_by(index, weight, len(value)) for weight in self.weights(rows))
        figures = np.array([np.atleast_1d(figure(Losses(value, rate))) for rate in rates])
        return figures if self.is_rough or len(figures) > 1 else figures.repeat(GROUPS + 1, axis=0)


def standard_error(replicated: Floats) -> Floats:
    """Return the jackknife's error, from the rows of `Sample.replicate`."""
    return np.asarray(
        np.sqrt((GROUPS - 1) / GROUPS * ((replicated[1:] - replicated[0]) ** 2).sum(axis=0))
    )
