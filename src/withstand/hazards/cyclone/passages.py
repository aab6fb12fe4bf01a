"""The parts of tracks that come near the objects, checked, and with what they lack filled in.

A value between two reported ones is interpolated in time. Beyond them, wind and pressure follow
from each other by Atkinson and Holliday (1977). A radius of maximum wind is fitted to the reported
wind radii, or else is that of Willoughby et al. (2006).
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from withstand.core.arrays import Flags, Floats
from withstand.core.errors import Key, listing
from withstand.core.notes import Notes, Pins, counted
from withstand.formats.cyclone.tracks import KNOT_MS, Fixes, Track
from withstand.hazards.cyclone.holland import EARTH_RADIUS_KM, radius_through, unit_vectors
from withstand.hazards.cyclone.settings import CycloneSettings
from withstand.hazards.cyclone.vortex import (
    LONGEST_GAP_HOURS,
    Steps,
    background_wind,
    is_gap,
    is_leap,
    legs_km,
    steps_of,
)
from withstand.hazards.cyclone.wind_field import REACH_KM, Places

_MOST_NOTED = 5
_WIND_AT_1_HPA_MS, _WIND_EXPONENT = 6.7 * KNOT_MS, 0.644
"""Atkinson and Holliday: the 1-minute wind is 6.7 knots times the deficit in hPa to this power."""
_SMALLEST_FITTED_KM = 5.0


@dataclass(frozen=True, eq=False)
class Passage:
    """A storm that may reach the objects. Its track is in `stretches` with no gap or leap."""

    id: str
    name: str
    season: int
    stretches: Sequence[Fixes]

    def steps(self, ambient_hpa: float) -> Steps:
        return Steps.joined([steps_of(fixes, ambient_hpa) for fixes in self.stretches])


class _StormReach:
    """Tells which points may be within a storm's reach of the objects."""

    def __init__(self, places: Places) -> None:
        self._middles = KDTree(places.middle)
        self._reach_km = REACH_KM + places.spread_km.max()

    def holds(self, fixes: Fixes, margin_km: Floats | float = 0.0) -> Flags:
        chords = self._middles.query(unit_vectors(fixes.longitude, fixes.latitude))[0]
        return np.asarray(EARTH_RADIUS_KM * chords <= self._reach_km + margin_km)


def passages_of(
    tracks: Sequence[Track], places: Places, settings: CycloneSettings, key: Key, notes: Notes
) -> list[Passage]:
    surroundings, passages = _StormReach(places), []
    estimates, near_fixes = Counter[str](), 0
    unmeasured, with_gaps, with_leaps = [], [], []
    for track in tracks:
        # The way between two fixes may come nearer than either, by half their distance.
        margin_km = np.append(legs_km(track.fixes), 0.0) / 2
        margin_km = np.maximum(margin_km, np.roll(margin_km, 1))
        if not surroundings.holds(track.fixes, margin_km).any():
            continue
        fixes = with_intensity(track.fixes)
        if not len(fixes.hours):
            unmeasured += [track.id] if surroundings.holds(track.fixes).any() else []
            continue
        is_near, leaps, gaps = surroundings.holds(fixes), is_leap(fixes), is_gap(fixes)
        is_leg_near = is_near[:-1] | is_near[1:]
        with_leaps += [(track, fixes.rows(np.flatnonzero(leaps & is_leg_near)))]
        with_gaps += [track.id] if (gaps & is_leg_near).any() else []
        whole, estimated = completed(fixes, settings.ambient_pressure_hpa, settings.radius_km)
        estimates.update({how: int((at & is_near).sum()) for how, at in estimated.items()})
        near_fixes += int(is_near.sum())
        rows = np.split(np.arange(len(whole.hours)), np.flatnonzero(leaps | gaps) + 1)
        passages.append(Passage(track.id, track.name, track.season, [*map(whole.rows, rows)]))
    for how, count in (+estimates).items():
        notes.assume(key, f"at {count:,} of the {counted(near_fixes, 'track point')} nearby, {how}")
    if unmeasured:
        problem = f"leaves out {counted(len(unmeasured), 'storm')} with neither wind nor pressure"
        notes.warn(key, f"{problem} ({listing(unmeasured, 4)}), so it understates the hazard")
    if with_gaps:
        problem = f"has no wind in gaps of over {LONGEST_GAP_HOURS} hours in the tracks of"
        notes.warn(key, f"{problem} {listing(with_gaps, 4)}")
    for track, starts in [pair for pair in with_leaps if len(pair[1].hours)][:_MOST_NOTED]:
        _note_leap(track, starts, notes)
    return passages


