"""Coordinates at and beyond the edges of their systems."""

import numpy as np
import pytest
import shapely
from pyproj import CRS

from withstand import StudyError
from withstand.core import coordinates
from withstand.core.notes import Notes
from withstand.core.stray_places import note_stray_places

UTM = CRS.from_epsg(32632)


def test_an_extent_outside_its_system_is_refused():
    with pytest.raises(StudyError, match="lie outside WGS 84 / UTM zone 32N"):
        coordinates.is_in_true_metres(UTM, (1e12, 1e12, 2e12, 2e12), "roads.gpkg")


def test_an_unknown_datum_south_of_the_equator_keeps_to_itself():
    own = CRS.from_user_input("+proj=longlat +ellps=intl")
    metric = coordinates.metric_crs(own, (26.9, -10.1, 27.1, -9.9), "roads.gpkg")
    assert metric.name.startswith("UTM zone 35S on")
    [(east, north)] = coordinates.reproject_points(np.array([[27.0, 0.0]]), own, metric)
    assert (east, north) == pytest.approx((500_000, 10_000_000))


def test_an_extent_with_no_place_on_earth_is_described_in_its_own_system():
    site = CRS.from_wkt('LOCAL_CS["Site grid",UNIT["metre",1]]')
    assert coordinates.describe_on_earth((0, 1, 2, 3), site) == "x 0 to 2, y 1 to 3 in Site grid"


def test_places_that_are_off_the_map_withhold_a_pass():
    points = [(500_000 + 100 * n, 5_200_000) for n in range(98)] + [(1e12, 1e12), (2e12, 1e12)]
    names, notes = np.array([f"p{n}" for n in range(100)], dtype=object), Notes()
    note_stray_places(names, shapely.points(points), UTM, "objects.csv", notes)
    [note] = notes
    assert note.reason == "stray_place"
    assert note.text.startswith("p98, p99 lie off the map, far from the other places")


def test_a_polygon_beyond_the_horizon_of_its_map_does_not_reach_the_extent():
    globe = CRS.from_user_input("+proj=ortho +lat_0=-47 +lon_0=-171 +datum=WGS84")
    extent = (500_000, 5_200_000, 501_000, 5_201_000)
    [far] = coordinates.polygons_around(np.array([shapely.box(0, 0, 9, 9)]), globe, UTM, extent, 9)
    assert not far.intersects(shapely.box(*extent))
