"""`withstand init` on invented files: one road of 1 km, under 2 units of water."""

import re
from pathlib import Path

import geopandas as gpd
import netCDF4
import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from ruamel.yaml import YAML
from shapely import LineString, Point, box

import withstand
from withstand.api import checked_notes
from withstand.study.drafting.names import length_unit, likely_period, plain_period

from studies import command

X, Y = 2_600_000, 1_200_000
ROADS = [LineString([(X + x, Y), (X + x + 500, Y)]) for x in (0, 500)]
AREA = box(X - 100, Y - 100, X + 1100, Y + 100)


def layer(name, shapes, columns=None, **options):
    gpd.GeoDataFrame(columns or {}, geometry=shapes, crs=2056).to_file(name, **options)
    return name


def raster(name, crs="EPSG:2056", unit=None, value=2, west=-100, width=12):
    Path(name).parent.mkdir(exist_ok=True)
    grid = {"width": width, "height": 2, "transform": from_origin(X + west, Y + 90, 100, 100)}
    with rasterio.open(name, "w", driver="GTiff", count=1, dtype="float32", crs=crs, **grid) as out:
        out.write(np.full((1, 2, width), value, dtype="float32"))
        out.units = [unit or ""]
    return name


@pytest.fixture(autouse=True)
def folder(shop, monkeypatch):
    monkeypatch.chdir(shop.folder)
    layer("roads.gpkg", ROADS, {"id": ["a", "b"], "class": ["residential"] * 2})
    return shop.folder


def drafted(*files, out="study.yaml"):
    done = command("init", *files, "--out", out)
    assert done.status == 0, done.err
    assert [note for note in checked_notes(out) if note["reason"]] == []
    return YAML(typ="safe").load(Path(out)), done.out


@pytest.mark.parametrize(
    ("name", "plain", "likely"),
    [
        ("inunriver_rcp4p5_2030_rp00025", 25, 25),
        ("future_depth_RP_100", 100, 100),
        ("HQ300", 300, 300),
        ("1in200_map", 200, 200),
        ("flood-50yr_5m", 50, None),
        ("T2.33", 2.33, 2.33),
        ("depth_500", None, 500),
        ("depth_100m", None, None),
        ("depth_t_25m", None, None),
        ("flood_2021", None, None),
        ("sheet100", None, 100),
        ("rp10_minus_rp100", None, None),
        ("rp0", None, None),
        *((f"depth_rp{n}", 1000, 1000) for n in "1,000 1.000 1_000 1'000 1k 1e3".split()),
        ("flood 1 in 10 000", 10000, 10000),
        ("1,000-year flood", 1000, 1000),
        ("rp2,475", 2475, None),
        ("rp100_001", 100, 100),
        ("T2,33", 2.33, 2.33),
        ("rp1p5", 1.5, None),
        ("floodMapGL_rp500y", 500, None),
        ("Wassertiefe_100-j\u00e4hrlich", 100, 100),
        ("crue_30ans", 30, None),
        ("depth_0.2pct_annual_chance", 500, 500),
        ("AEP_1%", 100, 100),
        ("Depth_0_2pct", None, 500),
        ("rp100_cc20pct_2080yr", 100, 100),
        ("T32UMU_depth", None, None),
        ("T10SEG_20210714T102030", None, None),
        ("T32UMU_rp50", 50, 50),
        ("depth_t0012", None, None),
        ("depth_t_10h", None, None),
        ("flood_2021_Q2", None, 2),
        ("flood_2021-10-05", None, None),
        ("depth_N50E010", None, None),
        ("depth_x100_y200", None, None),
        ("depth_2050yr", None, None),
        ("depth_ssp5_v2 (2)", None, None),
        ("tile_10_20", None, None),
    ],
)
def test_return_periods_in_names(name, plain, likely):
    assert (plain_period(name), likely_period(name)) == (plain, likely)


def test_a_cell_size_is_no_unit_of_depth():
    names = ("depth_cm_rp100", "depth_50cm", "depth_5_m", "ft_myers", "depth_rp100_cm")
    assert list(map(length_unit, names)) == ["cm", None, None, None, "cm"]


