"""The truncated Gutenberg-Richter law, and its fit to a declustered, complete catalogue."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import shapely
from scipy.optimize import minimize_scalar

from withstand.core.arrays import Flags, Floats
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes, counted
from withstand.formats.earthquake.catalogue import Shocks, read_catalogue
from withstand.hazards.earthquake.geodesy import geocentric_km
from withstand.hazards.earthquake.settings import Catalogue, Source

B_RANGE = (0.1, 3.0)

_FEWEST, _FEW = 10, 50
_USUAL_B = (0.6, 1.5)


@dataclass(frozen=True)
class Recurrence:
    """`rate` earthquakes a year, with magnitudes from `low` to `high` and the slope `b`."""

    rate: float
    b: float
    low: float
    high: float

    @classmethod
    def of(cls, a: float, b: float, low: float, high: float) -> "Recurrence":
        return cls(math.pow(10, a - b * low) - math.pow(10, a - b * high), b, low, high)

    def between(self, low: float, high: float) -> "Recurrence":
        if self.low == self.high:
            return self
        whole, part = (
            Recurrence.of(0, self.b, *ends) for ends in ((self.low, self.high), (low, high))
        )
        return Recurrence(self.rate * part.rate / whole.rate, self.b, low, high)

    def magnitude(self, chance: float) -> float:
        """Return the magnitude that a share `chance` of the earthquakes stay below."""
        covered = 1 - math.pow(10, -self.b * (self.high - self.low))
        return self.low - math.log10(1 - chance * covered) / self.b


@dataclass(frozen=True)
class RecurrenceFit:
    """`10^(a - b m) - 10^(a - b highest)` earthquakes a year have magnitude m or more."""

    a: float
    b: float
    b_error: float | None
    """One standard error, if b was fitted."""


def fit_weichert(
    magnitudes: Floats, step: float, years: Mapping[float, float], highest: float, b: float | None
) -> RecurrenceFit:
    """Return the most likely law, where magnitudes from each key up were watched for `years`.

    This is the estimate of Weichert (1980), whose bins are the `step` that magnitudes are rounded
    to, or 0. The keys lie between two bins.
    """
    starts = sorted(start for start in years if start < highest)
    edges, spans = np.array([*starts, highest]), np.array([years[start] for start in starts])

    def expected(slope: float) -> float:
        """Return the number of earthquakes in the catalogue if a is 0."""
        return float(-(spans * np.diff(10 ** (-slope * edges))).sum())

    def misfit(slope: float) -> float:
        beta = slope * math.log(10)
        in_bin = math.sinh(beta * step / 2) if step else beta  # but for a constant factor
        each = math.log(expected(slope) / in_bin) + beta * float(magnitudes.mean())
        return len(magnitudes) * each

    error, nudge = None, 1e-3
    if b is None:
        b = float(minimize_scalar(misfit, bounds=B_RANGE, options={"xatol": 1e-9}).x)
        error = nudge / math.sqrt(misfit(b - nudge) - 2 * misfit(b) + misfit(b + nudge))
    return RecurrenceFit(math.log10(len(magnitudes) / expected(b)), b, error)


class CatalogueFacts(TypedDict):
    """How many earthquakes are left after each filter, and the year in which the catalogue ends."""

    listed: int
    shallow: int
    main_shocks: int
    complete: int
    ends: float


class ZoneFitFacts(TypedDict, total=False):
    """The fit of a zone's recurrence to the catalogue; empty if its rate is given."""

    fitted_to: int
    a: float
    b_error: float | None


@dataclass(frozen=True, eq=False)
class Seismicity:
    """Main shocks, and by magnitude the years for which the catalogue is complete."""

    shocks: Shocks
    step: float
    """What the magnitudes are rounded to, or 0."""
    years: dict[float, float]
    facts: CatalogueFacts

    def within(self, zone: shapely.Polygon, key: Key) -> Shocks:
        longitude, latitude = self.shocks.places.T
        west = zone.bounds[0]
        longitude = longitude + 360 * (longitude < west) - 360 * (longitude >= west + 360)
        inside = self.shocks.of(shapely.intersects_xy(zone, longitude, latitude))
        if not len(inside.magnitude):
            raise refuse(key / "area", "holds no main shock of the catalogue's complete years")
        return inside


def main_shocks(shocks: Shocks) -> Flags:
    """Return which are not within the window of a larger main shock, before or after it.

    The windows are those of Gardner and Knopoff (1974), as van Stiphout et al. (2012) fit them.
    """
    magnitude, day, points = shocks.magnitude, shocks.year * 365.25, geocentric_km(shocks.places)
    assert (np.diff(day) >= 0).all()
    km = 10 ** (0.1238 * magnitude + 0.983)
    days = 10 ** np.where(magnitude < 6.5, 0.5409 * magnitude - 0.547, 0.032 * magnitude + 2.7389)
    first, last = np.searchsorted(day, day - days), np.searchsorted(day, day + days, "right")
    is_main, is_taken = np.zeros((2, len(day)), dtype=bool)
    for shock in np.argsort(-magnitude, kind="stable"):
        if not is_taken[shock]:
            window = slice(first[shock], last[shock])
            squared_km = ((points[window] - points[shock]) ** 2).sum(axis=1)
            is_taken[window] |= squared_km <= km[shock] ** 2
            is_main[shock] = True
    return np.asarray(is_main)


