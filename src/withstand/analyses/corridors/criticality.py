"""From the damage to the criticality index, the tolerable frequency and the critical sections.

This is figure 2 of Carpignano et al. (2020). Arrays have one value for each point of the route.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from withstand.analyses.corridors import equations
from withstand.analyses.corridors.breaks import Breaks, Threat
from withstand.analyses.corridors.route import on_earth
from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.grades import Verdict

RiskName = Literal["current", "reassessed"]
FINDINGS = ("exceeds_design", "exceeds_design_reassessed", "shortfall", "thin_margin")
"""The worst first."""
_THIN_MARGIN = 0.1
"""The share of the lost energy that backups must have to spare, for a section not to be listed."""


class LimitSummary(TypedDict):
    """What an acceptable risk asks of one point."""

    acceptable_risk: float
    tolerable_frequency: float
    intensity: float | None
    beyond_curve: str | None
    exceeds_design: bool | None


class LimitsAtPoint(TypedDict):
    """The limits by the acceptable risk as it is, and as lowered by `reassessment`."""

    current: LimitSummary | None
    reassessed: LimitSummary | None


class CriticalSection(LimitsAtPoint):
    """A run of points that have the same finding, described at its worst point."""

    rank: int
    hazard: str
    finding: str
    from_km: float
    to_km: float
    worst_km: float
    longitude: float
    latitude: float
    season: str
    index: float
    damage: float


@dataclass(frozen=True, eq=False)
class RiskLimit:
    """An acceptable risk in money a year, and what it asks of each point."""

    risk: float
    frequency: Floats
    intensity: Floats | None
    exceeds: Flags | None

    def at(self, point: int) -> LimitSummary:
        intensity = math.nan if self.intensity is None else float(self.intensity[point])
        return {
            "acceptable_risk": self.risk,
            "tolerable_frequency": float(self.frequency[point]),
            "intensity": intensity if math.isfinite(intensity) else None,
            "beyond_curve": {math.inf: "above", -math.inf: "below"}.get(intensity),
            "exceeds_design": None if self.exceeds is None else bool(self.exceeds[point]),
        }


@dataclass(frozen=True, eq=False)
class Criticality:
    """Each point in its worst season."""

    threat: Threat
    breaks: Breaks
    season: Integers
    damage: Floats
    index: Floats
    limits: dict[RiskName, RiskLimit]

    def worst(self, points: Integers | None = None) -> int:
        """Return the first of the points with the most damage; by default, of all exposed."""
        points = np.flatnonzero(self.breaks.exposed) if points is None else points
        damage = self.damage[points]
        return int(points[np.argmax(np.isclose(damage, damage.max(), rtol=1e-12, atol=0))])

    def limits_at(self, point: int) -> LimitsAtPoint:
        at_point = {name: limit.at(point) for name, limit in self.limits.items()}
        return {"current": at_point.get("current"), "reassessed": at_point.get("reassessed")}

    @property
    def exceeds(self) -> dict[RiskName, Flags]:
        """For each risk, the points at which it asks for more than the design, if there is one."""
        limits = self.limits.items()
        return {name: limit.exceeds for name, limit in limits if limit.exceeds is not None}

    def exceeded(self) -> dict[RiskName, bool]:
        return {name: bool(points.any()) for name, points in self.exceeds.items()}

    def verdict(self) -> Verdict | None:
        exceeded = self.exceeded().values()
        return "fail" if any(exceeded) else "pass" if exceeded else None

    def fails_by_damage(self) -> bool:
        """Return whether it still fails with the damage in place of the index, which is larger."""
        rate, damage = self.threat.settings.design_rate() or 0, self.damage[self.worst()]
        return any(rate * damage > limit.risk for limit in self.limits.values())


def criticality_at(
    threat: Threat, km: Floats, risks: dict[RiskName, float], damage_unit: float
) -> Criticality:
    breaks, curve = threat.breaks(km), threat.settings.frequency
    damage, design_rate = breaks.damage.max(axis=1), threat.settings.design_rate()
    index, limits = equations.criticality_index(damage / damage_unit), {}
    for name, risk in risks.items():
        frequency = equations.tolerable_frequency(risk, index, damage_unit)
        exceeds = None
        if design_rate is not None:
            exceeds = breaks.exposed & (frequency < design_rate * (1 - 1e-12))
        limits[name] = RiskLimit(
            risk, frequency, curve.intensity(frequency) if curve else None, exceeds
        )
    return Criticality(threat, breaks, breaks.damage.argmax(axis=1), damage, index, limits)


def critical_sections(criticality: Criticality, hazard: str) -> list[CriticalSection]:
    """Return the sections under one hazard. Their rank is 0 until all hazards are `ranked`."""
    breaks, line = criticality.breaks, criticality.threat.line
    lost = breaks.repair_hours * (line.capacity - line.interruptible)[criticality.threat.occurs]
    exceeds, nowhere, nothing = criticality.exceeds, np.zeros_like(breaks.exposed), len(FINDINGS)
    conditions = [
        exceeds.get("current", nowhere),
        exceeds.get("reassessed", nowhere),
        criticality.damage > 0,
        (breaks.backed_up < (1 + _THIN_MARGIN) * lost).any(axis=1),
    ]
    finding = np.select(conditions, list(range(nothing)), nothing)
    finding[~breaks.exposed] = nothing
    runs = np.split(np.arange(len(finding)), np.flatnonzero(np.diff(finding)) + 1)
    runs = [run for run in runs if finding[run[0]] != nothing]
    if not runs:
        return []
    worst = [criticality.worst(run) for run in runs]
    degrees = on_earth(line.route.at(breaks.km[worst]), line.route.crs, "route")
    return [
        {
            "rank": 0,
            "hazard": hazard,
            "finding": FINDINGS[finding[point]],
            "from_km": float(breaks.km[run[0]]),
            "to_km": float(breaks.km[run[-1]]),
            "worst_km": float(breaks.km[point]),
            "longitude": round(longitude, 5),
            "latitude": round(latitude, 5),
            "season": criticality.threat.seasons[criticality.season[point]],
            "index": float(criticality.index[point]),
            "damage": float(criticality.damage[point]),
            **criticality.limits_at(point),
        }
        for run, point, (longitude, latitude) in zip(runs, worst, degrees.tolist(), strict=True)
    ]


def ranked(sections: list[CriticalSection]) -> list[CriticalSection]:
    """Return the sections by their finding, and then by their index."""
    order = sorted(sections, key=lambda run: (FINDINGS.index(run["finding"]), -run["index"]))
    return [{**section, "rank": rank} for rank, section in enumerate(order, start=1)]
