"""The published costs of flooded roads, against their sources and against sums by hand."""

from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer
from python_calamine import CalamineWorkbook
from ruamel.yaml import YAML
from scipy.stats import norm

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.damage.road_costs import road_costs_of

LOW, HIGH, HUIZINGA = "vanginkel2021.low_flow", "vanginkel2021.high_flow", "huizinga2017.roads"


class Workbook:
    """The cost of a km of road, read straight from the authors' workbook."""

    def __init__(self, data):
        book = CalamineWorkbook.from_path(data / "damage-curves" / "Mapping_maxdamage_curves4.xlsx")
        names = ("All_curves", "Max_damages", "Huizinga_max_dam", "Mapping")
        curves, costs, huizinga, mapping = (
            book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        )
        self.curves = {
            name: np.array([row[at : at + 2] for row in curves[4:13] if row[at] != ""]).T
            for at, name in enumerate(curves[2])
            if at and name
        }
        self.lower = {row[2]: row[14:20] for row in costs[4:12]}
        self.upper = {row[2]: row[21:27] for row in costs[4:12]}
        self.huizinga = {row[0]: row[1:7] for row in huizinga[1:]}
        self.types = {row[0]: row[1] for row in mapping[1:]}

    def per_km(self, model, highway, lanes, lit, depth_m):
        kind = self.types[highway]
        if model == HUIZINGA:
            return np.interp(100 * depth_m, *self.curves["HZ"]) * self.huizinga[kind][lanes - 1]
        is_major = kind in ("motorway", "trunk")
        curve, place = (5, 0.5) if not is_major else (1, 0.75) if lit else (3, 0.25)
        cost = (1 - place) * self.lower[kind][lanes - 1] + place * self.upper[kind][lanes - 1]
        return np.interp(100 * depth_m, *self.curves[f"C{curve + (model == HIGH)}"]) * cost


@pytest.mark.parametrize("model", [LOW, HIGH, HUIZINGA])
def test_every_type_lane_count_and_depth_equals_the_workbook(data, model):
    book = Workbook(data)
    classes = "motorway trunk_link primary secondary tertiary residential service track".split()
    roads = [(name, n, lit) for name in classes for n in range(1, 7) for lit in ("yes", "")]
    table = pd.DataFrame(roads, columns=["road_class", "lanes", "lit"])
    objects, rows = Objects(table, np.full(len(roads), None), None), np.arange(len(roads))
    options = {"road_types": {}, "cost_level": 0.5, "cost_factor": 1}
    costs = road_costs_of(model, objects, rows >= 0, Key("model"), Notes(), **options)
    for depth_m in np.arange(0, 7, 0.25):
        expected = [book.per_km(model, *road, depth_m) for road in roads]
        assert costs.per_km(np.full(len(roads), depth_m), rows) == pytest.approx(expected)


def test_kampen_equals_a_separate_calculation_from_the_workbook(data, shop):
    """The roads are read from the extract itself, and the map is sampled every half metre."""
    book, folder = Workbook(data), data / "flood-kampen"
    main = ["motorway", "trunk", "primary", "secondary", "tertiary"]
    classes = [*main, *(f"{name}_link" for name in main), "unclassified", "residential"]
    with rasterio.open(folder / "inundation_map.tif") as raster:
        depths, to_cell = raster.read(1), ~raster.transform
    to_map, expected = Transformer.from_crs(4326, 28992, always_xy=True), 0.0
    ways = osmium.FileProcessor(folder / "kampen.osm.pbf").with_locations()
    for way in ways.with_filter(osmium.filter.KeyFilter("highway")):
        tags = dict(way.tags)
        is_off_ground = tags.get("bridge", "no") != "no" or tags.get("tunnel", "no") != "no"
        is_closed = {tags.get(key) for key in ("access", "motor_vehicle")} & {"no", "private"}
        if not way.is_way() or len(way.nodes) < 2 or tags["highway"] not in classes:
            continue
        if is_off_ground or is_closed:
            continue
        line = shapely.LineString([to_map.transform(node.lon, node.lat) for node in way.nodes])
        count = int(2 * line.length) + 1
        points = line.interpolate((np.arange(count) + 0.5) / count, normalized=True)
        column, row = np.array(to_cell @ tuple(shapely.get_coordinates(points).T)).astype(int)
        lanes = int(tags.get("lanes", 1 if book.types[tags["highway"]] == "other" else 2))
        depth_m, lit = depths[row, column].astype(float), tags.get("lit") == "yes"
        per_km = book.per_km(LOW, tags["highway"], lanes, lit, depth_m)
        expected += per_km.mean() * line.length / 1000

    maps = {100: str(folder / "inundation_map.tif")}
    changes = {
        "system.network": {"file": str(folder / "kampen.osm.pbf"), "classes": classes},
        "system.demand": {"gravity": {"trips": 10}},
        "objects": None,
        "hazards.river": {"kind": "maps", "intensity": "depth", "unit": "m", "maps": maps},
        "vulnerability.washout": {"use": LOW},
    }
    cost = shop.means(changes)["restoration_cost"]
    assert cost == pytest.approx(expected, rel=0.01)


