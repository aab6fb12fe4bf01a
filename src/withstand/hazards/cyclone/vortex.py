"""How a storm moves between its fixes, as short steps with the parameters of Holland's model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Flags, Floats
from withstand.formats.cyclone.tracks import Fixes
from withstand.hazards.cyclone.holland import (
    EARTH_RADIUS_KM,
    coriolis,
    strength_and_shape,
    unit_vectors,
)

LONGEST_GAP_HOURS = 24
_FASTEST_KPH, _POSITION_ERROR_KM = 200.0, 100.0
_SMOOTHING_HOURS = 3.0
"""Positions are rounded to 0.1 degrees, so a speed is taken over this time before and after."""
_BACKGROUND_SHARE, _BACKGROUND_TURN = 0.56, np.radians(19.2)
"""The surface background wind against the translation (Lin and Chavas 2012, section 2)."""
_MOST_BACKGROUND = 0.5
"""As a share of the highest wind, so that a weak, fast storm keeps a vortex."""
_RADII_A_STEP = 0.5
"""Steps last an hour at most. A small, fast storm needs shorter ones, or its eyewall would jump
over places: it moves no more than this share of its radius of maximum wind."""
_MOST_STEPS_AN_HOUR = 12


def legs_km(fixes: Fixes) -> Floats:
    """Return the distance from each fix to the next."""
    chords = np.diff(unit_vectors(fixes.longitude, fixes.latitude), axis=0)
    return np.asarray(EARTH_RADIUS_KM * np.linalg.norm(chords, axis=1))


def is_leap(fixes: Fixes) -> Flags:
    """Return which legs are faster than any storm."""
    return legs_km(fixes) > _POSITION_ERROR_KM + _FASTEST_KPH * np.diff(fixes.hours)


def is_gap(fixes: Fixes) -> Flags:
    """Return which legs last too long for the storm's way to be known."""
    return np.diff(fixes.hours) > LONGEST_GAP_HOURS


def position_at(fixes: Fixes, hours: Floats) -> tuple[Floats, Floats]:
    """Return the centre's longitude and latitude, going the short way over the 180th meridian."""
    longitude = np.interp(hours, fixes.hours, np.unwrap(fixes.longitude, period=360))
    return longitude, np.interp(hours, fixes.hours, fixes.latitude)


def background_wind(fixes: Fixes, hours: Floats, wind_ms: Floats) -> Floats:
    """Return vectors in m/s, in the axes of `unit_vectors`. They are turned cyclonically."""
    before = (hours - _SMOOTHING_HOURS).clip(min=fixes.hours[0])
    after = (hours + _SMOOTHING_HOURS).clip(max=fixes.hours[-1])
    longitude, latitude = position_at(fixes, np.concatenate([before, hours, after]))
    start, centre, end = np.split(unit_vectors(longitude, latitude), 3)
    seconds = 3600 * (after - before).clip(min=1e-9)
    velocity = 1000 * EARTH_RADIUS_KM * (end - start) / seconds[:, None]
    leftward = np.cross(centre, velocity)
    forward = np.cross(leftward, centre)
    turn = _BACKGROUND_TURN * np.where(centre[:, 2:] < 0, -1, 1)
    background = _BACKGROUND_SHARE * (np.cos(turn) * forward + np.sin(turn) * leftward)
    speed_ms = np.linalg.norm(background, axis=1).clip(min=1e-9)
    return np.asarray(background * np.minimum(1, _MOST_BACKGROUND * wind_ms / speed_ms)[:, None])


class Steps(NamedTuple):
    """A storm's state at each step. Vectors are in the axes of `unit_vectors`."""

    centre: Floats
    strong_side: Floats
    """Points to where the vortex blows with the background wind, and is as long as that wind."""
    background_ms: Floats
    radius_km: Floats
    strength: Floats
    shape: Floats
    coriolis: Floats

    @classmethod
    def joined(cls, parts: Sequence["Steps"]) -> "Steps":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def steps_of(fixes: Fixes, ambient_hpa: float) -> Steps:
    """Return the steps of completed fixes, interpolated linearly in time."""
    hours = _step_hours(fixes)
    wind_ms, pressure_hpa, radius_km = (
        np.interp(hours, fixes.hours, values)
        for values in (fixes.wind_ms, fixes.pressure_hpa, fixes.radius_km)
    )
    longitude, latitude = position_at(fixes, hours)
    centre, background = unit_vectors(longitude, latitude), background_wind(fixes, hours, wind_ms)
    background_ms = np.linalg.norm(background, axis=1)
    # The reported wind is that of the strong side, so it includes the background wind.
    strength, shape = strength_and_shape(
        wind_ms - background_ms, radius_km, ambient_hpa - pressure_hpa, latitude
    )
    strong_side = np.cross(background, centre) * np.where(latitude < 0, -1, 1)[:, None]
    return Steps(centre, strong_side, background_ms, radius_km, strength, shape, coriolis(latitude))


def _step_hours(fixes: Fixes) -> Floats:
    durations = np.diff(fixes.hours)
    stride_km = _RADII_A_STEP * np.minimum(fixes.radius_km[:-1], fixes.radius_km[1:])
    needed = (legs_km(fixes) / stride_km).clip(durations, _MOST_STEPS_AN_HOUR * durations)
    step_of_fix = np.concatenate([[0], np.cumsum(np.ceil(needed))])
    return np.asarray(np.interp(np.arange(step_of_fix[-1] + 1), step_of_fix, fixes.hours))
