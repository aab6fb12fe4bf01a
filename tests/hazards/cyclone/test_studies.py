"""Whole studies: rates, return periods, averaging times, the library and the maps."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy.stats import norm
from storms import KNOT, hurdat2, lay, synthetic, westward

import withstand
from withstand.core.coordinates import LONGITUDE_LATITUDE
from withstand.core.errors import Key, StudyError
from withstand.damage.wind import WIND_MODELS
from withstand.hazards.cyclone import hazard as cyclones
from withstand.study.input_map import read_inputs

PAGE = (Path(__file__).parents[3] / "docs/how-to/cyclones.md").read_text(encoding="utf-8")
PLACE = [(-66, 18.3)]
RISK = {
    "repairs": {"indicator": "restoration_cost", "measure": "annual_mean", "boundaries": [1, 2, 3]}
}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def manual(tmp_path):
    """Writes the manual's first study with some sections replaced, and returns its path."""
    (tmp_path / "towers.csv").write_text(blocks("csv")[0])
    (tmp_path / "tracks.txt").write_text(blocks("text")[0])

    def study(**sections):
        yaml = YAML(typ="safe")
        yaml.dump(yaml.load(blocks("yaml")[0]) | sections, tmp_path / "study.yaml")
        return tmp_path / "study.yaml"

    return study


def collapses(gust_ms):
    return norm.cdf(np.log(gust_ms / (1.25 * 200 / 3.6)) / 0.15)


def test_the_manuals_storm_fells_towers_by_its_gusts(manual, tmp_path):
    results = withstand.run(manual(), tmp_path / "out")
    places = pd.read_csv(tmp_path / "towers.csv")[["longitude", "latitude"]].to_numpy()
    chances = collapses(1.23 * lay(tmp_path, blocks("text")[0], places).wind)
    error = 4e5 * np.sqrt((chances * (1 - chances)).sum() / 1000)
    cost = results.simulations["restoration_cost"].mean()
    assert cost == pytest.approx(4e5 * chances.sum(), abs=4.5 * error)
    assert results.summary["stress_tests"]["ada"]["verdict"] == "fail"
    assert [note for note in results.summary["notes"] if note["kind"] == "warning"] == []
    assert any("Nirandjan" in note["text"] for note in results.summary["notes"])
    assert [picture["intensity"] for picture in results.map_layers["footprints"]["ada"]] == [
        "gust_3s"
    ]


def test_the_map_of_inputs_has_the_footprint(manual):
    (footprint,) = read_inputs(manual(), {}).footprints
    assert footprint.label == "hurricanes: AL012001"
    peaks, grid = footprint.peaks["gust_3s"], footprint.grids["gust_3s"]
    assert grid.min() < peaks.min() < peaks.max() < grid.max() < 1.23 * 120 * KNOT


@pytest.mark.parametrize("is_large", [False, True])
def test_the_manuals_catalogue_gives_annual_risk(manual, tmp_path, monkeypatch, is_large):
    sections = YAML(typ="safe").load(blocks("yaml")[1])
    if is_large:
        monkeypatch.setattr(cyclones, "_MOST_HELD_DAMAGES", 0)
        monkeypatch.setattr(cyclones, "_MOST_STORED_WINDS", 15)
    sections["risk"] |= {"damage": "expected", "simulations": 100}
    (tmp_path / "synthetic.txt").write_text(synthetic([*range(60, 40, -1), *[5] * 30]))
    sections["hazards"]["hurricanes"]["years"] = 50
    sections["stress_tests"]["century"] = {"return_period": 5}
    table = withstand.run(manual(**sections)).simulations
    places = pd.read_csv(tmp_path / "towers.csv")[["longitude", "latitude"]].to_numpy()
    winds = lay(tmp_path, synthetic(range(60, 40, -1)), places).winds
    risk = table[table["stress_test"].isna()]
    picked = table.groupby("stress_test")["event"].agg(set).to_dict()
    assert picked == {"century": {"9-0"}, "one-storm": {"3-0"}}
    expected = 4e5 * collapses(1.23 * np.array(list(winds.values()))).sum() / 50
    assert risk["weight"] @ risk["restoration_cost"] == pytest.approx(expected, rel=1e-6)


def test_a_return_period_picks_the_storm_of_its_rank(tmp_path):
    laid = lay(tmp_path, synthetic([30, 60, 5, 40, 50, 5] * 5), PLACE, years=30)
    assert [event.rate for event in laid.hazard.events] == [1 / 30] * 20
    assert "leaves out 10 of its 30 storms" in laid.notes
    assert not laid.warnings

    def wind(years):
        (event,) = laid.hazard.events_at(years, Key("period"))
        return laid.winds[event.id][0] * 0.88

    assert [*map(wind, (30, 6, 5.5, 5, 2, 1.5))] == pytest.approx(
        [60, 60, 60, 50, 40, 30], rel=0.02
    )
    with pytest.raises(StudyError, match="is longer than the 30 years that wind covers"):
        wind(31)
    with pytest.raises(StudyError, match=r"only once in 1\.5 years"):
        wind(1.2)


def test_a_worker_gets_the_same_winds_without_the_stored_ones(tmp_path):
    places = np.random.default_rng(1).uniform((-67, 17), (-65, 19), (300, 2))
    laid = lay(tmp_path, synthetic([40, 60]), places)
    sent = pickle.loads(pickle.dumps(laid.hazard))
    assert sent.exposure(sent.events[0])["wind_1min"].peak(300).tolist() == laid.wind.tolist()


