from dataclasses import replace

import numpy as np
import pytest

import withstand
from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.hazards.rainfall.cross_sections import ratings_of
from withstand.study.prepare.cases import prepare
from withstand.study.prepare.inputs import InputReader

HOLDS = {"rivers.main.channel": {"width_m": 10, "holds_years": 10}}
WANTED = ("depth", "discharge", "river_depth", "velocity")


def settings_and_case(trough, keys):
    study = withstand.load_study(trough.shop.study(trough.changes(keys))).resolved
    case = prepare(study, InputReader())[0]
    return case.variant.settings.hazards["river"], case


def histories(hazard):
    return hazard.occur(hazard.events_at(100, None)[0], 0, 0, WANTED, Notes()).histories


@pytest.mark.parametrize(
    ("start", "change"),
    [
        ({}, {"rivers.main.manning": 0.05, "rivers.main.floodplain_manning": 0.1}),
        ({}, {"rivers.main.channel.depth_m": 0.7}),
        ({}, {"rivers.main.channel.width_m": 7}),
        ({}, {"runoff.curve_number": 70.0, "runoff.storage_hours": 4}),
        ({}, {"storms": {"factor": 1.2}}),
        (HOLDS, {"gauge.percentile": 90}),
    ],
)
def test_reloading_keeps_the_terrain_and_gives_the_numbers_of_a_full_load(trough, start, change):
    before, case = settings_and_case(trough, start)
    after, full = settings_and_case(trough, start | change)
    loaded = case.hazards["river"]
    earlier = histories(loaded)["river_depth"].hourly
    reloaded = after.reload(before, loaded, case.chain.objects, Key("hazards.river"), Notes())
    assert reloaded.land.terrain is loaded.land.terrain
    found = histories(reloaded)
    for name, history in histories(full.hazards["river"]).items():
        assert found[name].hourly == pytest.approx(history.hourly, abs=1e-9)
    assert found["river_depth"].hourly.max() != earlier.max()
    assert np.array_equal(histories(loaded)["river_depth"].hourly, earlier)


def test_a_drawn_roughness_tests_the_banks_that_were_built_and_does_not_resize_them(trough):
    before, case = settings_and_case(trough, HOLDS)
    after, resized = settings_and_case(trough, HOLDS | {"rivers.main.manning": 0.06})
    loaded = case.hazards["river"]
    rougher = after.reload(before, loaded, case.chain.objects, Key("hazards.river"), Notes())
    built, kept = (hazard.hydraulics.rivers.reaches[0] for hazard in (loaded, rougher))
    assert np.array_equal(kept.bed_m, built.bed_m)
    assert np.array_equal(kept.brim_m, built.brim_m)
    own, drawn = built.course.settings.manning, kept.course.settings.manning
    sections = [
        replace(cut, manning=np.where(cut.manning == own, drawn, cut.manning))
        for cut in built.sections
    ]
    for quick, worked_out in zip(kept.ratings, ratings_of(sections), strict=True):
        np.testing.assert_allclose(quick, worked_out, rtol=1e-8, atol=1e-12)
    depth_m = [histories(hazard)["river_depth"].hourly.max() for hazard in (rougher, loaded)]
    assert depth_m[0] > depth_m[1]
    assert (resized.hazards["river"].hydraulics.rivers.bed_m < built.bed_m).all()


def test_a_percentile_of_the_fit_gives_the_limit_of_its_band(trough):
    hazard = trough.hazard({"gauge.percentile": 97.5})
    flood = next(
        row for row in hazard.facts()["floods"]["quantiles"] if row["return_period"] == 100
    )
    event = hazard.occur(hazard.events_at(100, None)[0], 0, 0, WANTED, Notes()).event
    assert event.features["peak_discharge"] == pytest.approx(flood["upper_m3s"], rel=1e-5)
