"""The bundled studies of storms, with few simulations."""

import pytest

import withstand
from withstand.examples.catalogue import write_example

FEW = {f"stress_tests.{name}.simulations": 8 for name in ("median", "weak")}


def weak_is_dearer(results):
    tested = results.simulations.query("stress_test in ['median', 'weak']")
    costs = tested.pivot(index="simulation", columns="stress_test")["restoration_cost"]
    return (costs["weak"] > costs["median"]).all() and (costs["median"] > 0).all()


def test_the_valley_runs_under_storms_and_under_maps(valley, valley_results):
    maps = withstand.run(withstand.load_study(valley / "maps.yaml", set=FEW | {"margin_budget": 0}))
    for results in (withstand.load_results(valley_results), maps):
        assert weak_is_dearer(results)
        limits = results.summary["stress_tests"]["weak"]["criteria"]
        assert limits["repairs"]["limits"] == {"restoration_cost": pytest.approx(8.48e6, rel=1e-3)}
        assert limits["road-users"]["limits"] == {"traffic_cost": 143.79e6}


def test_the_valleys_rivers_hold_what_it_says_and_it_is_mended_in_months(valley_results):
    results = withstand.load_results(valley_results)
    storm = results.summary["stress_tests"]["median"]["hazards"]["storm"]
    assert 30 <= storm["first_flooding_years"] <= 120  # the tributaries hold 30, the Varenn 100
    assert results.simulations.query("stress_test == 'median'")["recovery_days"].max() < 365


def test_the_valleys_doubts_can_be_drawn_and_it_gets_no_warning(valley):
    study = withstand.load_study(
        valley / "study.yaml", set={"stress_tests.weak": None, "risk": None}
    )
    assert withstand.check(study).query("kind == 'warning'")["text"].tolist() == []


@pytest.fixture(scope="module")
def chur(data, tmp_path_factory):
    yearly = {"return_period": 1, "simulations": 20}
    changes = FEW | {"stress_tests.yearly": yearly, "uncertain": None, "margin_budget": 0}
    path = write_example("chur", tmp_path_factory.mktemp("chur"))
    return withstand.run(withstand.load_study(path, set=changes))


def test_churs_yearly_storm_costs_road_users_under_ten_million(chur):
    yearly = chur.simulations.query("stress_test == 'yearly'")
    assert len(yearly) == 20
    assert yearly["traffic_cost"].mean() < 10e6


def test_chur_runs_on_real_data(chur):
    assert weak_is_dearer(chur)
    assert not chur.simulations["missed_gap"].any()
    storm = chur.summary["stress_tests"]["weak"]["hazards"]["storm"]
    assert (storm["floods"]["years"], storm["floods"]["averaged_hours"]) == (115, 24)


def test_the_plessurs_catchment_is_the_published_one(data, tmp_path):
    """CAMELS-CH gives 264.4 km2 for this gauge, whose catchment lies wholly on the terrain."""
    river = {"start": [9.66, 46.81], "channel": {"width_m": 15, "depth_m": 3}}
    changes = {
        **dict.fromkeys(FEW, 1),
        "hazards.storm.rivers": {"Plessur": river},
        "uncertain": None,
        "margin_budget": 0,
        "hazards.storm.mudflows": None,
        "vulnerability.mudflow-local": None,
        "vulnerability.mudflow-high-speed": None,
        "hazards.storm.runoff.base_flow_m3s": 8,
        "hazards.storm.gauge.at": [9.53, 46.847],
        "hazards.storm.gauge.column": "discharge_vol(m3/s)",
        "hazards.storm.gauge.series": "daily",
        "hazards.storm.gauge.file": str(
            data / "discharge-alpine-rhine/CAMELS_CH_obs_based_2185.csv"
        ),
    }
    results = withstand.run(withstand.load_study(write_example("chur", tmp_path), set=changes))
    found = results.summary["stress_tests"]["weak"]["hazards"]["storm"]["catchment_km2"]
    assert found == pytest.approx(264.4, rel=0.03)
