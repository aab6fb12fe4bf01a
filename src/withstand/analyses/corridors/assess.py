"""The assessment of each corridor (Carpignano et al. 2020): its summary, and the doubts about it.

`breaks` gives the damage at points along the route, and `criticality` holds it against the
acceptable risk. Each hazard is assessed by itself.
"""

import math
import re
from collections.abc import Mapping
from typing import NotRequired, TypedDict

import numpy as np

from withstand.analyses.corridors import equations, profiles, quantities
from withstand.analyses.corridors.breaks import SupplyLine, Threat, read_line, read_threat
from withstand.analyses.corridors.criticality import (
    Criticality,
    CriticalSection,
    LimitsAtPoint,
    RiskName,
    critical_sections,
    criticality_at,
    ranked,
)
from withstand.analyses.corridors.quantities import is_along_route
from withstand.analyses.corridors.settings import Corridor, CorridorEconomy
from withstand.core.arrays import Floats
from withstand.core.errors import Key, Problems, listing
from withstand.core.grades import Verdict
from withstand.core.notes import Notes
from withstand.core.reasons import Reason
from withstand.core.settings import walk
from withstand.core.spelling import folded, is_misspelling

_MISSED_PEAK = 1.05
"""An index between two steps that is this many times the highest found is worth a warning."""
_HIGHEST_MAGNITUDE = 10.0
_RAREST_DESIGN = 1e-15
"""An annual rate. A law gives less only where the design is in another unit."""
_LEAST_AVAILABILITY = 0.01
_DOTTED_THOUSANDS = re.compile(r"\s*([1-9]\d{0,2}\.\d{3})(?![\d.]|[eE][-+]?\d)")
_AMOUNT_KEYS = {"step", "capacity", "reserve", "heating_value", "energy_per_value"}
_AMOUNT_KEYS |= {"repair_time", "duration", "damage_distance", "design"}


class BackupSupply(TypedDict):
    """What a backup gives during one break. `involved` is the chance that it is hit too."""

    distance_km: float | None
    involved: float
    availability: float
    runs_out: bool
    supplied_gj: float


class EnergyBalance(TypedDict):
    """The terms of equation 1 at a point, in its worst season."""

    repair_hours: float
    lost_gj: float
    interrupted_gj: float
    backed_up_gj: float
    backups: dict[str, BackupSupply]


class HazardSummary(LimitsAtPoint):
    """One hazard on a corridor. The limits and the balance are those of its worst point."""

    verdict: Verdict | None
    max_index: float
    min_index: float
    max_damage: float
    worst_km: float
    worst_season: str
    max_index_by_season: dict[str, float]
    design: float | None
    design_rate: float | None
    frequency: profiles.CurvePoints | None
    economic_factors: dict[str, float | None] | None
    balance: EnergyBalance
    profile: profiles.Profile
    zone: list[profiles.MapPoints] | None


class CorridorSummary(TypedDict):
    """An entry of the summary's `corridors`."""

    verdict: Verdict | None
    length_km: float
    step_km: float
    damage_unit: float
    seasons: list[str]
    hazards: dict[str, HazardSummary]
    critical_sections: list[CriticalSection]
    map: profiles.MapSummary
    withheld: NotRequired[list[Reason]]


def assess_corridors(
    corridors: Mapping[str, Corridor], key: Key, notes: Notes
) -> dict[str, CorridorSummary]:
    summaries, problems = {}, Problems()
    for name, corridor in corridors.items():
        with problems.gathering(), notes.about(key / name):
            summaries[name] = _corridor(corridor, key / name, notes)
    problems.raise_any()
    return summaries


def _corridor(corridor: Corridor, key: Key, notes: Notes) -> CorridorSummary:
    line = read_line(corridor, key, notes)
    step_km = quantities.amount(corridor.step, "length")
    steps = line.route.steps(step_km, key / "step")
    threats, problems = {}, Problems()
    for name in corridor.hazards:
        with problems.gathering():
            threats[name] = read_threat(line, corridor, name, key, notes)
    problems.raise_any()
    _note_slips(corridor, line, key, notes)
    sharing = [name for name, hazard in corridor.hazards.items() if not hazard.acceptable_risk]
    if corridor.acceptable_risk and len(sharing) > 1:
        notes.assume(key / "acceptable_risk", f"is allowed in full to each of {listing(sharing)}")
    hazards, sections = {}, []
    for name, threat in threats.items():
        hazards[name], criticality = _hazard(corridor, threat, steps, key / "hazards" / name, notes)
        sections += critical_sections(criticality, name)
    verdicts = {hazard["verdict"] for hazard in hazards.values()}
    return {
        "verdict": "fail" if "fail" in verdicts else "pass" if "pass" in verdicts else None,
        "length_km": line.route.length_km,
        "step_km": step_km,
        "damage_unit": corridor.damage_unit,
        "seasons": list(corridor.seasons or ()),
        "hazards": hazards,
        "critical_sections": ranked(sections),
        "map": profiles.map_summary(line),
    }


