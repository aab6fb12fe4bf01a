"""Raced options and a guided search, against the exact way on a network that is quick to solve."""

import time

import numpy as np
import pytest

from withstand.decision import race
from withstand.simulation.execution import cores, processes
from withstand.simulation.retrofit import trial_batches, trials
from withstand.study.evaluate import simulator
from withstand.study.mitigation import racing

from grids import supply

PIPES = [f"p{n:02}" for n in range(14)]
OUT = {"median": 2, "dispersion": 0.8, "capacity_loss": 1, "cost": 10, "days": 3}
TEST = "stress_tests.test"


def pipes(shop, simulations=150):
    """Each pipe feeds a town of its own, and each town is half as large again as the last."""
    towns = "".join(f"t{name},,{1.5**n}\n" for n, name in enumerate(PIPES))
    edges = "".join(f"{name},well,t{name},1000\n" for name in PIPES)
    depths = {name: 1 + n % 3 for n, name in enumerate(PIPES)}
    changes = supply(
        shop, f"id,supply,demand\nwell,9000,\n{towns}", f"id,from,to,capacity\n{edges}", depths
    )
    del changes["vulnerability.washout.curves"]
    criteria = {"towns": {"limits": {"unserved": 2500}, "probability": 0.8}}
    return changes | {
        "vulnerability.washout": {"intensity": "depth", "unit": "m", "states": {"out": OUT}},
        "restoration.crews": 2,
        TEST: {"simulations": simulations, "criteria": criteria},
        "margin_budget": 0,
    }


def options(**more):
    singles = {name: {"cost": 1, "applies_to": {"id": name}, "strength": 3} for name in PIPES[4:]}
    large = {"cost": 9, "applies_to": {"id": PIPES[-4:]}, "strength": 5}
    return {"mitigation": {"options": singles | {"large": large}, "critical_objects": 0, **more}}


@pytest.fixture
def is_raced(monkeypatch):
    monkeypatch.setattr(racing, "WORTH_A_RACE", 0)
    monkeypatch.setattr(racing, "TRIALS_PER_SIMULATION", 2.0)
    monkeypatch.setattr(race, "BEST", 3)


def both_ways(shop, changes):
    runs = (shop.run(changes | options(race=races)) for races in (True, False))
    return [results.summary["mitigation"]["options"] for results in runs]


def test_raced_options_agree_with_the_exact_way(shop, is_raced):
    raced, exact = both_ways(shop, pipes(shop))
    assert {(one["simulations"], one["stopped_early"]) for one in exact.values()} == {(150, False)}
    assert min(one["simulations"] for one in raced.values()) < 75
    assert {one["verdict"] for one in exact.values()} >= {"pass", "fail"}
    for name, one in raced.items():
        assert one["verdict"] == exact[name]["verdict"]
        assert one["benefit"] == pytest.approx(
            exact[name]["benefit"], abs=3 * one["standard_error"]
        )
        chance = exact[name]["stress_tests"]["test"]["chances"]["towns"]
        assert one["stress_tests"]["test"]["chances"]["towns"] == pytest.approx(chance, abs=0.2)
    errors = [one["standard_error"] / exact[name]["standard_error"] for name, one in raced.items()]
    assert 1.01 < np.mean(errors) < 2


def test_a_new_grade_rests_on_all_the_simulations(shop, is_raced):
    changes = pipes(shop) | {"stress_tests": None}
    del changes[TEST]
    shop.write({"events.csv": "event,rate\nflood,0.1"})
    goal = {"indicator": "total_cost", "measure": "annual_mean", "boundaries": [1, 350, 1e5]}
    changes["risk"] = {"simulations": 150, "objectives": {"o": goal}, "prices": {"unserved": 1}}
    raced, exact = both_ways(shop, changes)
    assert (raced["large"]["grade"], raced["large"]["stopped_early"]) == ("A", False)
    assert raced["large"]["benefit"] == pytest.approx(exact["large"]["benefit"])
    assert (raced["p04"]["grade"], raced["p04"]["stopped_early"]) == ("B", True)
    for name, one in raced.items():
        assert one["grade"] == exact[name]["grade"]
        assert one["benefit"] == pytest.approx(
            exact[name]["benefit"], abs=3 * one["standard_error"]
        )


def test_quick_simulations_are_not_raced(shop):
    found = shop.run(pipes(shop, 40) | options()).summary["mitigation"]["options"]
    assert not any(one["stopped_early"] for one in found.values())