def test_each_mark_is_in_the_draft_and_printed_with_its_line(folder):
    maps = raster("rp100.tif"), raster("depth_500.tif"), raster("storm.tif")
    study, said = drafted("roads.gpkg", *maps)
    assert {t: one["file"] for t, one in study["hazards"]["flood"]["maps"].items()} == dict(
        zip((100, 500, 101), maps, strict=True)
    )
    assert study["stress_tests"]["flood"]["return_period"] == 500
    assert "roads.gpkg: the road network" in said
    text = (folder / "study.yaml").read_text(encoding="utf-8")
    printed = re.findall(r"line (\d+), (\w+):", said)
    assert [word for _, word in printed] == re.findall("# (GUESS|INVENTED):", text)
    marked = {text.splitlines()[int(n) - 1].split(":")[0].strip(): word for n, word in printed}
    assert {key for key, word in marked.items() if word == "GUESS"} == {
        *("intensity", "unit", "500", "currency", "use", "width_m", "return_period")
    }
    assert {key for key, word in marked.items() if word == "INVENTED"} == {
        *("gravity", "hours_per_day", "duration_hours", "101", "restoration", "criteria"),
        "depths",
    }


def test_the_draft_prices_damage_by_published_models():
    study, _ = drafted("roads.gpkg", raster("rp100.tif"))
    assert [model["use"] for model in study["vulnerability"].values()] == [
        *("vanginkel2021.low_flow", "hackl2018.repair_by_area", "pregnolato2017.speed")
    ]
    # 1 km of residential road under 2 m: 3.5% of 200,000, and 6,000 m2 at 0.012 hours each.
    assert study["uncertain"] == {
        "prices": "library_costs",
        "damage": "fragility",
        "depths": {"known": "map_depth", "sd": 0.2},
    }
    objects = withstand.run(withstand.load_study("study.yaml", set={"uncertain": None})).objects
    assert objects["restoration_cost"].sum() == pytest.approx(7000, rel=2e-3)
    assert objects["repair_days"].sum() == pytest.approx(9, rel=2e-3)


def test_objects_of_no_known_length_get_invented_states(shop):
    shop.write({"objects.csv": "id,node\nford,1"})
    study, said = drafted("network", "demand.csv", "objects.csv", raster("rp100.tif"))
    assert list(study["vulnerability"]["water"]["states"]) == ["silted", "washed-out"]
    assert "INVENTED: every number of the damage states" in said


def test_a_gmns_folder_its_trips_and_its_objects(folder):
    files = [*(folder / "network").iterdir(), "demand.csv", "objects.csv", "events.csv"]
    study, said = drafted(*files, raster("rp100.tif"), out="elsewhere/study.yaml")
    assert study["system"]["network"] == {"file": "../network"}
    assert study["system"]["demand"] == {"file": "../demand.csv"}
    assert study["objects"] == {"file": "../objects.csv"}
    assert "events.csv: not used" in said
    assert withstand.run("elsewhere/study.yaml").simulations["restoration_cost"].mean() > 0


def test_the_layers_of_one_file_are_told_apart():
    layer("all.gpkg", ROADS, layer="edges")
    layer("all.gpkg", [Point(X, Y)], layer="nodes")
    layer("all.gpkg", [Point(X, Y), Point(X + 1000, Y)], {"population": [5, 9]}, layer="towns")
    layer("all.gpkg", [AREA], {"depth_cm": [50]}, layer="HQ30")
    study, said = drafted("all.gpkg")
    assert study["system"]["network"]["layer"] == "edges"
    assert study["system"]["demand"]["gravity"]["zones"]["layer"] == "towns"
    assert study["hazards"]["flood"]["maps"][30]["column"] == "depth_cm"
    assert study["hazards"]["flood"]["unit"] == "cm"
    assert "layer nodes: not used" in said


def test_polygons_with_no_depth_get_an_invented_one(folder):
    layer("flood_zones_rp50.shp", [AREA], {"name": ["low"]})
    study, said = drafted("roads.gpkg", *folder.glob("flood_zones*"))
    assert study["hazards"]["flood"]["maps"][50]["value"] == 1
    assert "INVENTED: a depth of 1 in all polygons" in said


