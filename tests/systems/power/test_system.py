"""The system kind `power`, on grids that can be solved by hand."""

import math
import re
import sys
from pathlib import Path

import pytest
from storms import hurdat2, synthetic, westward

import withstand
from withstand.core.notes import Notes

from power_cases import TRIANGLE, loaded, matpower, power
from studies import command

pytest.importorskip("highspy")
TWO_TOWNS = {
    "loads": {1: 0, 2: 60, 3: 60},
    "plants": [(1, 120)],
    "lines": [(1, 2, 0.1, 200), (1, 3, 0.1, 200)],
}
PLACES = "id,x,y\n1,2600000,1200000\n2,2603000,1200000\n3,2600000,1204000"


@pytest.mark.parametrize(
    ("name", "loss", "system", "shed"),
    [
        ("line 1", 1, {}, 30),
        ("line 2", 1, {}, 50),
        ("line 1", 0.5, {}, 75),  # worse than losing it: it still takes two thirds of the flow
        ("line 1", 0.75, {"rating": "B"}, 75),
        ("line 2", 1, {"rating": "none"}, 0),
        ("plant 1", 0.75, {}, 50),
        ("substation 2", 1, {}, 50),
        ("substation 2", 0.75, {}, 60),
    ],
)
def test_the_least_load_is_shed_that_load_flow_allows(shop, name, loss, system, shed):
    means = shop.means(power(shop, TRIANGLE, {name: 2}, loss, **system))
    assert means["peak_load_lost"] == pytest.approx(shed)
    assert means["unserved"] == pytest.approx(48 * shed)
    assert means["total_cost"] == pytest.approx(3 * 48 * shed)


def test_an_island_lives_on_its_own_sources_unless_its_bus_is_dead(shop):
    grid = {
        "loads": {1: 0, 2: 50, 3: -15},
        "plants": [(1, 99), (2, 20)],
        "lines": [(1, 2, 0.1, 99), (2, 3, 0.1, 0)],
    }
    means = shop.means(power(shop, grid, {"line 1": 1}))
    assert means["peak_load_lost"] == pytest.approx(15)
    assert (means["connectivity_loss"], means["isolated_share"]) == pytest.approx((1 / 3, 0))
    means = shop.means(power(shop, grid, {"substation 2": 1}))
    assert (means["peak_load_lost"], means["isolated_share"]) == pytest.approx((50, 1))


def test_a_phase_shifter_moves_flow_and_is_released_where_it_overloads_a_loop(shop):
    # A shift of 0.06 drives 0.06 / 0.3 * 100 = 20 MW around the loop, against the direct line.
    lines = [(1, 3, 0.1, 100, 1, math.degrees(0.06)), *TRIANGLE["lines"][1:]]
    grid = TRIANGLE | {"lines": lines}
    assert shop.means(power(shop, grid, {"transformer 1": 1}, 0.5))[
        "peak_load_lost"
    ] == pytest.approx(150 - 1.5 * 70)
    results = shop.run(power(shop, grid, {"line 2": 1}, 0.9))
    assert results.simulations["peak_load_lost"].tolist() == pytest.approx([150 - 3 * 12])
    assert "phase shifters" in str(results.summary["notes"])


def test_a_dc_line_carries_what_is_wanted_within_its_limits(shop):
    grid = TRIANGLE | {"more": "mpc.dcline = [3 1 1 0 0 0 0 1 1 -35 10];"}
    assert shop.means(power(shop, grid, {"line 2": 1}))["peak_load_lost"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("table", "town_2", "cost"),
    [("id\n1", 0, 3), ("id,priority\n3,1", 30, 3), ("id,unserved_cost\n3,9\n2,5", 30, 5)],
)
def test_priority_then_price_then_order_decide_who_is_shed(shop, table, town_2, cost):
    shop.write({"buses.csv": table})
    changes = power(shop, TWO_TOWNS, {"plant 1": 1}, 0.25, buses="buses.csv")
    means = shop.means(
        changes | {"indicators.town": {"measure": "peak_load_lost", "where": {"id": 2}}}
    )
    assert means["town"] == pytest.approx(town_2)
    assert means["unserved_cost"] == pytest.approx(30 * 24 * cost)