def test_stored_trials_are_not_taken_for_those_of_another_measure(shop):
    def benefit(strength, out):
        option = {"cost": 1, "applies_to": {"id": PIPES[-1]}, "strength": strength}
        changes = pipes(shop, 20) | {
            "mitigation": {"options": {"o": option}, "critical_objects": 0}
        }
        return shop.run(changes, out=out).summary["mitigation"]["options"]["o"]["benefit"]

    assert benefit(1.2, shop.folder / "out") < benefit(9, shop.folder / "out") == benefit(9, None)


def test_a_guided_search_comes_near_the_plans_of_the_thorough_one(shop):
    wanted = {"candidates": {"c": {"safe": True, "cost": 1}}, "budget": 4, "critical_objects": 0}
    guided, thorough = (
        shop.run(pipes(shop, 60) | {"mitigation": wanted | {"effort": effort}}).summary[
            "mitigation"
        ]
        for effort in (50, 600)
    )
    assert guided["search"]["plans_tried"] < len(PIPES) < thorough["search"]["plans_tried"]
    cheapest = guided["plans"]["cheapest"]
    assert cheapest["verdict"] == "pass"
    assert cheapest["cost"] <= thorough["plans"]["cheapest"]["cost"] + 2
    assert guided["plans"]["budget"]["cost"] == 4
    least = thorough["plans"]["budget"]["loss_in_search"]
    assert guided["plans"]["budget"]["loss_in_search"] < 1.1 * least


def test_a_test_that_a_plan_clearly_fails_stops_half_way_and_one_that_it_passes_does_not(shop):
    wanted = {"candidates": {"c": {"safe": True, "cost": 1}}, "budget": 0, "critical_objects": 0}
    changes = pipes(shop, 60) | {"risk": {"simulations": 20}, "mitigation": wanted | {"effort": 20}}
    changes[TEST]["criteria"]["towns"]["limits"]["unserved"] = 100
    shop.write({"events.csv": "event,rate\nflood,0.1"})
    plans = shop.run(changes).summary["mitigation"]["plans"]
    found = {name: (plan["verdict"], plan["simulations"]) for name, plan in plans.items()}
    assert found == {"cheapest": ("pass", 60 + 20), "budget": ("fail", 30 + 20)}


def test_tests_that_are_finished_side_by_side_give_the_same_margins(shop):
    changes = pipes(shop, 30) | {"margin_budget": 0.5}
    changes["stress_tests.other"] = changes[TEST] | {"set": {"restoration.crews": 1}}
    alone, together = (shop.run(changes, workers=workers).summary for workers in (1, 2))
    assert alone == together
    assert alone["stress_tests"]["other"]["margins"]["towns"]["simulations"] > 0


@pytest.mark.parametrize("is_uncertain", [False, True])
def test_threads_processes_a_cluster_and_a_resumed_run_give_the_same_bytes(
    shop, is_raced, monkeypatch, is_uncertain
):
    from distributed import LocalCluster

    monkeypatch.setattr(simulator, "QUICK_EFFORT", 0)
    monkeypatch.setattr(trials, "_BATCH_EFFORT", 400)
    candidates = {"c": {"safe": True, "cost": 1}}
    changes = pipes(shop, 30) | options(candidates=candidates, effort=50, critical_objects=2)
    if is_uncertain:
        changes["uncertain"] = {"crews": {"key": "restoration.crews", "values": [1, 2, 3]}}

    def summary(name, **how):
        shop.run(changes, out=shop.folder / name, **how)
        return (shop.folder / name / "summary.json").read_bytes()

    alone = summary("alone", workers=1)
    assert b'"stopped_early": true' in alone
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as cluster:
        assert summary("cluster", scheduler=cluster.scheduler_address) == alone

    for batch in sorted((shop.folder / "alone").glob(".batches/*"))[::3]:
        batch.unlink()
    assert summary("alone", workers=2) == alone
    with monkeypatch.context() as idle:
        idle.setattr(trial_batches, "_remembered", None)
        assert summary("alone", workers=1) == alone

    calls, call, start = [], processes.Worker.call, cores.Cores.start_processes

    def start_and_wait(self, pack):
        start(self, pack)
        deadline = time.monotonic() + 120
        while not self.has_processes and time.monotonic() < deadline:
            time.sleep(0.01)

    monkeypatch.setattr(cores, "WORTH_PROCESSES_SECONDS", 0.0)
    monkeypatch.setattr(cores, "BUSY_ENOUGH", np.inf)
    monkeypatch.setattr(cores, "_QUICK_BATCH_SECONDS", np.inf)
    monkeypatch.setattr(cores.Cores, "start_processes", start_and_wait)
    monkeypatch.setattr(processes.Worker, "call", lambda *given: calls.append(1) or call(*given))
    assert summary("processes", workers=2) == alone
    assert calls
