"""The sources that can stand in for a corridor, as listed in the study and in layers."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from withstand.analyses.corridors import quantities
from withstand.analyses.corridors.quantities import Kind, Year
from withstand.analyses.corridors.route import Route, chosen_features, on_earth
from withstand.analyses.corridors.settings import (
    BackupLayer,
    Corridor,
    CorridorBackup,
    EnergyColumn,
)
from withstand.core import coordinates
from withstand.core.arrays import Floats
from withstand.core.errors import Key, Problems, listing, refuse
from withstand.core.notes import Notes
from withstand.core.objects import plain_name
from withstand.core.stray_places import note_stray_places
from withstand.formats.tabular.tables import Table
from withstand.formats.vector import layers
from withstand.formats.vector.layers import read_table_or_layer

_FAR_KM, _SAME_SITE_KM, _SAME_AREA_KM, _SAME_CAPACITY = 2000.0, 0.1, 50.0, 0.05


@dataclass(frozen=True, eq=False)
class Backup:
    """`position` is in the route's coordinates. The rest is by season, in GJ an hour and GJ."""

    name: str
    position: Floats | None
    capacity: Floats
    reserve: Floats
    availability: Floats


def read_backups(
    corridor: Corridor, route: Route, crs: CRS, year: Year, key: Key, notes: Notes
) -> list[Backup]:
    backups, problems = [], Problems()
    for name, backup in corridor.backups.items():
        with problems.gathering():
            backups.append(_listed(name, backup, route, crs, year, key / "backups" / name))
    listed = len(backups)
    if given := {name: at for name, backup in corridor.backups.items() if (at := backup.position)}:
        names, points = np.array(list(given), dtype=object), shapely.points(list(given.values()))
        note_stray_places(names, points, crs, key / "backups", notes, route.landmarks)
    for name, layer in corridor.backup_layers.items():
        place = key / "backup_layers" / name
        with problems.gathering():
            of_layer = _from_layer(layer, route, year, place, notes)
            if taken := {backup.name for backup in backups} & {backup.name for backup in of_layer}:
                raise refuse(place, f"has {listing(sorted(taken))}, as do the other backups")
            backups += of_layer
    problems.raise_any()
    if not backups:
        notes.assume(key, "has no backups, so nothing stands in for it")
    if endless := [backup.name for backup in backups if np.isinf(backup.reserve).any()]:
        notes.assume(key, f"backups with no `reserve` never run out: {listing(endless)}")
    _note_positions(backups, listed, route, key, notes)
    return backups


def _placed(points: Floats, crs: CRS, route: Route, place: str) -> Floats:
    on_earth(points, crs, place)
    placed = coordinates.reproject_points(points, crs, route.crs)
    if not np.isfinite(placed).all():
        raise refuse(place, f"lies outside {route.crs.name}, the route's system; check the `crs`")
    return placed


def _listed(
    name: str, settings: CorridorBackup, route: Route, crs: CRS, year: Year, key: Key
) -> Backup:
    position, reserve = None, np.full(len(year.seasons), np.inf)
    if settings.position is not None:
        position = _placed(np.array([settings.position]), crs, route, key / "position")[0]
    if settings.reserve is not None:
        reserve = year.energies(settings.reserve, "energy", key / "reserve")
    capacity = year.energies(settings.capacity, "flow", key / "capacity")
    availability = year.shares(settings.availability, key / "availability")
    return Backup(name, position, capacity, reserve, availability)


def _from_layer(
    settings: BackupLayer, route: Route, year: Year, key: Key, notes: Notes
) -> list[Backup]:
    named = map(plain_name, (settings.name, settings.capacity.column))
    layer = read_table_or_layer(
        settings, settings.sheet, (*named, *layers.X_NAMES, *layers.Y_NAMES), notes
    )
    if isinstance(layer, Table):
        if not len(layer):
            raise refuse(layer.name, "has no rows")
        layer = layers.points_of(layer, settings.crs, notes)
    layer = chosen_features(layer, settings, key, notes).only(layers.POINTS)
    table = layer.table
    for row in np.flatnonzero(shapely.get_num_coordinates(layer.geometry) != 1):
        raise refuse(table.place(row), "has several points; expected one for each backup")
    names = table.ids(table.require(settings.name), unique=True)
    positions = _placed(shapely.get_coordinates(layer.geometry), layer.crs, route, table.name)
    note_stray_places(names, layer.geometry, layer.crs, table.name, notes, route.landmarks)
    capacities = _column(table, settings.capacity, "flow", year, key / "capacity")
    reserves = np.full_like(capacities, np.inf)
    if settings.reserve:
        reserves = _column(table, settings.reserve, "energy", year, key / "reserve")
    availability = year.shares(settings.availability, key / "availability")
    rows = zip(names, positions, capacities, reserves, strict=True)
    return [Backup(name, at, flow, held, availability) for name, at, flow, held in rows]


def _column(table: Table, column: EnergyColumn, kind: Kind, year: Year, key: Key) -> Floats:
    try:
        factor = quantities.energy_factor(column.unit, kind, year.heating_value)
    except ValueError as error:
        raise refuse(key / "unit", str(error)) from None
    amounts = table.numbers(table.require(column.column), at_least=0)
    return np.outer(factor * amounts, year.shares(column.share, key / "share"))


def _note_positions(
    backups: list[Backup], listed: int, route: Route, key: Key, notes: Notes
) -> None:
    """Warn of positions that look wrong, and of a layer's sources that may be counted twice."""
    placed = [
        (n, backup, at) for n, backup in enumerate(backups) if (at := backup.position) is not None
    ]
    trace = route.trace(route.crs)[1]
    if far := [
        backup.name for _, backup, at in placed if route.distances_km(trace, at).min() > _FAR_KM
    ]:
        text = f"over {_FAR_KM:,.0f} km from the route, so check their coordinates: {listing(far)}"
        notes.warn(key, f"has backups {text}")
    positions = np.array([at for _, _, at in placed])
    for row, (number, later, position) in enumerate(placed):
        if not row or number < listed:
            continue
        apart_km = route.distances_km(positions[:row], position)
        for near in np.flatnonzero(apart_km < _SAME_AREA_KM):
            backup, km = placed[near][1], apart_km[near]
            is_alike = np.allclose(backup.capacity, later.capacity, rtol=_SAME_CAPACITY, atol=0)
            is_alike &= np.array_equal(backup.reserve, later.reserve)
            if is_alike or km < _SAME_SITE_KM:
                notes.warn(
                    key / "backup_layers",
                    f"'{backup.name}' and '{later.name}' are {km:.1f} km apart"
                    f"{' and alike in size' * is_alike}; both are counted, so if they are one "
                    "source, name one in `without`",
                )
