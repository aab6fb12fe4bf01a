"""Whole studies of water networks."""

import math
import pickle
import re
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import withstand
from withstand.damage.library import expand_models
from withstand.simulation.execution import processes
from withstand.systems.water.convergence import Convergence
from withstand.systems.water.toolkit import NodeValue

from studies import command, means, notes
from waterworks import DAILY, PUMPED, TOWN, WIDE, inp, water

pytest.importorskip("epanet")
TWO_STREETS = TOWN | {
    "JUNCTIONS": "gate 0\ntown 0 10\nfarm 0 5",
    "PIPES": TOWN["PIPES"] + f"\nlane gate farm {WIDE}\nspare lake gate {WIDE}",
}
DRAWN = {"COORDINATES": "lake 2600000 1200000\ngate 2600010 1200000\ntown 2600010 1200010"}
RANDOM = {
    "vulnerability.washout.curves": None,
    "vulnerability.washout.states": {
        "burst": {"median": 2, "dispersion": 1, "capacity_loss": 1, "cost": 10, "days": 3}
    },
}


def test_the_measures_of_a_town_that_outlasts_its_tank(shop):
    changes = water(shop, PUMPED, {"pump": 5}, population=4000)
    changes["indicators"] = {"week": {"measure": "resilience", "to_day": 7}}
    values = shop.means(changes)
    expected = {"unserved": 3 * DAILY, "unserved_cost": 6 * DAILY, "without_water": 12_000}
    expected |= {"most_without_water": 4000, "week": 4 / 7, "isolated_share": 1, "water_lost": 0}
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_losses_after_the_last_repair_count(shop):
    """The inflow is the mean demand, so a tank that is empty on the day's peak falls short once."""
    sections = TOWN | {
        "JUNCTIONS": "inlet 0\ngate 0\ntown 0 10 day",
        "RESERVOIRS": "lake 90",
        "TANKS": "tower 40 3 0 4 20",
        "PIPES": f"main lake inlet {WIDE}\nriser gate tower {WIDE}\nstreet gate town {WIDE}",
        "VALVES": "meter inlet gate 300 FCV 10",
        "PATTERNS": "day 1.5 0.5",
        "TIMES": "Pattern Timestep 12",
    }
    changes = water(shop, sections, {"main": 4})
    changes["indicators"] = {"later": {"measure": "unserved", "from_day": 4}}
    values = shop.means(changes)
    assert values["later"] == pytest.approx(DAILY / 4, rel=2e-3)
    assert values["unserved"] == pytest.approx(4.25 * DAILY - 300 * math.pi, rel=2e-3)


def test_a_destroyed_tank_comes_back_empty(shop):
    values = shop.means(water(shop, PUMPED, {"tower": 1, "pump": 3}))
    assert values["unserved"] == pytest.approx(3 * DAILY, rel=1e-3)


def test_blame_does_not_swing_with_the_time_of_day(shop):
    swinging = {"PATTERNS": "1 0.2 1.8", "TIMES": "Pattern Timestep 12"}
    results = shop.run(water(shop, TWO_STREETS | swinging, {"street": 3, "lane": 3, "spare": 2.5}))
    blame = results.objects.set_index("id")["service_cost"]
    assert blame[["street", "lane"]].sum() == pytest.approx(2 * 4.5 * DAILY, rel=1e-3)
    assert blame["spare"] == pytest.approx(0, abs=1)


def test_the_leak_that_takes_most_pressure_is_repaired_first(shop):
    sections = TWO_STREETS | {
        "PIPES": "main lake gate 2000 150 130\nstreet gate town 9 300 130\nlane gate farm 9 20 130"
    }
    changes = water(shop, sections, {"street": 2, "lane": 1}, {"leak": 0.2})
    results = shop.run(changes | {"restoration": {"crews": 1, "order": "most_service_first"}})
    assert results.damage.set_index("object")["repaired_on_day"].to_dict() == {
        "street": 2,
        "lane": 3,
    }


def test_people_by_a_table_and_results_in_another_unit(shop):
    shop.write({"people.csv": "node,population\ntown,3000\nfarm,7"})
    changes = water(shop, TWO_STREETS, {"lane": 2}, population="people.csv", flow_unit="L/s")
    values = shop.means(changes)
    assert [values["without_water"], values["unserved"]] == pytest.approx([14, 1000 * DAILY], 1e-3)
    shop.write({"people.csv": "node,population\ngate,3000"})
    assert re.search("people.csv, line 2.*expected a node with a demand", shop.refusal(changes))


def test_the_librarys_repairs_leak_in_water_alone(shop):
    pipes = {"pipes": {"use": "hazus.pipe_brittle_shaking"}}
    for kind, expected in (("water", {"share": 0.8, "leak": 0.03}), ("supply", {"share": 0.8})):
        expanded = expand_models({"system": {"kind": kind}, "vulnerability": pipes}, shop.folder)
        assert expanded["vulnerability"]["pipes"]["repair_rate"]["kinds"]["leak"] == expected


def test_the_holes_of_several_repairs_add_up(shop):
    changes = water(shop, TOWN, {"street": 1})
    rate = {"a": 300, "kinds": {"hole": {"share": 1, "leak": 0.001, "days": 1}}}
    changes |= {"vulnerability.washout.curves": None, "vulnerability.washout.repair_rate": rate}
    lost = shop.means(changes | {"stress_tests.test.damage": "expected"})["water_lost"]
    daily = 0.75 * 0.003 * math.pi / 4 * math.sqrt(2 * 9.81 * 50) * 86400
    assert lost == pytest.approx(3 * daily, rel=2e-3)


