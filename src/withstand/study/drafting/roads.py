"""The draft of a study of flooded roads: published models where they fit, else invented ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from withstand.core import coordinates
from withstand.core.arrays import Flags
from withstand.core.errors import StudyError
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects
from withstand.core.system import System
from withstand.damage.library import expand_models
from withstand.damage.road_costs import LOW_FLOW, class_names, unknown_classes
from withstand.damage.worst_case import worst_consequences
from withstand.formats import tntp
from withstand.formats.osm import read_tagged
from withstand.formats.study_file import parse_yaml
from withstand.study.drafting.draft_text import DraftText, quoted
from withstand.study.drafting.hazard import write_hazard
from withstand.study.drafting.input_file import GUESS, INVENTED, InputFile, Role
from withstand.study.drafting.roles import is_tntp
from withstand.study.drafting.sections import write_doubts, write_restoration, write_test
from withstand.study.input_map import drawable_sections
from withstand.study.prepare.check_vulnerability import bound_models
from withstand.study.prepare.inputs import InputReader
from withstand.study.schema import StudySettings
from withstand.systems.roads.access.places import is_osm
from withstand.systems.roads.system import Roads

_ON_THE_GROUND = "    applies_to: {kind: section}"
_HOURS_PER_DAY = 14
_LIMIT_SHARE, _MOST_DAYS_MISSED = 0.2, 7


@dataclass(frozen=True)
class Limits:
    """Invented limits that can be exceeded. `missed_trips` is None if no trip can be lost."""

    restoration_cost: float = 15_000_000
    missed_trips: float | None = 500_000
    without_hospital: float | None = None


def write_roads(draft: DraftText, files: Sequence[InputFile], folder: Path) -> None:
    """Write every section after the head. The study's `folder` is made, to read files from it."""
    by_role = {file.role: file for file in files}
    _write_system(draft, by_role)
    _write_access(draft, by_role[Role.NETWORK])
    periods = write_hazard(draft, files)
    if listed := by_role.get(Role.OBJECTS):
        _write_objects(draft, listed)
    folder.mkdir(parents=True, exist_ok=True)
    read = _system_and_objects(draft, folder)
    _write_damage(draft, read[1] if read else None, are_listed=listed is not None)
    write_restoration(draft, crews=12, inspection_days=2)
    limits = _limits_for(draft, folder, *read) if read else Limits()
    write_doubts(draft, folder)
    criteria = {
        "budget": ("restoration_cost", limits.restoration_cost),
        "mobility": ("missed_trips", limits.missed_trips),
        "care": ("without_hospital", limits.without_hospital),
    }
    text = "the limits, and the chance with which each must hold. They decide the verdict."
    write_test(draft, "flood", periods, criteria, text)


def _write_system(draft: DraftText, files: Mapping[Role, InputFile]) -> None:
    network = files[Role.NETWORK]
    draft.add("", "system:", "  kind: roads", "  network:", f"    file: {draft.path(network.path)}")
    if network.layer:
        draft.add(f"    layer: {quoted(network.layer)}")
    if nodes := files.get(Role.NODES):
        draft.add(f"    nodes: {draft.path(nodes.path)}")
        if is_tntp(nodes.path) and _are_degrees(nodes):
            draft.mark(GUESS, "the nodes are in longitude and latitude.", "    crs: EPSG:4326")
    draft.add("  demand:")
    _write_demand(draft, files)
    draft.mark(
        INVENTED,
        "the hours of traffic a day, the cost of a vehicle-hour, and that of a trip not made.",
        f"  hours_per_day: {_HOURS_PER_DAY}",
        "  value_of_time: 12",
        "  missed_trip_cost: 30",
    )


def _are_degrees(nodes: InputFile) -> bool:
    try:
        table = tntp.read_nodes(nodes.path, Notes())
        x, y = table.numbers("x"), table.numbers("y")
    except StudyError:  # checking the draft will tell of it
        return False
    return len(table) > 0 and coordinates.looks_geographic((x.min(), y.min(), x.max(), y.max()))


def _write_demand(draft: DraftText, files: Mapping[Role, InputFile]) -> None:
    zones, source = files.get(Role.ZONES), ""
    if zones:
        lines = files.get(Role.CONNECTORS)
        source = draft.source([zones], *([f"connectors: {draft.source([lines])}"] if lines else []))
    if demand := files.get(Role.DEMAND):
        text = f"{demand.name} holds vehicle trips an hour. If they are a day's, add a `factor`."
        draft.mark(GUESS, text, f"    file: {draft.path(demand.path)}")
        if zones:
            draft.add(f"    zones: {source}")
    elif zones:
        text = "no trips were given, so they are modelled: 0.1 an hour for each person of a zone."
        draft.mark(INVENTED, text, "    gravity:", f"      zones: {source}")
    else:
        text = "no trips were given, so 5,000 an hour are modelled between made-up zones."
        draft.mark(INVENTED, text, "    gravity: {trips: 5000}")


def _write_access(draft: DraftText, network: InputFile) -> None:
    if not is_osm(network.path):
        return
    try:
        hospitals = read_tagged(network.path, {"amenity": ["hospital"]}, Notes())
    except StudyError:  # checking the draft will tell of it
        return
    if not hospitals.ids:
        return
    draft.add("  access:", "    hospital:")
    draft.mark(
        GUESS,
        f"people need the {counted(len(hospitals.ids), 'hospital')} in {network.path.name}, and "
        "live in its buildings. If you know them, add `people: {total: ...}` or a file.",
        "      destinations: {tags: {amenity: hospital}}",
    )
    draft.mark(INVENTED, "the longest drive to a hospital.", "      within_minutes: 30")


