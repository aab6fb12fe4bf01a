"""Whole studies: the manual's, the bundled one on real data, and their reports."""

import json
import math
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from ruamel.yaml import YAML

import withstand
from withstand.examples.catalogue import write_example

from studies import command

MANUAL = (Path(__file__).parents[3] / "docs/how-to/corridors.md").read_text(encoding="utf-8")


def run(folder):
    done = command("run", folder / "study.yaml", "--out", folder / "out")
    assert done.status == 0, done.err
    summary = json.loads((folder / "out/summary.json").read_text(encoding="utf-8"))
    return summary, (folder / "out/report.html").read_text(encoding="utf-8"), done.out


@pytest.mark.parametrize(
    ("block", "verdict"),
    list(zip(re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL), ("pass", None), strict=True)),
    ids=("listed", "layers"),
)
def test_the_manuals_studies_run(bench, block, verdict):
    """The first loses some EUR 370 million at worst, which asks for magnitude 6.1 against 6.5."""
    legs = {"north": "9 46, 9 45.8", "middle": "9 45.8, 9.2 45.6", "south": "9.2 45.6, 9.2 45.3"}
    bench.layer("pipes", {name: f"LINESTRING ({leg})" for name, leg in legs.items()}, "EPSG:4326")
    plain = "POLYGON ((8.8 45.5, 9.5 45.4, 9.5 45.5, 8.8 45.6, 8.8 45.5))"
    bench.layer("floodplain", {"plain": plain}, "EPSG:4326")
    rows = "name,x,y,withdrawal,working_gas\nopen,9.3,45.7,30,900\nclosed,9.4,45.3,9,90\n"
    (bench.folder / "storages.csv").write_text(rows)
    (bench.folder / "study.yaml").write_text(block)
    summary, report, _ = run(bench.folder)
    assert summary["verdict"] == verdict
    assert "Shortfall of energy" in report


def test_names_stay_text(bench):
    name, corridor = "<i>[red]x", bench.study["corridors"]["main-line"]
    corridor["backups"][name] = {"position": [5e5, 5e6], "capacity": "1 GJ/h"}
    corridor["hazards"][name] = corridor["hazards"].pop("earthquake")
    YAML(typ="safe").dump({"corridors": {name: corridor}}, bench.folder / "study.yaml")
    _, report, printed = run(bench.folder)
    assert name not in report
    assert "\\u003ci\\u003e[red]" not in report
    assert f"Corridor {name}: FAIL" in printed


def test_the_italian_pipeline_has_the_datas_length_and_each_source_once(data, tmp_path):
    path = write_example("italy-corridor", tmp_path)
    given = YAML(typ="safe").load(path)["corridors"]["tarvisio-minerbio"]
    summary = withstand.run(path).summary
    result = summary["corridors"]["tarvisio-minerbio"]
    pipes = gpd.read_file(data / "gas-italy/pipelines.geojson")
    pipes = pipes[pipes["name"].isin(given["route"]["where"]["name"])]
    assert result["length_km"] == pytest.approx(pipes["length_km"].sum(), rel=0.002)
    assert len(result["hazards"]["earthquake"]["balance"]["backups"]) == 14 + 3
    assert not [note for note in summary["notes"] if note["kind"] == "warning"]

    twice = {"corridors.tarvisio-minerbio.backup_layers.terminals.without": None}
    notes = withstand.check(withstand.load_study(path, set=twice))
    (warning,) = notes[notes["kind"] == "warning"]["text"]
    assert "'Cavarzere' and 'Porto Levante LNG Terminal'" in warning

    events = pd.read_csv(data / "earthquakes-italy/horus_1960_2019_mw3.csv")
    points = gpd.GeoSeries.from_xy(events["lon"], events["lat"], crs=4326).to_crs(32632)
    is_near = points.distance(pipes.to_crs(32632).union_all()) <= 30_000
    sizes = events["M"][is_near & (events["depth"] <= 40) & (events["M"] >= 4)]
    b = math.log10(math.e) / (sizes.mean() - 3.995)
    law = given["hazards"]["earthquake"]["frequency"]["gutenberg_richter"]
    assert law == pytest.approx({"a": math.log10(len(sizes) / 60) + 4 * b, "b": b}, rel=1e-3)


def test_a_corridor_with_much_to_spare_is_not_asked_for_a_negative_magnitude(bench):
    bench.study["corridors"]["main-line"] |= {"capacity": "10 GJ/h", "energy_per_value": "1 MJ"}
    YAML(typ="safe").dump(bench.study, bench.folder / "study.yaml")
    summary, report, _ = run(bench.folder)
    assert summary["corridors"]["main-line"]["hazards"]["earthquake"]["current"]["intensity"] < 0
    assert "asks it to withstand no event" in report
    assert "magnitude -" not in report


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"capacity": "5.000 MW"}, "capacity"),
        ({"seasons": ["a", "b"], "capacity": {"a": "9 MW", "b": "1.200MW"}}, "capacity.b"),
        ({"backups.b1.reserve": "2.500 GJ"}, "backups.b1.reserve"),
        ({"repair_time": {"0 km": "1 h", "40.000 m": "2 h"}}, "repair_time"),
        ({"hazards.earthquake.damage_distance": "5.000 m"}, "hazards.earthquake.damage_distance"),
        ({"hazards.flood.design": "2.000 m3/s"}, "hazards.flood.design"),
    ],
)
def test_a_dot_that_may_separate_thousands_withholds_the_pass(bench, changes, place):
    bench.assess(changes)
    assert bench.reasons["thousands_separator"] == f"c.{place}"


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ({"capacity": "1.250 MW"}, True),
        ({"capacity": "5.000 MW", "repair_time": "0.500 h"}, True),
        ({"capacity": "5.0 MW", "heating_value": "38.125 MJ/m3"}, False),
        ({"capacity": "5.000e3 MW", "repair_time": "1.5000 h"}, False),
    ],
)
def test_likely_decimals_withhold_nothing(bench, changes, warns):
    bench.assess(changes)
    assert "thousands_separator" not in bench.reasons
    assert ("is meant" in bench.notes) == warns