def road(shop, model, depth_m=1, changes=None, **columns):
    """Return the results for the workshop's 10 km of road."""
    shop.write(
        {
            "objects.csv": f"id,link,{','.join(columns)}\nford,road,{','.join(columns.values())}",
            "intensities.csv": f"event,object,depth\nflood,ford,{depth_m}",
        }
    )
    return shop.means({"vulnerability.washout": model, **(changes or {})})


@pytest.mark.parametrize(
    ("keys", "columns", "per_km"),
    [
        ({"cost_level": 0}, {"road_class": "primary"}, 0.025 * 1e6),
        ({"cost_level": 1}, {"road_class": "primary", "lanes": "2;4"}, 0.025 * 3e6 * 1.25),
        ({"cost_level": 1}, {"road_class": "motorway", "lit": "yes"}, 0.03 * 17.5e6),
        ({"cost_level": 0}, {"road_class": "motorway", "lanes": "9"}, 0.004 * 1.75e6 * 2),
        ({"cost_factor": 1.5}, {"road_class": "Residential"}, 0.025 * 2e5 * 1.5),
        ({"road_types": {"B": "secondary"}}, {"road_class": "B"}, 0.025 * 1e6),
        ({"road_types": {"other": "tertiary"}}, {"road_class": "B"}, 0.025 * 4e5),
    ],
)
def test_the_range_of_costs_the_lanes_and_the_types(shop, keys, columns, per_km):
    cost = road(shop, {"use": LOW, **keys}, **columns)["restoration_cost"]
    assert cost == pytest.approx(10 * per_km)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"use": LOW}, "road_types): needs the type of road"),
        ({"use": LOW, "per": "object"}, "has its own costs"),
        ({"use": LOW, "cost_level": 50}, "cost_level"),
        ({"use": HUIZINGA, "cost_level": 1}, "needs a range of costs"),
        ({"use": "hackl2018.repair_by_area"}, "needs `width_m`"),
        ({"use": "hackl2018.repair_by_area", "width_m": {"A": 9}}, "has no width for"),
        ({"use": "pregnolato2017.speed", "cost_factor": 2}, "no `cost` to multiply"),
        ({"use": "lam2018.inundation", "wet_only": True}, "needs `states`"),
    ],
)
def test_keys_that_do_not_fit_are_refused(shop, model, message):
    assert message in shop.refusal({"vulnerability.washout": model})


def test_prices_are_credited_and_never_converted_silently(shop):
    model = {"use": LOW, "road_types": {"other": "primary"}}
    said = shop.notes({"vulnerability.washout": model, "currency": "CHF"})
    assert "starts from van Ginkel et al. (2021)" in said
    assert f"warning: vulnerability.washout: the costs of {LOW} are in EUR" in said
    assert "in EUR of 2015" in shop.notes({"vulnerability.washout": model, "currency": "EUR"})
    said = shop.notes({"vulnerability.washout": model | {"cost_factor": 1.2}, "currency": "CHF"})
    assert "published in EUR of 2015, by 1.2" in said
    assert "warning: vulnerability" not in said


