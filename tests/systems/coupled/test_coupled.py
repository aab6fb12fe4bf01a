"""Networks that need each other. A pump at bus 2 fills a tank that holds two days' demand."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import withstand
from withstand.core.service import Steps
from withstand.examples.catalogue import write_example
from withstand.study.prepare.cases import prepare
from withstand.study.prepare.inputs import InputReader

from power_cases import matpower
from waterworks import DAILY, PUMPED, TOWN, water

pytest.importorskip("highspy")
pytest.importorskip("epanet")
GRID = {
    "loads": {1: 0, 2: 1, 3: 50},
    "plants": [(1, 60)],
    "lines": [(1, 2, 0.1, 99), (1, 3, 0.1, 99)],
}
POWER = {"kind": "power", "case": "grid.m", "unserved_cost": 3}
GAS = {"nodes": "nodes.csv", "edges": "edges.csv", "flow_unit": "TJ/day", "unserved_cost": 7}
GAS_FILES = {
    "nodes.csv": "id,supply,demand,storage,withdrawal\nwell,10,,,\nburner,,4,6,10",
    "edges.csv": "id,from,to,capacity\npipe,well,burner,10",
}


def town(shop, days, needs=None, sections=PUMPED, **others):
    shop.write({"grid.m": matpower(**GRID), **GAS_FILES})
    needs = {"pump": "power/2"} if needs is None else needs
    return water(shop, sections, days, other_networks={"power": POWER, **others}, needs=needs)


def test_a_substation_stops_the_pump_and_the_tank_then_runs_dry(shop):
    results = shop.run(town(shop, {"power/substation 2": 5}))
    [row] = results.simulations.to_dict("records")
    assert row["unserved"] == pytest.approx(3 * DAILY, rel=0.01)
    assert (row["unserved_power"], row["peak_load_lost_power"]) == pytest.approx((5 * 24, 1))
    assert row["total_cost"] == pytest.approx(2 * row["unserved"] + 3 * 5 * 24)
    blame = results.objects.set_index("id")["service_cost"]
    assert blame["power/substation 2"] == pytest.approx(row["total_cost"])
    assert row["unserved"] == pytest.approx(
        shop.means(water(shop, PUMPED, {"pump": 5}))["unserved"]
    )


def test_the_tank_bridges_a_short_outage(shop):
    means = shop.means(town(shop, {"power/line 1": 1.5}))
    assert (means["unserved"], means["unserved_power"]) == pytest.approx((0, 36))


def test_a_needed_load_is_the_last_to_be_shed(shop):
    changes = town(shop, {"power/plant 1": 5})
    changes["vulnerability.washout.curves"]["capacity_loss"] = {0: 0, 0.001: 0.9}
    means = shop.means(changes)
    assert (means["unserved"], means["peak_load_lost_power"]) == pytest.approx((0, 45))


def test_gas_storage_then_the_tank_each_delay_the_loss(shop):
    needs = {"pump": "power/2", "power/plant 1": "gas/burner"}
    means = shop.means(town(shop, {"gas/pipe": 6}, needs, gas=GAS))
    assert means["unserved_gas"] == pytest.approx(4 * 4.5)
    assert means["unserved_power"] == pytest.approx(51 * 24 * 4.5)
    assert means["unserved"] == pytest.approx(2.5 * DAILY, rel=0.01)


def test_a_plant_that_needs_water_stops_when_the_tank_is_dry_and_the_loop_restarts(shop):
    means = shop.means(
        town(shop, {"power/line 1": 5}, {"pump": "power/2", "power/plant 1": "town"})
    )
    assert means["unserved"] == pytest.approx(3 * DAILY, rel=0.01)
    assert means["unserved_power"] == pytest.approx(5 * 24 + 50 * 3 * 24, abs=51)


def test_power_may_be_the_main_network_and_objects_may_be_listed(shop):
    changes = town(shop, {"yard": 5}, sections=TOWN)
    shop.write({"objects.csv": "id,link,node,needs\nyard,,2,\nvalve,water/main,,2"})
    changes["system"] = POWER | {
        "other_networks": {"water": {"kind": "water", "network": "town.inp"}}
    }
    indicators = {
        "town": {"measure": "unserved_water", "where": {"id": "water/town"}},
        "works": {"measure": "unserved", "where": {"id": 3}},
        "share": {"measure": "unserved_share_water", "to_day": 10},
    }
    means = shop.means(changes | {"objects": "objects.csv", "indicators": indicators})
    assert [means[name] for name in ("unserved", "works", "share")] == pytest.approx(
        [120, 0, 0.5], abs=1e-3
    )
    assert means["town"] == means["unserved_water"] == pytest.approx(5 * DAILY, rel=1e-3)


def test_supply_networks_give_the_same_by_either_way_of_joining_them(shop):
    changes = town(shop, {"gas/pipe": 6})
    shop.write({"objects.csv": "id,link,needs\ngas/pipe,gas/pipe,\nmain,pipe,gas/burner"})
    changes |= {
        "system": {"kind": "supply", **GAS, "other_networks": {"gas": GAS}},
        "objects": "objects.csv",
    }
    as_one_graph = shop.means(changes)
    assert as_one_graph["unserved"] == pytest.approx(4 * 3)
    shop.write({"objects.csv": "id,link\ngas/pipe,gas/pipe\nmain,pipe"})
    joined = shop.means(changes | {"system.needs": {"main": "gas/burner"}})
    assert {name: joined[name] for name in as_one_graph} == pytest.approx(as_one_graph)


@pytest.mark.parametrize(
    ("restoration", "days"),
    [
        ({"crews": 1}, 10),
        ({"crews_by_network": {"water": 1, "power": 1}}, 7),
        ({"crews_by_network": {"power": 2}, "crews": 1}, 4),
        ({"crews_by_network": {"water": 1}, "inspection_days": 1}, 5),
    ],
)
def test_crews_keep_to_their_network(shop, restoration, days):
    changes = town(shop, {"pump": 1, "riser": 2, "power/line 1": 3, "power/line 2": 4})
    assert shop.means(changes | {"restoration": restoration})["recovery_days"] == pytest.approx(
        days
    )


def test_the_line_to_the_pump_is_mended_first_for_the_water_that_it_brings(shop):
    changes = town(shop, {"power/line 1": 3, "power/line 2": 3})
    changes["system"]["unserved_cost"] = 100
    means = shop.means(changes | {"restoration": {"crews": 1, "order": "most_service_first"}})
    assert means["unserved"] == pytest.approx(DAILY, rel=0.02)
    assert means["unserved_power"] == pytest.approx(3 * 24 + 50 * 6 * 24)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system.needs": {"pmup": "power/2"}}, "is no object; did you mean 'pump'?"),
        ({"system.needs": {"pump": "powr/2"}}, "which is no node; did you mean 'power/2'?"),
        ({"system.needs": {"pump": "power/1"}}, "has no demand or load"),
        ({"system.other_networks.gas": {"kind": "roads"}}, "supply, water or power"),
        ({"system.other_networks.share": GAS}, "is a word that results use"),
        ({"restoration.crews_by_network": {"powr": 1}}, "did you mean 'power'?"),
    ],
)
def test_a_slip_is_named(shop, changes, message):
    assert message in shop.refusal(town(shop, {"pump": 1}) | changes)


def test_the_solver_and_its_response_pickle(shop):
    study = withstand.load_study(
        shop.study(
            town(shop, {"pump": 1}, {"pump": "power/2", "power/plant 1": "gas/burner"}, gas=GAS)
        )
    )
    [case] = prepare(study.resolved, InputReader())
    start, row = case.chain.service.start, case.chain.objects.ids.tolist().index("gas/pipe")
    steps = Steps(np.arange(2), np.array([row]), np.zeros(1), np.ones(1), until=np.array([6.0]))
    here, there = (
        start()(steps),
        pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(start))()(steps))),
    )
    assert here.rates.any()
    for ours, theirs in zip(here.with_storage([]), there.with_storage([]), strict=True):
        assert (*ours[:2], ours[2].tobytes()) == (*theirs[:2], theirs[2].tobytes())


def test_the_town_loses_less_water_if_its_pump_needs_no_power(tmp_path):
    path, few = write_example("town", tmp_path), {"stress_tests.earthquake.simulations": 12}
    page = (Path(__file__).parents[3] / "docs/how-to/networks.md").read_text(encoding="utf-8")
    manual = YAML(typ="safe").load(re.findall("```yaml\n(.*?)```", page, re.DOTALL)[0])
    joined, apart = (
        withstand.run(withstand.load_study(path, set=few | manual | changes)).simulations
        for changes in ({}, {"system.needs": {}})
    )
    assert joined["unserved"].sum() > apart["unserved"].sum()
    assert joined["unserved_power"].tolist() == pytest.approx(apart["unserved_power"].tolist())


def test_shelby_county_runs_on_its_own_files(tmp_path, data):
    few = {"stress_tests.new-madrid.simulations": 3}
    results = withstand.run(withstand.load_study(write_example("shelby", tmp_path), set=few))
    assert results.simulations["unserved_power"].max() > 0
    needs = results.objects.set_index("id")["needs"]
    pairs = [
        line.split(",") for line in (data / "shelby-county/dependencies.csv").read_text().split()
    ]
    assert needs[needs != ""].to_dict() == {pump: f"power/{motor}" for pump, motor in pairs[1:]}


def test_a_cluster_gives_the_same_and_the_report_names_each_network(shop):
    from distributed import LocalCluster

    changes = town(shop, {"power/substation 2": 5})
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        remote = shop.run(changes, scheduler=cluster.scheduler_address)
    assert remote.simulations.equals(shop.run(changes, out=shop.folder / "out").simulations)
    assert "Load lost (power)" in (shop.folder / "out/report.html").read_text(encoding="utf-8")


def test_a_plan_strengthens_the_substation_that_the_pump_needs(shop):
    changes = town(shop, {"power/substation 2": 5, "power/line 2": 1})
    out = {"median": 0.5, "dispersion": 0.01, "capacity_loss": 1, "days": 5}
    changes |= {
        "vulnerability.washout": {"intensity": "depth", "unit": "m", "states": {"out": out}},
        "stress_tests.test.simulations": 20,
        "stress_tests.test.criteria.water": {"limits": {"unserved": 100}, "probability": 0.5},
        "mitigation": {"candidates": {"wall": {"strength": 100, "cost": 10}}},
    }
    plan = shop.run(changes).summary["mitigation"]["plans"]["cheapest"]
    assert plan["cost"] == 10
    assert "power/substation 2" in str(plan)