def test_a_priority_holds_even_where_it_costs_others_more(shop):
    # Line 1 takes 2/3 of bus 3's load and 1/3 of bus 2's. Derated to 40 MW, it could serve 90 MW.
    grid = TRIANGLE | {"loads": {1: 0, 2: 60, 3: 60}}
    assert shop.means(power(shop, grid, {"line 1": 1}, 0.6))["peak_load_lost"] == pytest.approx(30)
    shop.write({"buses.csv": "id,priority\n3,1\n2,2"})
    changes = power(shop, grid, {"line 1": 1}, 0.6, buses="buses.csv")
    assert shop.means(changes)["peak_load_lost"] == pytest.approx(60)


def test_towers_stand_along_a_line_and_any_of_them_brings_it_down(shop):
    shop.write({"buses.csv": PLACES})
    keys = {"buses": "buses.csv", "crs": "EPSG:2056", "tower_spacing_km": 1.5}
    results = shop.run(power(shop, TWO_TOWNS, {"tower 2-1": 1, "tower 2-3": 2}, **keys))
    objects = results.objects.set_index("id")
    assert objects["kind"].value_counts().to_dict() == {
        "tower": 5,
        "substation": 3,
        "line": 2,
        "plant": 1,
    }
    assert objects.geometry["tower 2-2"].coords[0] == pytest.approx((2600000, 1202000))
    assert results.simulations["unserved"].tolist() == pytest.approx([60 * 48])
    assert objects["service_cost"].sum() == pytest.approx(3 * 60 * 48)
    assert results.links["length_km"].tolist() == pytest.approx([3, 4], rel=1e-3)


def test_buses_that_a_transformer_joins_are_one_substation(tmp_path):
    lines = [(1, 2, 0.1, 200), (2, 3, 0.1, 200, 1.02)]
    (tmp_path / "grid.m").write_text(matpower(**TWO_TOWNS | {"lines": lines}))
    table = loaded(tmp_path / "grid.m").objects(None, Notes()).table.set_index("id")
    assert table["node"][table["kind"] == "substation"].to_dict() == {
        "substation 1": "1",
        "substation 2": "2+3",
    }


def test_a_listed_object_may_act_on_several_branches(shop):
    shop.write({"objects.csv": "id,link,node,generator\nford,1+2,,"})
    changes = power(shop, TWO_TOWNS, {"ford": 1}) | {"objects": "objects.csv"}
    assert shop.means(changes)["peak_load_lost"] == pytest.approx(120)


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        (
            "id,link\nford,0",
            "line 2: link is '0', which the case lacks; expected a row of the case from 1 to 2",
        ),
        ("id,generator\nford,2", "from 1 to 1"),
        ("id,node\nford,7", "expected a bus, such as 1, 2, 3"),
        ("id,link,needs\nford,1,water/town", "the system joins no networks"),
    ],
)
def test_an_object_must_name_what_the_case_has(shop, objects, message):
    shop.write({"objects.csv": objects})
    assert message in shop.refusal(power(shop, TWO_TOWNS, {"ford": 1}) | {"objects": "objects.csv"})


def test_a_sound_study_has_no_warning_and_doubtful_ones_have(shop):
    assert "warning" not in shop.notes(power(shop, TRIANGLE, {"line 1": 1}))
    assert "overloads go unseen" in shop.notes(power(shop, TRIANGLE, {"line 1": 1}, rating="C"))
    criteria = {
        "stress_tests.test.criteria.supply": {"limits": {"peak_load_lost": 200}, "probability": 0.9}
    }
    for grid, reason in (
        (TRIANGLE, "limit_out_of_range"),
        (TRIANGLE | {"loads": {1: 0, 2: 0, 3: 400}}, "demand_not_met"),
    ):
        summary = shop.run(power(shop, grid, {"line 1": 1}) | criteria).summary
        assert summary["stress_tests"]["test"]["verdict"] == "undecided"
        assert reason in str(summary["withheld"])