@pytest.mark.parametrize("depth_mm", [15, 100, 245, 299, 300, 800])
def test_speed_follows_pregnolato_until_the_road_is_impassable(shop, depth_mm):
    changes = {
        "hazards.river.duration_hours": 24,
        "system.give_up_after": "never",
        "stress_tests.test.criteria": {"open": {"limits": {"missed_trips": 1}, "probability": 0.9}},
    }
    model = {"use": "pregnolato2017.speed"}
    means = road(shop, model, depth_mm / 1000, changes, kind="section")
    assert "cannot be exceeded" not in shop.notes({"vulnerability.washout": model, **changes})
    if depth_mm >= 300:
        assert means["missed_trips"] == pytest.approx(5000)
    else:
        slower = 1 + means["extra_hours"] / (5000 * 0.1 * (1 + 0.15 / 16))
        speed = 0.0009 * depth_mm**2 - 0.5529 * depth_mm + 86.9448
        assert 100 / slower == pytest.approx(speed, abs=0.03)


@pytest.mark.parametrize(
    ("depth_m", "row", "width"), [(0.2, 7, 4), (0.5, 10, "wide"), (0.5, 10, {"B": 4})]
)
def test_repair_by_area_follows_the_table_of_interventions(shop, data, depth_m, row, width):
    _, hours, _, fixed, price, wage = np.loadtxt(data / "roads-chur" / "interventions.txt")[row]
    model = {"use": "hackl2018.repair_by_area", "width_m": width}
    setup = {"vulnerability.setup": {"use": "hackl2018.fixed_cost"}}
    means = road(shop, model, depth_m, setup, road_class="B", wide="4")
    assert means["restoration_cost"] == pytest.approx(fixed + 40_000 * (price + hours * wage))
    assert means["recovery_days"] == pytest.approx(40_000 * hours / 8)


@pytest.mark.parametrize("damage", ["expected", "sampled"])
def test_states_count_for_the_wet_length_if_asked(shop, damage):
    grid = {"width": 4, "height": 1, "transform": rasterio.Affine(2500, 0, 26e5, 0, -9, 1200005)}
    options = {"driver": "GTiff", "count": 1, "dtype": "float32", "crs": "EPSG:2056", **grid}
    with rasterio.open(shop.folder / "map.tif", "w", **options) as out:
        out.write(np.array([[[0, 1, 0, 0]]], dtype="float32"))
    state = {"median": 1, "dispersion": 0.5, "cost": 100, "days": 2}
    model = {"intensity": "depth", "unit": "m", "per": "km", "states": {"silted": state}}
    hazard = {"kind": "maps", "intensity": "depth", "unit": "m", "maps": {100: "map.tif"}}
    changes = {"hazards.river": hazard, "stress_tests.test": {"damage": damage, "simulations": 20}}
    whole = shop.means({**changes, "vulnerability.washout": model})
    wet = shop.means({**changes, "vulnerability.washout": model | {"wet_only": True}})
    for name in ("restoration_cost", "recovery_days"):
        assert 0 < wet[name] == pytest.approx(whole[name] / 4, rel=0.01)


@pytest.mark.parametrize("percentile", [5, 70, 99])
def test_a_models_own_percentile_continues_its_table(shop, percentile):
    state = {"median": {50: 2, 95: 1}, "dispersion": 0.5, "cost": 1000}
    model = {"intensity": "depth", "unit": "m", "states": {"silted": state}}
    model |= {"percentile": percentile, "cost_factor": 3}
    median = 2 * 0.5 ** (norm.ppf(percentile / 100) / norm.ppf(0.95))
    means = road(shop, model, 1, {"stress_tests.test.damage": "expected"}, kind="section")
    assert means["restoration_cost"] == pytest.approx(3000 * norm.cdf(-np.log(median) / 0.5))


CURVES = {
    "curves.csv": "curve_id,point_index,intensity,damage\nX1,0,0,0\nX1,1,50,0.2\nX1,2,150,0.6",
    "metadata.csv": "curve_id,intensity_axis,intensity_unit,source\nX1,Depth,cm,Invented",
}


def test_a_curve_of_the_table_is_a_share_of_the_value_or_of_a_maximum(shop):
    shop.write(CURVES)
    curve = {"file": "curves.csv", "id": "X1"}
    assert road(shop, {"damage_curve": curve}, value="500")["restoration_cost"] == pytest.approx(
        200
    )
    model = {"damage_curve": curve | {"max_damage": 70}, "per": "km"}
    assert road(shop, model, kind="section")["restoration_cost"] == pytest.approx(280)
    assert "Invented, in Nirandjan" in shop.notes({"vulnerability.washout": model})
    for keys, message in (
        ({"damage_curve": curve | {"id": "X11"}}, "did you mean 'X1'"),
        ({"damage_curve": {"file": "curves.csv"}}, "damage_curve.id"),
        ({"unit": "m"}, "are in cm"),
        ({"damage_curve": curve}, "needs a `max_damage`"),
    ):
        assert message in shop.refusal({"vulnerability.washout": model | keys})
    shop.write({"curves.csv": CURVES["curves.csv"].replace("0.6", "60")})
    assert "curves.csv, line 4" in shop.refusal({"vulnerability.washout": model})