def _write_objects(draft: DraftText, objects: InputFile) -> None:
    draft.add("")
    text = f"only what {objects.name} lists can be damaged; remove this to test every road."
    draft.mark(GUESS, text, f"objects: {draft.source([objects])}")


def _write_damage(draft: DraftText, objects: Objects | None, *, are_listed: bool) -> None:
    """Write `vulnerability`. `objects` is None if they could not be read."""
    draft.add("", "vulnerability:")
    if objects is not None and not _are_roads(objects, are_listed):
        _write_invented(draft)
    else:
        _write_published(draft, objects, are_listed)


def _are_roads(objects: Objects, are_listed: bool) -> bool:
    """Return whether each has the length and the speed that the published models need."""
    drafted = _drafted_for(objects, are_listed)
    try:
        length_km, speed_kph = (objects.numbers(name, name) for name in ("length_km", "speed_kph"))
    except StudyError:
        return False
    return bool(((length_km >= 0) & (speed_kph > 0))[drafted].all())


def _drafted_for(objects: Objects, are_listed: bool) -> Flags:
    if are_listed:
        return np.ones(len(objects), dtype=bool)
    return np.asarray(objects.table["kind"] == "section")


def _write_published(draft: DraftText, objects: Objects | None, are_listed: bool) -> None:
    applies_to = [] if are_listed else [_ON_THE_GROUND]
    draft.explain("Van Ginkel et al. (2021), by road class and lanes, in EUR of 2015.", "  cost:")
    text = (
        "the water flows slowly (else use high_flow), prices are the EU's average (else add a "
        "`cost_factor`), and bridges and tunnels are not damaged."
    )
    draft.mark(GUESS, text, f"    use: {LOW_FLOW}", *applies_to)
    if objects and (unknown := unknown_classes(objects, _drafted_for(objects, are_listed))):
        text = f"roads of {class_names(unknown)} cost as much as secondary roads."
        draft.mark(GUESS, text, "    road_types: {other: secondary}")
    draft.explain(
        "Hackl et al. (2018): the days of repair by area, and the capacity lost until then.",
        "  repair:",
        "    use: hackl2018.repair_by_area",
        *applies_to,
        "    curves: {cost: null}  # counted above",
    )
    text = "every road is 6 m wide. Give an attribute, or a width for each road class."
    draft.mark(GUESS, text, "    width_m: 6")
    draft.explain(
        "Pregnolato et al. (2017): the speed through standing water.",
        "  speed:",
        "    use: pregnolato2017.speed",
        *applies_to,
    )


def _write_invented(draft: DraftText) -> None:
    draft.add("  water:")
    text = "the objects are alike in strength and cost; bridges and tunnels stay dry."
    draft.mark(GUESS, text, "    per: object")
    draft.add("    intensity: depth", "    unit: m")
    draft.mark(
        INVENTED,
        "every number of the damage states, as the published models need each object's "
        "length and speed. At the `median` depth, half of the objects reach a state.",
        "    states:",
        "      silted: {median: 0.5, dispersion: 0.6, capacity_loss: 0.3, cost: 8000, days: 1}",
        "      washed-out: {median: 4, dispersion: 0.6, capacity_loss: 1, cost: 250000, days: 20}",
    )


def _drafted_settings(draft: DraftText, folder: Path) -> StudySettings | None:
    return drawable_sections(expand_models(parse_yaml(draft.text, "the draft"), folder), folder)


def _system_and_objects(draft: DraftText, folder: Path) -> tuple[System, Objects] | None:
    if (settings := _drafted_settings(draft, folder)) is None:
        return None
    try:
        return InputReader().system_and_objects(settings, Notes())
    except StudyError:  # checking the draft will tell of it
        return None


def _limits_for(draft: DraftText, folder: Path, system: System, objects: Objects) -> Limits:
    """Return a fifth of the worst that the draft's damage could do, up to the limits of a town."""
    usual, settings = Limits(), _drafted_settings(draft, folder)
    if settings is None:
        return usual
    try:
        models = bound_models(settings, objects, 50, Notes())
    except StudyError:  # checking the draft will tell of it
        return usual
    worst, table = worst_consequences(models, objects, strikes_again=False), objects.table
    days = min(_MOST_DAYS_MISSED, _LIMIT_SHARE * worst.days.sum())
    trips = system.facts.get("trips_per_hour", 0.0) * _HOURS_PER_DAY * days
    hinders = any((table[column] != "").any() for column in ("link", "node") if column in table)
    return Limits(
        min(usual.restoration_cost, _rounded(_LIMIT_SHARE * worst.cost.sum())),
        min(usual.missed_trips or 0.0, _rounded(trips)) if hinders else None,
        (_rounded(_people_with_access(system) * days) or None) if hinders else None,
    )


def _people_with_access(system: System) -> float:
    """Return how many could lose access to a hospital; none if the draft has no `access`."""
    services = system.access if isinstance(system, Roads) else []
    return sum(float(routes.people.population[routes.has_access].sum()) for routes in services)


def _rounded(value: float) -> float:
    return float(f"{value:.1g}")