def test_without_the_extra_the_message_gives_the_command(shop, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "pip install 'withstand[power]'" in shop.refusal(power(shop, TRIANGLE, {"line 1": 1}))


def test_annual_risk_and_an_option_follow_from_the_shedding(shop):
    changes = power(shop, TRIANGLE, {"line 2": 2}) | {
        "risk": {"simulations": 10},
        "mitigation": {
            "discount_rate": 0.03,
            "years": 1,
            "options": {"uprate": {"cost": 1, "set": {"system.rating": "B"}}},
        },
    }
    shop.write({"events.csv": "event,return_period,rate\nflood,100,0.01"})
    summary = withstand.run(shop.study(changes)).summary
    assert summary["risk"]["indicators"]["unserved"]["annual_mean"] == pytest.approx(50 * 48 / 100)
    assert summary["mitigation"]["options"]["uprate"]["annual_benefit"] == pytest.approx(
        3 * 50 * 48 / 100
    )


def test_a_latitude_in_x_is_turned_and_agrees_with_the_table(data):
    folder, notes = data / "power-rts-gmlc", Notes()
    of_file = loaded(folder / "pandapower_net.json", notes, crs="EPSG:4326")
    of_table = loaded(folder / "RTS_GMLC.m", buses=folder / "bus.csv")
    assert of_file.extent == pytest.approx(of_table.extent)
    assert any("read as the latitude" in note.text for note in notes)


def test_init_drafts_a_study_that_runs(tmp_path):
    (tmp_path / "grid.m").write_text(matpower(**TRIANGLE))
    (tmp_path / "buses.csv").write_text("bus,lon,lat\n1,7.4,46.9\n2,7.5,46.9\n3,7.4,47.0\n")
    files = tmp_path / "grid.m", tmp_path / "buses.csv"
    drafted = command("init", *files, "--out", tmp_path / "study.yaml")
    assert drafted.status == 0, drafted.err
    system = withstand.run(tmp_path / "study.yaml").summary["stress_tests"]["storm"]["system"]
    assert (system["demand"], system["line_km"]) == pytest.approx((150, 32.2), abs=0.1)


@pytest.mark.parametrize(
    ("tracks", "drafted_key", "event"),
    [
        (hurdat2(westward(-66, 18), knots=140, hpa=915), "storms: AL012001", "AL012001"),
        (
            hurdat2(westward(-66, 18), knots=140, hpa=915) + hurdat2(westward(-66, 19), year=2010),
            "seasons: [2001, 2010]",
            "AL012001",
        ),
        (synthetic([30, 65, 40]), "years: 3", "1-0"),
    ],
    ids=["one storm", "a record", "synthetic"],
)
def test_init_drafts_the_cyclones_of_a_track_file(tmp_path, tracks, drafted_key, event):
    (tmp_path / "grid.m").write_text(matpower(**TRIANGLE))
    (tmp_path / "buses.csv").write_text("bus,lon,lat\n1,-66,18.2\n2,-66.1,18.2\n3,-66,18.3\n")
    (tmp_path / "storms.txt").write_text(tracks)
    drafted = command("init", tmp_path, "--out", tmp_path / "study.yaml")
    assert drafted.status == 0, drafted.err
    assert drafted_key in (tmp_path / "study.yaml").read_text()
    simulations = withstand.run(tmp_path / "study.yaml", workers=1).simulations
    assert set(simulations["event"]) == {event}
    assert simulations["unserved"].mean() > 0


def test_the_manuals_study_runs(tmp_path, data):
    page = (Path(__file__).parents[3] / "docs/how-to/power.md").read_text(encoding="utf-8")
    text = re.findall("```yaml\n(.*?)```", page, re.DOTALL)[0]
    (tmp_path / "study.yaml").write_text(text.replace("simulations: 200", "simulations: 10"))
    assert withstand.run(tmp_path / "study.yaml").simulations["peak_load_lost"].max() > 0