def test_a_leak_alone_can_fail_a_test_and_earn_a_pass(shop):
    changes = water(shop, TOWN, {"street": 1}, {"leak": 0.001})
    changes["stress_tests.test.criteria"] = {"c": {"limits": {"unserved": 100}, "probability": 0.9}}
    assert shop.run(changes).summary["stress_tests"]["test"]["verdict"] == "pass"


def test_unsolved_steps_are_counted_flagged_and_deliver_nothing(shop, monkeypatch):
    attempt = Convergence._attempt
    monkeypatch.setattr(
        Convergence,
        "_attempt",
        lambda self: attempt(self) and not any(self._project.nodes(NodeValue.EMITTER)),
    )
    changes = water(shop, TOWN, {"street": 0.5}, {"leak": 0.001})
    results = shop.run(changes, workers=1)  # a worker process would not be patched
    assert means(results)["unserved"] == pytest.approx(DAILY / 2, rel=1e-3)
    assert results.summary["stress_tests"]["test"]["solver"]["missed_gap"] == 12
    assert results.simulations["missed_gap"].all()
    assert "did not converge" in notes(results.summary["notes"])


@pytest.mark.parametrize(
    ("sections", "system", "message"),
    [
        ({"OPTIONS": "Units GPM"}, {}, "typically 25.4 m wide"),
        ({"OPTIONS": "Units LPS\nHeadloss D-W"}, {}, "roughness of 130"),
        ({"RESERVOIRS": "lake 15"}, {}, "13.4% of the demand is not met"),
        (DRAWN, {"crs": "EPSG:2263"}, "3.\\d+ times as long as they are drawn"),
        ({}, {"population": 4}, "216,000 litres a day"),
    ],
)
def test_slips_are_reported(shop, sections, system, message):
    assert re.search(
        f"warning: .*{message}", shop.notes(water(shop, TOWN | sections, {"main": 1}, **system))
    )


def test_a_sound_study_has_no_warning(shop):
    assert "warning" not in shop.notes(water(shop, TOWN | DRAWN, {"main": 1}, crs="EPSG:2056"))


def test_a_need_of_another_network_is_not_ignored(shop):
    changes = water(shop, PUMPED, {"pump": 1}) | {"objects": "objects.csv"}
    shop.write({"objects.csv": "id,link,needs\npump,pump,power/1"})
    assert "joins no networks" in shop.refusal(changes)


def test_without_the_extra_the_message_gives_the_command(shop, monkeypatch):
    monkeypatch.setitem(sys.modules, "epanet", None)
    assert "pip install 'withstand[water]'" in shop.refusal(water(shop, TOWN, {"main": 1}))


def test_worker_processes_give_the_same_bytes(shop, monkeypatch):
    changes = water(shop, PUMPED, {"pump": 2, "riser": 2, "street": 1}) | RANDOM
    changes["stress_tests.test.simulations"] = 30
    alone = shop.run(changes, workers=1)
    monkeypatch.setattr(processes, "WORTH_A_PROCESS_SECONDS", 0.0)
    shared = shop.run(changes, workers=2)
    assert len(processes.IDLE_WORKERS)
    processes.IDLE_WORKERS.stop()
    assert alone.simulations["unserved"].nunique() > 2
    assert shared.simulations.equals(alone.simulations)
    assert shared.objects["service_cost"].equals(alone.objects["service_cost"])


def test_annual_risk_and_an_option_that_spares_the_pump(shop):
    shop.write({"events.csv": "event,rate\nflood,0.01"})
    changes = water(shop, PUMPED, {"pump": 5, "street": 1})
    option = {"cost": 10, "applies_to": {"id": "pump"}, "safe": True}
    changes |= {
        "risk": {},
        "mitigation": {"years": 1, "discount_rate": 0, "options": {"o": option}},
    }
    summary = shop.run(changes).summary
    # The street costs one day, and the tank then lasts for two of the other four.
    lost = summary["risk"]["indicators"]["unserved"]["annual_mean"]
    assert lost == pytest.approx(0.01 * 3 * DAILY, rel=1e-3)
    benefit = summary["mitigation"]["options"]["o"]["annual_benefit"]
    assert benefit == pytest.approx(0.01 * 2 * DAILY * 2, rel=1e-3)


def test_the_service_pickles_for_a_cluster(shop):
    from withstand.study.running import prepare_study

    study = withstand.load_study(shop.study(water(shop, PUMPED, {"pump": 5})))
    service = prepare_study(study.resolved).cases[0].chain.service
    assert pickle.loads(pickle.dumps(service)).start()


def test_init_drafts_a_study_that_runs(tmp_path):
    (tmp_path / "town.inp").write_text(inp(PUMPED))
    drafted = command("init", tmp_path / "town.inp", "--out", tmp_path / "study.yaml")
    assert drafted.status == 0, drafted.err
    results = withstand.run(tmp_path / "study.yaml", workers=1)
    assert results.summary["stress_tests"]["earthquake"]["system"]["demand_m3_per_day"] == DAILY


def test_the_manuals_study_runs(tmp_path, data):
    page = (Path(__file__).parents[3] / "docs/how-to/water.md").read_text(encoding="utf-8")
    study = YAML(typ="safe").load(re.findall("```yaml\n(.*?)```", page, re.DOTALL)[0])
    study["stress_tests"]["quake"]["simulations"] = 2
    YAML().dump(study, tmp_path / "study.yaml")
    results = withstand.run(tmp_path / "study.yaml", workers=1)
    assert results.simulations["water_lost"].max() > 0
    assert not results.simulations["missed_gap"].any()