def test_a_declared_unit_is_taken_and_terrain_is_no_flood():
    study, said = drafted("roads.gpkg", raster("rp10.tif", unit="ft"), raster("dem.tif"))
    assert study["hazards"]["flood"]["unit"] == "ft"
    assert list(study["hazards"]["flood"]["maps"]) == [10]
    assert "dem.tif: not used" in said


@pytest.mark.parametrize("name", ["crue d'été, #a [new].tif", "${HOME} map.tif", "100.tif"])
def test_odd_names_stay_names(name):
    study, said = drafted("roads.gpkg", raster(name))
    assert study["hazards"]["flood"]["maps"][100]["file"].removeprefix("./") == name
    assert name in said


def cost_under(study, depth_m):
    """Return the draft's cost at 1,000 for each km and metre of depth, less that of `depth_m`."""
    model = {"intensity": "depth", "unit": "m", "per": "km", "curves": {"cost": {0: 0, 9: 9000}}}
    changes = {"vulnerability": {"water": model}, "stress_tests.flood.simulations": 1}
    results = withstand.run(withstand.load_study(study, set=changes | {"uncertain": None}))
    return results.simulations["restoration_cost"].mean() - 1000 * depth_m


def test_the_map_of_the_inputs_is_written_beside_the_draft(folder):
    (folder / "study-map.html").write_text("mine")
    _, said = drafted("roads.gpkg", raster("rp10.tif"))
    assert "study-map-2.html" in said
    assert '"Link a"' in (folder / "study-map-2.html").read_text(encoding="utf-8")
    assert (folder / "study-map.html").read_text() == "mine"


def test_files_that_cannot_be_used_are_named_and_passed_over(folder):
    broken = ["rp20.tif", "rp30.nc", "a.gpkg", "b.geojson", "c.xlsx", "d.zip", "e.h5", "f.shp"]
    for name in broken:
        (folder / name).write_text("not what its name says")
    layer("rivers.gpkg", ROADS)
    study, said = drafted("roads.gpkg", "rivers.gpkg", raster("rp10.tif"), *broken)
    assert list(study["hazards"]["flood"]["maps"]) == [10]
    assert [name for name in [*broken, "rivers.gpkg"] if f"{name}: not used (" not in said] == []


@pytest.mark.parametrize(
    ("names", "file"),
    [
        (["rp50_west.tif", "rp50_east.tif"], ["rp50_west.tif", "rp50_east.tif"]),
        (["rp50/1.tif", "rp50/2.tif"], "rp50"),
    ],
)
def test_tiles_of_one_period_are_one_map(names, file):
    raster(names[0], value=1, width=6), raster(names[1], value=3, west=500, width=6)
    study, _ = drafted("roads.gpkg", *(file if isinstance(file, list) else [file]))
    assert study["hazards"]["flood"]["maps"] == {50: {"file": file}}
    assert cost_under("study.yaml", 2) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["waterlevel_rp10", "WSEL_rp10", "zsmax_rp10", "wsp_HQ10"])
def test_water_levels_are_drafted_less_the_terrain(name):
    drafted("roads.gpkg", raster(f"{name}.tif", value=42), raster("dtm.tif", value=40.5))
    assert cost_under("study.yaml", 1.5) == pytest.approx(0, abs=1e-6)


def test_the_depth_is_found_among_a_models_variables():
    with netCDF4.Dataset("model_rp100.nc", "w") as file:
        for axis, centres in {"x": X - 50 + 100 * np.arange(12), "y": [Y - 60, Y + 40]}.items():
            file.createDimension(axis, len(centres))
            variable = file.createVariable(axis, "f8", axis)
            variable[:], variable.units = centres, "m"
            variable.standard_name = f"projection_{axis}_coordinate"
        file.createVariable("crs", "i4").crs_wkt = rasterio.CRS.from_epsg(2056).to_wkt()
        for name, value in {"zb": 40, "zsmax": 42, "h": 1, "hmax": 2, "msk": 1}.items():
            variable = file.createVariable(name, "f4", ("y", "x"))
            variable[:], variable.units, variable.grid_mapping = value, "m", "crs"
        file["h"].long_name = "water depth"
    study, _ = drafted("roads.gpkg", "model_rp100.nc")
    assert study["hazards"]["flood"]["maps"][100]["variable"] == "hmax"