def _note_leap(track: Track, starts: Fixes, notes: Notes) -> None:
    longitudes = (starts.longitude + 180) % 360 - 180
    pins: Pins = tuple(zip(longitudes.tolist(), starts.latitude.tolist(), strict=True))
    where = "longitude {:g}, latitude {:g}".format(*pins[0])
    problem = f"storm {track.id} leaps from {where} faster than any storm moves"
    cure = "and has no wind on the way; is a sign or a digit wrong?"
    notes.withhold("stray_place", track.place, f"{problem}, {cure}", pins=pins)


class Completed(NamedTuple):
    """Fixes with a wind, a pressure and a radius each."""

    fixes: Fixes
    estimates: dict[str, Flags]
    """By how a value was estimated, in words for a note: the fixes at which it was."""


def with_intensity(fixes: Fixes) -> Fixes:
    """Return the fixes from the first that has a wind or a pressure to the last."""
    known = np.flatnonzero(~np.isnan(fixes.wind_ms) | ~np.isnan(fixes.pressure_hpa))
    return fixes.rows(slice(known[0], known[-1] + 1) if len(known) else slice(0))


def completed(fixes: Fixes, ambient_hpa: float, default_radius_km: float | None) -> Completed:
    """Complete fixes of which the first and the last have a wind or a pressure."""
    estimates: dict[str, Flags] = {}

    def filled(values: Floats, estimate: Floats, how: str) -> Floats:
        is_filled = np.isnan(values) & ~np.isnan(estimate)
        estimates[how] = estimates.get(how, False) | is_filled
        return np.where(is_filled, estimate, values)

    def interpolated(values: Floats, noun: str) -> Floats:
        if not (known := ~np.isnan(values)).any():
            return values
        between = np.interp(fixes.hours, fixes.hours[known], values[known], np.nan, np.nan)
        return filled(values, between, f"the {noun} is interpolated")

    wind_ms = interpolated(fixes.wind_ms, "wind")
    deficit_hpa = interpolated(ambient_hpa - fixes.pressure_hpa, "pressure")
    by_pressure = _WIND_AT_1_HPA_MS * deficit_hpa.clip(min=0) ** _WIND_EXPONENT
    how = "the {} follows from the {} by Atkinson and Holliday (1977)"
    wind_ms = interpolated(filled(wind_ms, by_pressure, how.format("wind", "pressure")), "wind")
    by_wind = (wind_ms / _WIND_AT_1_HPA_MS) ** (1 / _WIND_EXPONENT)
    deficit_hpa = filled(deficit_hpa, by_wind, how.format("pressure", "wind"))

    radius_km, noun = fixes.radius_km, "radius of maximum wind"
    if default_radius_km:
        given = np.full(len(radius_km), default_radius_km)
        radius_km = filled(interpolated(radius_km, noun), given, f"the {noun} is `radius_km`")
    elif np.isnan(radius_km).any():
        fitted = _fitted_radius_km(fixes, wind_ms, deficit_hpa)
        radius_km = filled(radius_km, fitted, f"the {noun} is fitted to the wind radii")
        usual = willoughby_radius_km(wind_ms, fixes.latitude)
        how = f"the {noun} is that of Willoughby et al. (2006), which is too small for a wide storm"
        radius_km = filled(interpolated(radius_km, noun), usual, how)
    pressure_hpa = ambient_hpa - deficit_hpa
    whole = fixes._replace(wind_ms=wind_ms, pressure_hpa=pressure_hpa, radius_km=radius_km)
    return Completed(whole, estimates)


def willoughby_radius_km(wind_ms: Floats, latitude: Floats) -> Floats:
    """Return the usual radius of maximum wind (Willoughby et al. 2006, equation 7a)."""
    return 46.4 * np.exp(-0.0155 * wind_ms + 0.0169 * np.abs(latitude))


def _fitted_radius_km(fixes: Fixes, wind_ms: Floats, deficit_hpa: Floats) -> Floats:
    """Return the radius with which the storm's strong side reaches as far as is reported."""
    if np.isnan(fixes.isotach_km).all():
        return fixes.isotach_km
    background_ms = np.linalg.norm(background_wind(fixes, fixes.hours, wind_ms), axis=1)
    speed_ms = fixes.isotach_ms - background_ms
    radius_km = radius_through(
        fixes.isotach_km, speed_ms, wind_ms - background_ms, deficit_hpa, fixes.latitude
    )
    return np.where(speed_ms > 0, radius_km.clip(min=_SMALLEST_FITTED_KM), np.nan)