def seismicity_of(settings: Catalogue, key: Key, notes: Notes) -> Seismicity:
    listed = read_catalogue(settings, key, notes)
    end = _end(settings, listed, key, notes)
    step = _rounding(listed.magnitude)
    since = dict(sorted(settings.complete_since.items()))
    if step:
        since = {(math.ceil(size / step - 1e-6) - 0.5) * step: year for size, year in since.items()}
        notes.assume(key, f"its magnitudes are taken as rounded to {step:g}")
    # Of n earthquakes with a b of 1, none is within g of the lower end with a chance of 10^(-g n).
    smallest, recent = listed.magnitude.min(), int((listed.year >= max(since.values())).sum())
    if smallest - step / 2 - min(since) > np.clip(6 / max(recent, 1), 0.02, 0.3):
        problem = f"starts at magnitude {min(settings.complete_since):g}"
        raise refuse(key / "complete_since", f"{problem}, but the smallest listed is {smallest:g}")
    shallow = listed.of(~(listed.depth_km > settings.max_depth_km))
    main = shallow if settings.declustering == "none" else shallow.of(main_shocks(shallow))
    start = np.array([np.inf, *since.values()])[np.digitize(main.magnitude, list(since))]
    complete = main.of((main.year >= start) & (main.year <= end))
    facts = CatalogueFacts(
        listed=len(listed.year),
        shallow=len(shallow.year),
        main_shocks=len(main.year),
        complete=len(complete.year),
        ends=round(end, 3),
    )
    notes.assume(
        key,
        "of its {listed:,} earthquakes, {shallow:,} are shallow enough, {main_shocks:,} of those "
        "count as main shocks, and {complete:,} of those lie in its complete years; all magnitudes "
        "are taken as moment magnitudes".format_map(facts),
    )
    years = {size: end - year for size, year in since.items()}
    return Seismicity(complete, step, years, facts)


def _end(settings: Catalogue, listed: Shocks, key: Key, notes: Notes) -> float:
    """Return when the catalogue ends. Years that it does not cover would lower every rate."""
    first, last = float(listed.year[0]), float(listed.year[-1])
    end = last if settings.last_year is None else settings.last_year + 1
    earliest, latest = (pick(settings.complete_since.values()) for pick in (min, max))
    if latest >= end:
        raise refuse(key / "complete_since", f"has {latest:g}, but the catalogue ends in {end:.1f}")
    if settings.last_year is None:
        notes.assume(key, f"is taken to end with its last earthquake, in {math.floor(last)}")
    if max(first - earliest, 0) + max(end - last, 0) > 0.05 * (end - earliest):
        notes.warn(
            key,
            f"is said to cover {earliest:g} to {end:.0f}, but lists earthquakes only from "
            f"{first:.1f} to {last:.1f}; if it missed the other years, its rates are too low",
        )
    return end


def _rounding(magnitudes: Floats) -> float:
    for step in (0.5, 0.25, 0.2, 0.1, 0.05, 0.01):
        if (np.abs(magnitudes / step - np.round(magnitudes / step)) < 1e-4).mean() > 0.9:
            return step
    return 0.0


def fit_zone(
    source: Source, zone: shapely.Polygon, seismicity: Seismicity, key: Key, notes: Notes
) -> tuple[Recurrence, ZoneFitFacts]:
    """Return a zone's law, and what the summary says of the fit."""
    sizes = seismicity.within(zone, key).magnitude
    held = f"holds {counted(len(sizes), 'main shock')} of the catalogue's complete years"
    if sizes.max() > source.max_magnitude:
        problem = f"is {source.max_magnitude:g}, but the area has had {sizes.max():g}"
        raise refuse(key / "max_magnitude", f"{problem}; expected at least that")
    if source.b is None and len(sizes) < _FEWEST:
        raise refuse(key, f"{held}, too few to fit `b`; give it, or enlarge the area")
    law = fit_weichert(sizes, seismicity.step, seismicity.years, source.max_magnitude, source.b)
    if source.b is None and not B_RANGE[0] + 1e-3 < law.b < B_RANGE[1] - 1e-3:
        raise refuse(key, "its magnitudes follow no Gutenberg-Richter law; check `complete_since`")
    if len(sizes) < _FEW:
        notes.warn(key, f"{held}, so its rate is uncertain by {len(sizes) ** -0.5:.0%} or more")
    if source.b is None and not _USUAL_B[0] <= law.b <= _USUAL_B[1]:
        notes.warn(key, f"has a fitted b of {law.b:.2f}, which is unusual; check `complete_since`")
    recurrence = Recurrence.of(law.a, law.b, source.min_magnitude, source.max_magnitude)
    error = f" ± {law.b_error:.2f}" if law.b_error else ""
    notes.assume(
        key,
        f"{held}, which give b = {law.b:.2f}{error} and {recurrence.rate:.3g} a year of magnitude "
        f"{source.min_magnitude:g} or more",
    )
    return recurrence, {"fitted_to": len(sizes), "a": law.a, "b_error": law.b_error}
