"""Damage to lines by a rate of repairs for each km, as in Hazus and in ALA (2001)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats, sum_by
from withstand.core.consequences import ADDED, Consequences
from withstand.core.errors import Key
from withstand.core.hazard import Exposure
from withstand.core.lazy import lazy_imports
from withstand.damage.percentiles import Percentile
from withstand.damage.settings import RepairRate
from withstand.damage.states import consequences_of

with lazy_imports():
    from scipy.special import gammainc

_LARGEST_MEAN = 100.0
"""Beyond this, repairs are counted in bundles, which keeps their mean and widens their spread."""


@dataclass(frozen=True, eq=False)
class Repairs:
    """One kind of repair on some objects. State n is n repairs, or n bundles of `size`."""

    kind: str
    exceedance: Floats
    by_state: Consequences
    size: Floats

    def expected(self) -> Consequences:
        chance = -np.diff(self.exceedance, axis=0, append=0.0)
        return Consequences(*(values[1:] @ chance for values in self.by_state)).scaled(self.size)


class RepairModel:
    """A rate of repairs at one percentile, for objects of known lengths."""

    def __init__(
        self,
        settings: RepairRate,
        length_km: Floats,
        percentile: Percentile,
        key: Key,
        cost_factor: float | None = None,
    ) -> None:
        self._settings, self._length_km = settings, length_km
        self._a = percentile.of(settings.a, key / "a") * (settings.factor or 1.0)
        kinds = [(key / "kinds" / name, kind) for name, kind in settings.kinds.items()]
        self.consequences = consequences_of(kinds, percentile, cost_factor)
        if settings.source:
            percentile.notes.assume(key, f"starts from {settings.source}")
        for name in ("cost", "days", "capacity_loss"):
            lacking = [place for place, kind in kinds if getattr(kind, name) is None]
            for place in lacking if len(lacking) < len(kinds) else ():
                percentile.notes.assume(place, f"gives no {name}; taken as zero")

    def mean_repairs(self, exposure: Exposure) -> Floats:
        """Return each object's mean number of repairs, added up along its length."""
        per_km = exposure.share * self._a * exposure.value**self._settings.b
        return sum_by(
            exposure.object, per_km * self._length_km[exposure.object], len(self._length_km)
        )

    def kinds(self, mean_repairs: Floats) -> Iterator[Repairs]:
        for place, (name, kind) in enumerate(self._settings.kinds.items(), start=1):
            mean = kind.share * mean_repairs
            size = np.maximum(mean / _LARGEST_MEAN, 1.0)
            largest = (mean / size).max(initial=0.0)
            counts = np.arange(int(largest + 8 * np.sqrt(largest)) + 7)
            of_one_repair = self.consequences.of(np.where(counts > 0, place, 0))
            added = {field: getattr(of_one_repair, field) * counts for field in (*ADDED, "leak")}
            by_state = of_one_repair._replace(**added)
            yield Repairs(name, gammainc(counts[1:, None], mean / size), by_state, size)
