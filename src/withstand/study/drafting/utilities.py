"""The draft of a study of water or of power: under the hazard given, or else an invented one."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from withstand.core import coordinates
from withstand.core.errors import Key, StudyError
from withstand.core.notes import Notes
from withstand.formats.cyclone.files import read_tracks
from withstand.formats.epanet.network import WaterNetwork, read_inp
from withstand.formats.power.case import PowerCase
from withstand.formats.power.reading import read_case
from withstand.formats.text import read_text
from withstand.hazards.cyclone.catalogue import years_spanned
from withstand.study.drafting.draft_text import DraftText, quoted
from withstand.study.drafting.hazard import write_hazard
from withstand.study.drafting.input_file import (
    GUESS,
    INVENTED,
    MAP_ROLES,
    InputFile,
    Role,
    only_file,
)
from withstand.study.drafting.sections import write_doubts, write_restoration, write_test
from withstand.systems.power.grid import Grid
from withstand.systems.power.layout import layout_of
from withstand.systems.power.objects import own_objects
from withstand.systems.water.clock import clock_of, demands_through_cycle

_PGV_CM_PER_S = 30
_LITRES_A_PERSON, _KM_A_CREW, _LIMIT_DAYS = 200, 20, 0.5
_GUST_M_PER_S, _BUSES_A_CREW, _LIMIT_HOURS = 40, 20, 1
_STORM_YEARS = 100


def write_water(draft: DraftText, files: Sequence[InputFile], out: Path) -> dict[Path, str]:
    """Write every section after the head. Return the tables that must lie beside the study."""
    given, maps = only_file(files, Role.WATER), [file for file in files if file.role in MAP_ROLES]
    assert given is not None
    path = given.path
    network = read_inp(path, Notes())
    demand = float(demands_through_cycle(network, clock_of(network, Notes()))[1].sum())
    draft.add("", "system:", "  kind: water", f"  network: {draft.path(path)}")
    _write_water_crs(draft, path, network, maps)
    draft.mark(
        INVENTED,
        "the pressures in metres for no service and for full service, the cost of a cubic metre "
        f"not delivered, and the people served, at {_LITRES_A_PERSON} litres a day.",
        "  minimum_pressure: 0",
        "  required_pressure: 20",
        "  unserved_cost: 10",
        f"  population: {_rounded(1000 * demand / _LITRES_A_PERSON):.15g}",
    )
    tables, periods = {}, []
    if maps:
        periods = write_hazard(draft, files)
        _write_water_flood_damage(draft, network)
    else:
        tables = _write_earthquake(draft, network, out)
    km = sum(link.length for link in network.links) * network.options.length_m / 1000
    write_restoration(draft, crews=math.ceil(km / _KM_A_CREW) + 1, inspection_days=1)
    criteria = {"supply": ("unserved", _rounded(_LIMIT_DAYS * demand))}
    text = "the limit, half a day's demand in cubic metres, and the chance with which it must hold."
    write_test(draft, "flood" if maps else "earthquake", periods, criteria, text)
    return tables


def _write_water_crs(
    draft: DraftText, path: Path, network: WaterNetwork, maps: Sequence[InputFile]
) -> None:
    points = np.array([node.point for node in network.nodes if node.point]).reshape(-1, 2)
    if len(points) and (code := _crs_beside(path)):
        draft.mark(GUESS, f"the coordinates are as {path.stem}.prj says.", f"  crs: {quoted(code)}")
    else:
        is_on_a_map = len(points) > 0 and any(
            file.bounds and coordinates.overlap(file.bounds, (*points.min(0), *points.max(0)))
            for file in maps
        )
        _guess_crs(draft, are_degrees=is_on_a_map)


def _crs_beside(path: Path) -> str | None:
    prj = path.with_suffix(".prj")
    try:
        return coordinates.parse_crs(read_text(prj, Notes()), prj.name).to_string()
    except StudyError:
        return None


def _write_water_flood_damage(draft: DraftText, network: WaterNetwork) -> None:
    def model(name: str, kinds: str, state: str) -> list[str]:
        head = [f"  {name}:", f"    applies_to: {{kind: {kinds}}}", "    intensity: depth"]
        return [*head, "    unit: m", "    states:", f"      {state}"]

    kinds = {link.kind for link in network.links} | {node.kind for node in network.nodes}
    others = f"[{', '.join(sorted(kinds & {'pipe', 'valve', 'tank'}))}]"
    flooded = "flooded: {median: 0.8, dispersion: 0.4, capacity_loss: 1, cost: 80000, days: 10}"
    scoured = "washed-out: {median: 6, dispersion: 0.6, capacity_loss: 1, cost: 20000, days: 2}"
    draft.add("", "vulnerability:")
    draft.mark(
        INVENTED,
        "every number of the damage states. At the `median` depth, half of the objects reach one.",
        *(model("pumps", "pump", flooded) if "pump" in kinds else ()),
        *model("others", others, scoured),
    )


def _write_earthquake(draft: DraftText, network: WaterNetwork, out: Path) -> dict[Path, str]:
    pipes = [link.id for link in network.links if link.kind == "pipe"]
    events, shaking = (out.with_name(f"{out.stem}-{name}.csv") for name in ("events", "shaking"))
    text = (
        f"no hazard was given, so {shaking.name} shakes every pipe at {_PGV_CM_PER_S} cm/s. With a "
        "`crs`, the kinds `earthquakes` and `shakemap` can take its place."
    )
    _write_table_hazard(draft, "earthquake", text, events, shaking, "pgv: cm/s")
    draft.add("", "vulnerability:", "  pipes:", "    applies_to: {kind: pipe}")
    text = "all pipes are brittle, as cast iron and asbestos cement are."
    draft.mark(GUESS, text, "    use: hazus.pipe_brittle_shaking")
    draft.mark(
        INVENTED,
        "the cost of each repair, and the days that one crew needs for it.",
        "    repair_rate:",
        "      kinds: {leak: {cost: 5000, days: 0.5}, break: {cost: 15000, days: 1}}",
    )
    return {events: _one_event(475), shaking: _same_intensity(pipes, "pgv", _PGV_CM_PER_S)}


def write_power(draft: DraftText, files: Sequence[InputFile], out: Path) -> dict[Path, str]:
    """Write every section after the head. Return the tables that must lie beside the study."""
    given, buses = only_file(files, Role.POWER), only_file(files, Role.BUSES)
    assert given is not None
    case = read_case(given.path, Notes())
    grid = Grid.of(case, "A")
    draft.add("", "system:", "  kind: power", f"  case: {draft.path(given.path)}")
    draft.mark(GUESS, "the normal ratings hold. B and C are the emergency ones.", "  rating: A")
    _write_bus_places(draft, case, buses)
    draft.mark(INVENTED, "the cost of a MWh not delivered.", "  unserved_cost: 10000")
    tables, periods, storm_years = {}, [], None
    if tracks := [file.path for file in files if file.role is Role.TRACKS]:
        draft.mark(INVENTED, "the distance between towers.", "  tower_spacing_km: 0.4")
        storm_years = _write_cyclones(draft, tracks)
    elif any(file.role in MAP_ROLES for file in files):
        periods = write_hazard(draft, files)
        state = "flooded: {median: 1, dispersion: 0.4, capacity_loss: 1, cost: 500000, days: 7}"
        _write_grid_damage(draft, "substation", "depth", "m", state)
    else:
        tables = _write_storm(draft, case, grid, out)
    write_restoration(draft, crews=grid.buses // _BUSES_A_CREW + 1, inspection_days=1)
    write_doubts(draft, out.parent.absolute())
    criteria = {"supply": ("unserved", _rounded(_LIMIT_HOURS * grid.demand.sum()))}
    text = "the limit, an hour's demand in MWh, and the chance with which it must hold."
    write_test(draft, "flood" if periods else "storm", periods, criteria, text, storm_years)
    return tables


def _write_bus_places(draft: DraftText, case: PowerCase, buses: InputFile | None) -> None:
    points = np.array([bus.point for bus in case.buses if bus.point]).reshape(-1, 2)
    if buses:
        text = "its coordinates are longitude and latitude. If not, add their `crs`."
        draft.mark(GUESS, text, f"  buses: {draft.path(buses.path)}")
    elif len(points):
        reach = np.abs(points).max(axis=0)
        # A schematic drawing lies around the origin, or spreads over all the degrees there are.
        is_on_earth = np.ptp(points, axis=0).max() < reach.max() / 4
        fits_degrees = coordinates.looks_geographic((0, 0, reach.max(), reach.min()))
        _guess_crs(draft, are_degrees=is_on_earth and fits_degrees)
    else:
        text = "the case has no places. Any hazard but a table needs them, as `id`, `x` and `y`."
        draft.mark(GUESS, text, "  # buses: buses.csv")


def _write_grid_damage(draft: DraftText, kind: str, intensity: str, unit: str, state: str) -> None:
    draft.add("", "vulnerability:", f"  {kind}s:")
    draft.mark(GUESS, f"only the {kind}s are damaged.", f"    applies_to: {{kind: {kind}}}")
    draft.add(f"    intensity: {intensity}", f"    unit: {unit}")
    text = f"every number of the damage state. At the `median` {intensity}, half of them reach it."
    draft.mark(INVENTED, text, "    states:", f"      {state}")


def _write_storm(draft: DraftText, case: PowerCase, grid: Grid, out: Path) -> dict[Path, str]:
    events, gusts = (out.with_name(f"{out.stem}-{name}.csv") for name in ("events", "gusts"))
    layout = layout_of(case, grid, None, None, 0.0, Notes())
    table = own_objects(case, grid, layout, None, Key("system")).table
    kind = "line" if (table["kind"] == "line").any() else "substation"
    text = (
        f"no hazard was given, so {gusts.name} has a gust of {_GUST_M_PER_S} m/s at every {kind}. "
        "Once the buses have places, any other kind of hazard can take its place."
    )
    _write_table_hazard(draft, "storm", text, events, gusts, "gust: m/s")
    state = "down: {median: 60, dispersion: 0.25, capacity_loss: 1, cost: 200000, days: 2}"
    _write_grid_damage(draft, kind, "gust", "m/s", state)
    struck = table["id"][table["kind"] == kind]
    return {events: _one_event(100), gusts: _same_intensity(struck, "gust", _GUST_M_PER_S)}


def _write_cyclones(draft: DraftText, paths: Sequence[Path]) -> int | None:
    """Write the hazard and the towers. Return the period to test, or None for a single storm."""
    files = [read_tracks(path, Notes()) for path in paths]
    tracks, years = [track for file in files for track in file.tracks], years_spanned(files)
    listed = ", ".join(map(draft.path, paths))
    draft.add("", "hazards:", "  cyclones:", "    kind: cyclone", f"    tracks: [{listed}]")
    if len(tracks) == 1:
        draft.add(f"    storms: {quoted(tracks[0].id)}")
    else:
        first = min(track.season for track in tracks)
        is_record = files[0].synthetic_basin is None
        span = f"seasons: [{first}, {first + years - 1}]" if is_record else f"years: {years}"
        text = "the tracks hold every storm of these years. To test one, name it under `storms`."
        draft.mark(GUESS, text, f"    {span}")
    text = "the grid is at a coast, with the wind from the sea. Inland, add a `surface_factor`."
    draft.mark(GUESS, text, "    gust_factor: 1.23")
    draft.add("", "vulnerability:", "  towers:", "    applies_to: {kind: tower}")
    text = "only the towers are damaged, and all were designed for 160 km/h (Reinoso et al. 2020)."
    draft.mark(GUESS, text, "    use: reinoso2020.tower_160")
    text = "the cost of a tower, and the days that one crew needs for it."
    draft.mark(INVENTED, text, "    states:", "      collapse: {cost: 200000, days: 2}")
    return min(years, _STORM_YEARS) if len(tracks) > 1 else None


def _guess_crs(draft: DraftText, *, are_degrees: bool) -> None:
    if are_degrees:
        draft.mark(GUESS, "the coordinates are longitude and latitude.", "  crs: EPSG:4326")
    else:
        text = "the file does not say where it lies. Any hazard but a table needs its `crs`."
        draft.mark(GUESS, text, "  # crs: EPSG:2056")


def _write_table_hazard(
    draft: DraftText, name: str, text: str, events: Path, intensities: Path, units: str
) -> None:
    draft.add("", "hazards:", f"  {name}:")
    files = f"    events: {draft.path(events)}", f"    intensities: {draft.path(intensities)}"
    draft.mark(INVENTED, text, "    kind: table", *files, f"    units: {{{units}}}")


def _one_event(return_period: int) -> str:
    return f"event,return_period\ninvented,{return_period}\n"


def _same_intensity(objects: Iterable[str], intensity: str, value: float) -> str:
    rows = [("event", "object", intensity), *(("invented", name, value) for name in objects)]
    csv.writer(table := io.StringIO(), lineterminator="\n").writerows(rows)
    return table.getvalue()


def _rounded(value: float) -> float:
    return float(f"{value:.2g}") or 1