def test_averaging_times_and_the_surface_scale_the_wind(tmp_path):
    track = hurdat2(westward(-66, 18))
    at_sea = lay(tmp_path, track, PLACE).wind[0]
    keys = {"gust_factor": 1.4, "surface_factor": "ground"}
    hazard = lay(tmp_path, track, PLACE * 2, {"ground": [0.8, 1.1]}, **keys).hazard
    exposures = hazard.exposure(hazard.events[0])
    for name, factor in {"wind_1min": 1, "wind_10min": 0.88, "gust_3s": 1.4}.items():
        assert exposures[name].value == pytest.approx(at_sea * factor * np.array([0.8, 1.1]))
    with pytest.raises(StudyError, match=r"ground is 80 at object o000000; expected 0\.3 to 2"):
        lay(tmp_path, track, PLACE, {"ground": [80]}, **keys)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hazards.hurricanes.gust_factor": None}, "a cyclone needs a `gust_factor`"),
        ({"vulnerability.towers.intensity": "gust"}, "name the averaging time"),
        ({"vulnerability.towers.intensity": "wind_1min"}, "is made for 3-second gusts"),
        (
            {"vulnerability.towers": {"use": "quanta2009.pole", "intensity": "gust_3s"}},
            "is made for 1-minute winds",
        ),
        ({"hazards.hurricanes.storms": "Ada 2002"}, "did you mean 'ADA 2001'?"),
        ({"risk.objectives": RISK}, "picks single storms, which have no annual rate"),
        ({"risk.objectives": RISK, "hazards.hurricanes.storms": None}, "give the `years`"),
    ],
)
def test_nothing_is_guessed(manual, changes, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        withstand.check(withstand.load_study(manual(), set=changes))


def test_years_that_contradict_the_tracks_withhold_a_pass(tmp_path):
    ten_years = synthetic([40] * 10)
    for files, years, is_wrong in [(1, 10, False), (1, 1000, True), (3, 30, False), (3, 10, True)]:
        laid = lay(tmp_path, [ten_years] * files, PLACE, years=years)
        assert laid.reasons == ({"years_contradict_tracks"} if is_wrong else set())
        assert len(laid.hazard.events) == 10 * files


def test_seasons_choose_the_storms_and_count_the_years(tmp_path):
    record = "".join(hurdat2(westward(-66, 18), year=year) for year in range(1970, 2021, 2))
    laid = lay(tmp_path, record, PLACE, seasons=[1981, 2020])
    assert [event.rate for event in laid.hazard.events] == [1 / 40] * 20
    assert not laid.warnings
    assert lay(tmp_path, record, PLACE, seasons=[1851, 2020]).reasons == {"years_contradict_tracks"}
    with pytest.raises(StudyError, match=r"'Ada' may be any of AL011970 \(ADA 1970\)"):
        lay(tmp_path, record, PLACE, storms="Ada")
    with pytest.raises(StudyError, match=r"has storm AL011970, as tracks\.txt, line 2 does"):
        lay(tmp_path, [record, record], PLACE)


def test_storms_that_miss_the_objects_are_refused(tmp_path):
    with pytest.raises(StudyError, match="none of its 1 storm brings a gale to the objects"):
        lay(tmp_path, hurdat2(westward(66, 18)), PLACE)
    with pytest.raises(StudyError, match="AL012001 brings no wind within 500 km"):
        lay(tmp_path, hurdat2(westward(66, 18)), PLACE, storms="ada")


def test_a_broken_track_is_reported(tmp_path):
    track = hurdat2(westward(-66, 18))
    leaping = lay(tmp_path, track.replace("66.0W", "66.0E"), PLACE)
    assert leaping.reasons == {"stray_place"}
    assert leaping.warnings[0].pins[0] == (-65, 18)
    assert "no wind in gaps" in lay(tmp_path, hurdat2(westward(-66, 18), hours=30), PLACE).notes
    unmeasured = hurdat2(westward(-66, 18), -99, -999, year=1900)
    assert "neither wind nor pressure (AL011900)" in lay(tmp_path, track + unmeasured, PLACE).notes


def test_the_towers_are_the_published_curves(data):
    curves = pd.read_csv(data / "damage-curves" / "curves.csv").set_index("curve_id")
    for number, kph in enumerate(range(110, 201, 10), start=5):
        state = WIND_MODELS[f"reinoso2020.tower_{kph}"][1]["states"]["collapse"]
        curve = curves.loc[f"W3.{number}"][1:]
        ours = norm.cdf(np.log(3.6 * curve["intensity"] / state["median"]) / state["dispersion"])
        assert ours == pytest.approx(curve["damage"].to_numpy(), abs=1e-6)


def test_a_picture_has_the_wind_of_each_cells_middle(tmp_path):
    laid = lay(tmp_path, hurdat2(westward(-66, 18)), [(-66.995, 18.995), (-66.495, 17.995)])
    bounds, shape = (-67.5, 16.5, -64.5, 19.5), (300, 300)
    grid = laid.hazard.picture(laid.hazard.events[0], LONGITUDE_LATITUDE, bounds, shape)[
        "wind_1min"
    ]
    assert grid.shape == shape
    assert grid[[50, 150], [50, 100]] == pytest.approx(laid.wind, abs=0.5)