@pytest.mark.parametrize(
    ("columns", "mean_depth"),
    [
        ({"depth_min": [0, 0.5], "depth_max": [0.5, 1]}, 0.75),
        ({"depth_min": [0, 2], "depth_max": [2, None]}, 2),
        ({"legend": ["0-0,5 m", "> 2 m"]}, 1.25),
        ({"depth_band": ["50 - 100 cm", "< 50 cm"]}, 0.75),
    ],
)
def test_no_class_of_polygons_is_left_dry(columns, mean_depth):
    layer("rp10.gpkg", [box(X + x, Y - 9, X + x + 500, Y + 9) for x in (0, 500)], columns)
    drafted("roads.gpkg", "rp10.gpkg")
    assert cost_under("study.yaml", mean_depth) == pytest.approx(0, abs=1e-6)


def test_a_raster_with_a_colour_table_gets_invented_classes():
    grid = {"width": 2, "height": 1, "transform": from_origin(X - 100, Y + 90, 600, 200)}
    with rasterio.open("rp10.tif", "w", count=1, dtype="uint8", crs="EPSG:2056", **grid) as out:
        out.write(np.array([[[1, 4]]], dtype="uint8"))
        out.write_colormap(1, {1: (0, 0, 99), 4: (0, 0, 255)})
    study, said = drafted("roads.gpkg", "rp10.tif")
    assert list(study["hazards"]["flood"]["maps"][10]["classes"]) == ["1", "4"]
    assert "INVENTED: the depth of each class" in said


@pytest.mark.parametrize("name", ["streets.gml", "streets.tab", "streets.parquet"])
def test_a_network_in_another_format_is_drafted(folder, name):
    streets = gpd.read_file("roads.gpkg")
    streets.to_parquet(name) if name.endswith("parquet") else streets.to_file(name)
    study, _ = drafted(*folder.glob("streets.*"), raster("rp10.tif"))
    assert study["system"]["network"] == {"file": name}


def test_nothing_is_overwritten(folder):
    (folder / "study.yaml").write_text("mine")
    done = command("init", "roads.gpkg", raster("rp10.tif"))
    assert (done.status, (folder / "study.yaml").read_text()) == (2, "mine")
    assert "exists already" in done.err


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["roads.gpkg"], "no file was taken for a map of flood depth"),
        (["rp10.tif"], "no file was taken for the road network"),
        (["roads.gpkg", "network", "rp10.tif"], "several files could be the road network"),
        (["roads.gpkg", "rp10.tif", "10yr_in_cm.tif"], "differ in unit"),
        (["roads.gpkg", "rp10.tif", "HQ10.tif"], "and so does rp10.tif"),
        (["roads.gpkg", "absent.tif"], "absent.tif: there is no such file"),
        (["roads.gpkg", "broken.tif"], "broken.tif: not used (cannot be read as a raster"),
        (["roads.gpkg", "wsel_rp10.tif"], "water levels, but no terrain"),
    ],
)
def test_files_that_make_no_study_are_refused(folder, files, message):
    raster("rp10.tif", unit="m"), raster("10yr_in_cm.tif"), raster("HQ10.tif")
    raster("wsel_rp10.tif")
    (folder / "broken.tif").write_text("no raster")
    done = command("init", *files)
    assert (done.status, (folder / "study.yaml").exists()) == (2, False)
    assert message in done.err


def test_a_coordinate_system_is_asked_for_in_the_draft(folder):
    done = command("init", "roads.gpkg", raster("rp10.tif", crs=None))
    assert done.status == 2
    assert "cannot be run until you mend" in done.err
    assert "give its `crs`" in done.err
    study = folder / "study.yaml"
    study.write_text(study.read_text().replace("rp10.tif}", "rp10.tif, crs: EPSG:2056}"))
    assert command("check", study).status == 0


def test_real_maps_get_the_periods_in_their_names(data):
    study, _ = drafted(*(data / "flood-djibouti").iterdir())
    assert list(study["hazards"]["flood"]["maps"]) == [2, 5, 10, 25, 50, 100, 250, 500, 1000]
