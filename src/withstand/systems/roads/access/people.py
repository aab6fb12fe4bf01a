"""The people who need a service: from a table, a layer, a raster, or the buildings of a map.

Each source is checked for signs that its population is in the wrong unit, or has gaps.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from withstand.core import coordinates
from withstand.core.arrays import Floats, Integers, Items, sum_by
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes, Pins, counted
from withstand.formats.osm import read_buildings
from withstand.formats.raster.population import PopulationCells, is_raster, read_population
from withstand.formats.tabular.tables import Table
from withstand.formats.vector.layers import POLYGONS, LayerFile, read_layer
from withstand.systems.roads.access.joining import NOWHERE, RoadIndex
from withstand.systems.roads.access.places import PLACING_COLUMNS, is_osm, read_places, refuse_keys
from withstand.systems.roads.access.settings import PeopleSettings
from withstand.systems.roads.demand.gravity import (
    FEWEST_BUILDINGS,
    PEOPLE_PER_BUILDING,
    people_along_roads,
)
from withstand.systems.roads.network import Network

DISTRICT = "district"
_POPULATION_NAMES = ("population", "people", "pop")
_SMALL_AREA_M2 = 1e6
_RASTER_MARGIN_M = 1000.0
_NOT_HOMES = frozenset(
    "barn bridge carport chapel church civic commercial construction cowshed factory "
    "farm_auxiliary fire_station garage garages government greenhouse hangar hospital industrial "
    "kiosk mosque office parking public retail roof ruins school service shed silo stable "
    "storage_tank supermarket temple train_station transformer_tower university warehouse".split()
)
_MOST_PINS = 200
_FEWEST_PER_KM, _MOST_PER_KM = 0.5, 100_000
"""People for each km of road."""
_FEWEST_FRACTIONS_PER_KM = 5.0
_MOST_PER_KM2 = 150_000
"""The most crowded districts on Earth have about this many."""
_FEW_PLACES, _FEW_PEOPLE = 1000, 50
_MARKERS = (9999, 99999, 999999, 9999999)
_SOME_GAPS, _WIDE_GAPS = 0.05, 1 / 3
"""As shares of the junctions."""
_NAMED_UNITS = {
    "per_km2": r"dens|dichte|(per|/|_) ?(sq\.? ?|square )?(km|kilomet)|km-2|(^|_)pd(_|$)",
    "thousands": r"thousand|tausend|(^|[\W_])(in_)?(1,?)?000s?($|[\W_])",
}
_SAY_UNIT = "give its `unit` (people, thousands or per_km2), or the people's `total`"


@dataclass(frozen=True, eq=False)
class People:
    """Places with people. Arrays are by place, and several places may share a `row` of `table`."""

    name: str
    population: Floats
    points: Floats
    node: Integers
    table: pd.DataFrame
    row: Integers

    @classmethod
    def at(cls, name: str, points: Floats, population: Floats) -> "People":
        """Return places that have no columns."""
        nowhere, row = np.full(len(points), NOWHERE), np.zeros(len(points), np.int64)
        return cls(name, population, points, nowhere, pd.DataFrame(index=range(1)), row)

    def of(self, places: Integers) -> "People":
        names = ("population", "points", "node", "row")
        return replace(self, **{name: getattr(self, name)[places] for name in names})


def read_people(
    settings: PeopleSettings,
    network: Network,
    network_file: Path,
    roads: RoadIndex,
    key: Key,
    notes: Notes,
) -> People:
    path = settings.file
    if path is None or is_osm(path):
        people = _assumed(settings, network, path or network_file, key, notes)
    elif is_raster(path, settings.layer):
        people = _from_raster(settings, path, network, key, notes)
    else:
        people = _listed(settings, network, roads, key, notes)
    if not (total := people.population.sum()) > 0:
        raise refuse(people.name, "has no people near the roads")
    if settings.total is not None:
        people = replace(people, population=people.population * (settings.total / total))
    elif settings.unit == "thousands":
        people = replace(people, population=1000 * people.population)
    note_odd_total(people.population, settings, network, key, notes)
    people = people.of(np.flatnonzero(people.population > 0))
    if settings.districts is not None:
        people = _with_districts(people, settings.districts, network, notes)
    return people


def _assumed(
    settings: PeopleSettings, network: Network, path: Path, key: Key, notes: Notes
) -> People:
    idle = ("layer", "sheet", "crs", "population", "unit", "where", "without")
    refuse_keys(settings, idle, "people who are assumed from a map", key)
    if not is_osm(path) or network.crs is None:
        raise refuse(key, f"needs a `file` of places, as {network.name} has no buildings")
    homes = read_buildings(path, without=_NOT_HOMES)
    if len(homes) >= FEWEST_BUILDINGS or settings.file is not None:
        if not len(homes):
            raise refuse(path.name, "has no buildings that people could live in")
        points = coordinates.reproject_points(homes, coordinates.LONGITUDE_LATITUDE, network.crs)
        population = np.full(len(points), PEOPLE_PER_BUILDING)
        where = f"{counted(len(points), 'building')} that may be homes"
        source = f"{where}, with {PEOPLE_PER_BUILDING:g} people each"
    else:
        points, population, source = people_along_roads(network, key)
        where = f"the roads, as {path.name} has hardly any buildings"
    if settings.total is None:
        finding = f"no population is given, so {population.sum():,.0f} people are assumed"
        notes.warn(key, f"{finding}, from {source}; give their `total`, or a `file`")
    else:
        note = notes.assume if len(points) == len(homes) else notes.warn
        note(key, f"{settings.total:,.0f} people are spread evenly over {where}")
    return People.at(path.name, points, population)


def _from_raster(
    settings: PeopleSettings, path: Path, network: Network, key: Key, notes: Notes
) -> People:
    refuse_keys(settings, ("sheet", "population", "where", "without"), "a raster", key)
    if network.crs is None:
        raise refuse(path.name, "cannot be placed: the network has no `crs`; give one")
    extent, junctions = coordinates.grown(network.extent, _RASTER_MARGIN_M), _junctions(network)
    cells = read_population(
        path, network.crs, extent, junctions, notes, crs=settings.crs, layer=settings.layer
    )
    population = cells.values * cells.area_km2 if settings.unit == "per_km2" else cells.values
    finding = f"{counted(len(population), 'cell')} around the roads have people, each at its middle"
    notes.assume(path.name, f"{finding}; nobody lives where it has no data")
    note_raster_gaps(cells, junctions, network, path.name, notes)
    if settings.unit is None:
        note_named_unit([path.stem, *cells.labels], settings, path.name, notes)
        if settings.total is None:
            note_odd_density(population, cells.area_km2, path.name, notes)
    return People.at(path.name, cells.points, population)


def _listed(
    settings: PeopleSettings, network: Network, roads: RoadIndex, key: Key, notes: Notes
) -> People:
    names = (settings.population,) if settings.population else _POPULATION_NAMES
    listed = read_places(settings, names, network, key, notes)
    table, shapes, column = listed.table, listed.shapes, listed.table.require(*names)
    population, area_m2 = table.numbers(column, at_least=0), np.nan_to_num(shapely.area(shapes))
    if settings.unit == "per_km2":
        for row in np.flatnonzero(area_m2 == 0)[:1]:
            raise refuse(table.place(row), "has no area, which `unit: per_km2` needs")
        population = population * area_m2 / 1e6
    elif settings.unit is None:
        note_named_unit([column], settings, table.name, notes)
        if settings.total is None:
            note_fractions(population, table.name, notes)
    note_markers(population, table, notes)
    points, is_placed = np.full((len(table), 2), np.nan), shapely.is_geometry(shapes)
    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    points[is_point] = shapely.get_coordinates(shapes[is_point])
    others = is_placed & ~is_point
    points[others] = shapely.get_coordinates(shapely.point_on_surface(shapes[others]))
    columns = table.attributes(without=(column, *PLACING_COLUMNS), names=("id", "node"))
    people = People(table.name, population, points, listed.node, columns, np.arange(len(table)))
    if not area_m2.any():
        return people
    note_holes(shapes[area_m2 > 0], _junctions(network), network, table.name, notes)
    return _spread(people, shapes, np.flatnonzero(area_m2 > _SMALL_AREA_M2), roads, notes)


def _spread(
    people: People, shapes: Items, large: Integers, roads: RoadIndex, notes: Notes
) -> People:
    """Spread the people of each large polygon evenly along the roads within it, if it has any."""
    samples, metres = roads.samples()
    polygon, sample = _points_within(shapes[large], samples)
    row = large[polygon]
    share = metres[sample] / sum_by(row, metres[sample], len(shapes))[row]
    whole = np.setdiff1d(np.arange(len(shapes)), row)
    spread = counted(len(shapes) - len(whole), "polygon")
    notes.assume(
        people.name,
        f"the people of {spread} of over 1 km² are spread evenly along the roads within; those of "
        f"{len(whole):,} others are at one point each",
    )
    places = people.of(np.append(whole, row))
    return replace(
        places,
        population=places.population * np.append(np.ones(len(whole)), share),
        points=np.vstack([people.points[whole], samples[sample]]),
    )


def _with_districts(people: People, file: LayerFile, network: Network, notes: Notes) -> People:
    layer = read_layer(file.file, notes, layer=file.layer, crs=file.crs).only(POLYGONS)
    columns, name = layer.table.attributes(without=()), layer.table.name
    columns[DISTRICT] = layer.table.texts(layer.table.require(DISTRICT, "name", "id"))
    if DISTRICT in people.table:
        raise refuse(name, f"gives districts, but {people.name} has a column '{DISTRICT}' already")
    columns = columns.drop(columns=[*people.table.columns, "id"], errors="ignore")
    polygon, place = _points_within(layer.geometry_in(network.crs, network.extent), people.points)
    district = np.full(len(people.row), len(columns))
    district[place[::-1]] = polygon[::-1]
    if (outside := district == len(columns)).any():
        finding = f"{people.population[outside].sum():,.0f} people live in none of its districts"
        notes.warn(name, finding, pins=pins_of(people.points[outside], network))
    pairs, row = np.unique(people.row * (len(columns) + 1) + district, return_inverse=True)
    listed_row, district_row = np.divmod(pairs, len(columns) + 1)
    parts = people.table.iloc[listed_row], columns.reindex(district_row).fillna("")
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return replace(people, table=table, row=row)


def _points_within(polygons: Items, points: Floats) -> tuple[Integers, Integers]:
    """Return pairs of a polygon and a point in it, without making a geometry of each point."""
    order = np.argsort(points[:, 0])
    x, y = points[order].T
    pairs = [np.zeros((2, 0), np.int64)]
    for number in np.flatnonzero(shapely.is_geometry(polygons)):
        west, south, east, north = polygons[number].bounds
        near = np.arange(np.searchsorted(x, west), np.searchsorted(x, east, "right"))
        near = near[(south <= y[near]) & (y[near] <= north)]
        inside = order[near[shapely.intersects_xy(polygons[number], x[near], y[near])]]
        pairs.append(np.array([np.full(len(inside), number), inside]))
    polygon, point = np.hstack(pairs)
    return polygon, point


def _junctions(network: Network) -> Floats:
    points = network.nodes.points[np.union1d(network.arcs.tail, network.arcs.head)]
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def pins_of(points: Floats, network: Network) -> Pins:
    """Return pins at some of what may be very many points."""
    points = points[np.isfinite(points).all(axis=1)]
    return network.pins_at(points[:: len(points) // _MOST_PINS + 1])


def note_named_unit(
    labels: Iterable[str], settings: PeopleSettings, place: str, notes: Notes
) -> None:
    """Withhold a pass where a name says that the numbers are no counts of people."""
    for label in labels if settings.total is None else ():
        for unit, pattern in _NAMED_UNITS.items():
            if re.search(pattern, label.lower()):
                finding = f"is read as numbers of people, but '{label}' suggests otherwise"
                cure = f"write `unit: {unit}`, or `unit: people` if they are"
                notes.withhold("population_unit", place, f"{finding}; {cure}")


def note_fractions(population: Floats, place: str, notes: Notes) -> None:
    """Doubt a short list of small fractions. A long one may be a census shared among buildings."""
    is_short = len(population) < _FEW_PLACES and np.median(population) < _FEW_PEOPLE
    if is_short and (population % 1 > 0).any() and population.sum() < _FEW_PLACES:
        finding = f"has fractions of people, and only {population.sum():.4g} in all"
        notes.withhold(
            "population_unit", place, f"{finding}, as if in thousands or shares; {_SAY_UNIT}"
        )


def note_odd_total(
    population: Floats, settings: PeopleSettings, network: Network, key: Key, notes: Notes
) -> None:
    total, road_km = population.sum(), network.links["length_km"][network.is_road].sum()
    finding = f"comes to {total:,.6g} people for {road_km:,.0f} km of road; {_SAY_UNIT}"
    has_fractions = settings.total is None and settings.unit is None and (population % 1 > 0).any()
    is_scaled_down = has_fractions and total < _FEWEST_FRACTIONS_PER_KM * road_km
    if is_scaled_down or (road_km > 0 and total > _MOST_PER_KM * max(road_km, 100)):
        notes.withhold("population_unit", key, finding)
    elif total < _FEWEST_PER_KM * road_km:
        notes.warn(key, finding)


def note_odd_density(population: Floats, area_km2: Floats, place: str, notes: Notes) -> None:
    """Doubt a raster in which most people live more densely than anywhere on Earth."""
    density = population / area_km2
    if population[density > _MOST_PER_KM2].sum() > population.sum() / 2:
        finding = f"read as people in each cell, it has up to {density.max():,.0f} on a km²"
        notes.withhold(
            "population_unit", place, f"{finding}; if it is a density, write `unit: per_km2`"
        )


def note_markers(population: Floats, table: Table, notes: Notes) -> None:
    for row in np.flatnonzero(np.isin(population, _MARKERS))[:1]:
        finding = f"has a population of {population[row]:.0f}, which often stands for no data"
        notes.withhold("population_gaps", table.place(row), finding)


def note_raster_gaps(
    cells: PopulationCells, junctions: Floats, network: Network, place: str, notes: Notes
) -> None:
    """Report roads that the raster says nothing of.

    Some rasters mark empty land as no data, and not as zero. Only wide gaps tell in those.
    """
    cure = "nobody there can lose access"
    for is_gap, where, most in (
        (cells.is_outside, "beyond its edge", _SOME_GAPS),
        (cells.is_blank, "on cells with no data", _SOME_GAPS if cells.has_zeros else _WIDE_GAPS),
    ):
        if not is_gap.any():
            continue
        finding = f"{is_gap.sum():,} of the roads' {counted(len(is_gap), 'junction')} lie {where}"
        text, pins = f"{finding}, so {cure}", pins_of(junctions[is_gap], network)
        if is_gap.mean() > most:
            notes.withhold("population_gaps", place, text, pins=pins)
        elif is_gap.mean() > most / 3:
            notes.warn(place, text, pins=pins)
        else:
            notes.repair(place, text, pins=pins)


def note_holes(
    polygons: Items, junctions: Floats, network: Network, place: str, notes: Notes
) -> None:
    """Warn of roads that no polygon covers, where the polygons are meant to cover the land."""
    points = shapely.points(junctions)
    is_bare = np.ones(len(points), dtype=bool)
    is_bare[shapely.STRtree(points).query(polygons, "intersects")[1]] = False
    is_bare &= shapely.intersects(shapely.geometrycollections(polygons).convex_hull, points)
    if len(points) and _SOME_GAPS < is_bare.mean() < 0.5:
        finding = f"{counted(is_bare.sum(), 'junction')} lie between its polygons, in none of them"
        pins = pins_of(junctions[is_bare], network)
        notes.warn(place, f"{finding}; is a polygon missing?", pins=pins)