def _hazard(
    corridor: Corridor, threat: Threat, steps: Floats, key: Key, notes: Notes
) -> tuple[HazardSummary, Criticality]:
    settings, unit = threat.settings, corridor.damage_unit
    risks: dict[RiskName, float] = {}
    given, factors = settings.acceptable_risk or corridor.acceptable_risk, None
    if isinstance(given, CorridorEconomy):
        factors = equations.economic_factors(given)
        given = equations.acceptable_risk(given)
    if given:
        risks["current"] = given
        if factor := settings.reassessment or corridor.reassessment:
            risks["reassessed"] = equations.reassessed(given, factor)
    criticality = _criticality(threat, steps, risks, unit, key, notes)
    _note_verdict(criticality, key, notes)
    _note_cannot_fail(criticality, unit, key, notes)
    worst, exposed = criticality.worst(), criticality.breaks.exposed
    by_season = equations.criticality_index(criticality.breaks.damage[exposed] / unit).max(axis=0)
    summary: HazardSummary = {
        "verdict": criticality.verdict(),
        "max_index": float(criticality.index[worst]),
        "min_index": float(criticality.index[exposed].min()),
        "max_damage": float(criticality.damage[worst]),
        "worst_km": float(criticality.breaks.km[worst]),
        "worst_season": threat.seasons[criticality.season[worst]],
        "max_index_by_season": dict(zip(threat.seasons, by_season.tolist(), strict=True)),
        **criticality.limits_at(worst),
        "design": settings.design_intensity(),
        "design_rate": settings.design_rate(),
        "frequency": profiles.frequency_curve(criticality),
        "economic_factors": factors,
        "balance": _balance(criticality, worst),
        "profile": profiles.profile(criticality, unit),
        "zone": profiles.zone_outline(threat.zone, threat.line) if threat.zone else None,
    }
    return summary, criticality


def _criticality(
    threat: Threat,
    steps: Floats,
    risks: dict[RiskName, float],
    unit: float,
    key: Key,
    notes: Notes,
) -> Criticality:
    """Assess the steps, and the worst point between them if they would let a failure pass."""
    stepped = criticality_at(threat, threat.points_km(steps), risks, unit)
    km = threat.peak_km(stepped.breaks)
    peak = criticality_at(threat, np.array([km]), risks, unit)
    text = f"its index is {peak.index[0]:.4g} at km {km:.6g}, between two steps"
    if peak.exceeded() != stepped.exceeded():
        text += ", where the design is exceeded; that point is added"
        notes.warn(key, f"{text}, and a shorter `step` may find more")
        return criticality_at(threat, np.union1d(stepped.breaks.km, km), risks, unit)
    if peak.index[0] > _MISSED_PEAK * stepped.index[stepped.worst()]:
        notes.warn(key, f"{text}; take a shorter `step`")
    return stepped


def _balance(criticality: Criticality, point: int) -> EnergyBalance:
    threat, line, season = criticality.threat, criticality.threat.line, criticality.season[point]
    position = line.route.at(criticality.breaks.km[[point]])
    hours = criticality.breaks.repair_hours[[point]]
    repair_hours = float(hours[0, season])
    backups: dict[str, BackupSupply] = {}
    for backup in line.backups:
        chance, energy = (
            float(by_season[0, season]) for by_season in threat.supply(backup, position, hours)
        )
        km = None
        if backup.position is not None:
            km = float(line.route.distances_km(position, backup.position)[0])
        backups[backup.name] = {
            "distance_km": km,
            "involved": float(threat.involved(backup, position)[0]),
            "availability": chance,
            "runs_out": bool(energy < backup.capacity[threat.occurs][season] * repair_hours),
            "supplied_gj": chance * energy,
        }
    return {
        "repair_hours": repair_hours,
        "lost_gj": repair_hours * float(line.capacity[threat.occurs][season]),
        "interrupted_gj": repair_hours * float(line.interruptible[threat.occurs][season]),
        "backed_up_gj": float(criticality.breaks.backed_up[point, season]),
        "backups": backups,
    }