def test_the_published_table_is_read_and_a_dip_is_reported(shop, data):
    curve = {"file": str(data / "damage-curves" / "curves.csv"), "id": "F7.1", "max_damage": 100}
    assert road(shop, {"damage_curve": curve}, kind="section")["restoration_cost"] == pytest.approx(
        42
    )
    model = {"damage_curve": curve | {"id": "F2.1"}}
    assert "F2.1 falls by up to" in shop.notes({"vulnerability.washout": model})


def test_the_manuals_example_runs(shop):
    page = (Path(__file__).parents[2] / "docs/reference/library.md").read_text(encoding="utf-8")
    example = YAML(typ="safe").load(page.split("```yaml\n")[1].split("```")[0])
    shop.write({"objects.csv": "id,link,road_class\nford,road,primary"})
    means = shop.means(example)
    assert means["restoration_cost"] == pytest.approx(10 * 0.025 * 2e6 * 1.3)
    assert means["recovery_days"] == pytest.approx(10_000 * 7 * 0.012 / 8)


def test_a_curve_of_the_table_needs_its_metadata_and_a_known_intensity(shop):
    model = {"damage_curve": {"file": "curves.csv", "id": "X1", "max_damage": 100}}
    shop.write({"curves.csv": CURVES["curves.csv"]})
    assert "there is no metadata.csv beside" in shop.refusal({"vulnerability.washout": model})
    shop.write({"metadata.csv": CURVES["metadata.csv"].replace("Depth", "Wave height")})
    assert "needs an `intensity`" in shop.refusal({"vulnerability.washout": model})
    both = {"vulnerability.washout": model | {"use": LOW}}
    assert "has both `damage_curve` and `use`" in shop.refusal(both)


def test_a_curve_that_dips_is_held_level_and_another_intensity_is_pointed_out(shop):
    shop.write(CURVES | {"curves.csv": CURVES["curves.csv"] + "\nX1,3,100,0.1"})
    model = {"damage_curve": {"file": "curves.csv", "id": "X1", "max_damage": 100}}
    assert shop.means({"vulnerability.washout": model})["restoration_cost"] == pytest.approx(20)
    shop.write({"intensities.csv": "event,object,silt\nflood,ford,1"})
    silt = {"vulnerability.washout": model | {"intensity": "silt"}}
    said = shop.notes(silt | {"hazards.river.units": {"silt": "m"}})
    assert "X1 falls by up to 0.1 on its way" in said
    assert "reads 'silt', though X1 is for Depth" in said


def test_costs_rise_no_further_in_the_deepest_water_which_bounds_a_limit(shop):
    model, said = {"use": HUIZINGA, "road_types": {"A": "primary"}}, {}
    costs = [road(shop, model, m, road_class="primary")["restoration_cost"] for m in (6, 9)]
    assert costs[0] == costs[1] > 0
    for factor in (1.9, 2.1):
        limit = {"limits": {"restoration_cost": factor * costs[0]}, "probability": 0.9}
        changes = {"vulnerability.washout": model, "stress_tests.test.criteria.budget": limit}
        said[factor] = shop.notes(changes)
    assert "costs rise no further" in said[1.9]
    assert "no object has the `road_class` 'A'" in said[1.9]
    assert f"{costs[0]:,.0f}" in said[1.9]
    assert ["both in the same unit" in text for text in said.values()] == [False, True]


def test_the_worst_cost_has_no_bound_if_a_flood_can_follow_a_flood(shop):
    shop.write({"objects.csv": "id,link,road_class\nford,road,primary"})
    limit = {"limits": {"restoration_cost": 1e12}, "probability": 0.9}
    changes = {"vulnerability.washout": {"use": HUIZINGA}, "stress_tests.test.criteria.b": limit}
    assert "out of the damage models' reach" in shop.notes(changes)
    again = [{"trigger": "river", "target": "river", "probability": 0.5}]
    assert "out of the damage models' reach" not in shop.notes(changes | {"interactions": again})