def _note_verdict(criticality: Criticality, key: Key, notes: Notes) -> None:
    worst = criticality.worst()
    for name, limit in criticality.limits.items():
        if limit.intensity is not None and math.isinf(limit.intensity[worst]):
            frequency = f"the {name} tolerable frequency, {limit.frequency[worst]:.3g} a year"
            notes.warn(key / "frequency", f"does not reach {frequency}, so no intensity is given")
    if criticality.verdict() is None:
        notes.warn(key, "has no `design`, so it takes no part in the verdict")
    if criticality.verdict() == "fail" and not criticality.fails_by_damage():
        notes.warn(
            key,
            "fails by its index alone: the damage itself, as often as the design event, is within "
            "the acceptable risk. The verdict rests on `damage_unit`; try a smaller one",
        )
    if len(criticality.threat.seasons) > 1 and criticality.limits:
        notes.assume(key, "every event is taken to strike in the worst season for its point")


def _note_slips(corridor: Corridor, line: SupplyLine, key: Key, notes: Notes) -> None:
    for place, value in walk(corridor, key):
        # A value by season is one step further down than its key.
        names = set(place.removeprefix(key).split(".")[-2:])
        is_share = "availability" in names
        if is_share and isinstance(value, float) and 0 < value <= _LEAST_AVAILABILITY:
            notes.warn(place, f"is {value:g}, or {100 * value:g}% of the time; 95% is written 0.95")
        elif isinstance(value, CorridorEconomy) and value.corridor_value > value.gdp:
            text = "is more than `gdp`, which inflates the acceptable risk; are both in one unit?"
            notes.withhold("limit_out_of_range", place / "corridor_value", text)
    _note_dotted_thousands(corridor, key, notes)
    first_of: dict[str, str] = {}
    for name in (backup.name for backup in line.backups):
        if is_misspelling(name, first := first_of.setdefault(folded(name), name)):
            text = f"'{first}' and '{name}' differ only by case or spacing, and both are counted"
            notes.withhold("spelling", key / "backups", text)


def _note_dotted_thousands(corridor: Corridor, key: Key, notes: Notes) -> None:
    """Report an amount such as `5.000 MW`, which in much of the world means 5000 MW.

    Bare numbers are checked when the study is loaded; an amount with its unit is text until here.
    """
    amounts = []
    for place, value in walk(corridor, key):
        if names := _AMOUNT_KEYS.intersection(place.removeprefix(key).split(".")):
            texts = list(value) if isinstance(value, Mapping) and is_along_route(value) else [value]
            amounts += [(place, names, text) for text in texts if isinstance(text, str)]
    writes_three_decimals = any(re.match(r"0\.\d\d0\b", text) for _, _, text in amounts)
    for place, names, text in amounts:
        if match := _DOTTED_THOUSANDS.match(text):
            number, meant = match[1], match[1].replace(".", "")
            doubt = f"has {number}, which is read as {float(number):g}; "
            doubt += f"if {meant} is meant, write it so"
            if number.endswith("00") and not writes_three_decimals:
                notes.withhold("thousands_separator", place, doubt)
            elif number.endswith("0") or names & {"capacity", "reserve"}:
                notes.warn(place, doubt)


def _note_cannot_fail(criticality: Criticality, damage_unit: float, key: Key, notes: Notes) -> None:
    """Withhold the pass of a hazard that would pass with no backups and whatever its design."""
    threat, settings = criticality.threat, criticality.threat.settings
    rate, design = settings.design_rate(), settings.design_intensity()
    if criticality.verdict() != "pass" or rate is None or design is None:
        return
    if settings.frequency and settings.frequency.gutenberg_richter and design > _HIGHEST_MAGNITUDE:
        text = f"is a magnitude of {design:g}, which no earthquake has reached"
        notes.withhold("limit_out_of_range", key / "design", text)
    elif rate < _RAREST_DESIGN:
        text = f"is exceeded once in {1 / rate:.0e} years, so the `frequency` curve never nears it"
        notes.withhold("cannot_fail", key / "design", f"{text}; check the unit of each")
    flow = threat.line.capacity[threat.occurs]
    if not flow.any():
        text = f"occurs only when the corridor's `capacity` is 0: in {listing(threat.seasons)}"
        notes.withhold("no_consequence", key / "seasons", text)
        return
    # Nothing stands in, and the design event comes at least once a year.
    lost_gj = float((threat.repair_hours[:, threat.occurs] * flow).max())
    loss = lost_gj / threat.line.energy_per_value
    risk = min(limit.risk for limit in criticality.limits.values())
    index = float(equations.criticality_index(np.array(loss / damage_unit)))
    if risk >= index * damage_unit * max(rate, 1.0):
        notes.withhold(
            "limit_out_of_range",
            key,
            f"its acceptable risk of {risk:,.2f} a year allows a break every year, which costs "
            f"{loss:,.2f} even with no backups; check `acceptable_risk`, and the units of "
            "`capacity`, `repair_time` and `energy_per_value`",
        )
