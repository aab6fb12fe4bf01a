"""The valley's stress test `median` with eight uncertain inputs, against the same without any.

Each is run in a process of its own, on one core, from reading the study to the results. The margins
are switched off in both. An argument gives another number of simulations than 1,000.
Five still share a draw, as they do by default among 1,000.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import on_one_core, peak_gb, verdict

import withstand
from withstand.examples.catalogue import write_example

MOST_TIME, MOST_MEMORY = 1.5, 1.1
PRICED = ("repair", "scour-one-pier", "scour-two-piers", "mudflow-high-speed", "mudflow-local")


def factor(key, sd):
    return {"key": key, "factor": {"distribution": "lognormal", "mean": 1, "sd": sd}}


INPUTS = {
    "roughness": factor("hazards.storm.rivers.*.manning", 0.15),
    "floods": "flood_fit",
    "strength": "fragility",
    "mudflows": {
        "key": "hazards.storm.mudflows.probability",
        "distribution": "uniform",
        "low": 0.2,
        "high": 0.6,
    },
    "prices": factor([f"vulnerability.{name}.cost_factor" for name in PRICED], 0.25),
    "durations": factor("vulnerability.*.states.*.days", 0.25),
    "crews": {"key": "restoration.crews", "values": {6: 0.25, 8: 0.5, 10: 0.25}},
    "time": factor("system.value_of_time", 0.2),
}


def measure(path, simulations, kind):
    on_one_core()
    changes = {"stress_tests.weak": None, "risk": None, "mitigation": None, "margin_budget": 0}
    changes["stress_tests.median.simulations_per_draw"] = 5
    changes["uncertain"] = INPUTS if kind == "uncertain" else {}

    def run(count, **more):
        study = withstand.load_study(
            path, set=changes | more | {"stress_tests.median.simulations": count}
        )
        return withstand.run(study, workers=1)

    run(1, uncertain={})  # which loads the compiled code
    start = time.process_time()
    results = run(int(simulations))
    criterion = results.summary["stress_tests"]["median"]["criteria"]["repairs"]
    figures = {
        "seconds": time.process_time() - start,
        "gb": peak_gb(),
        "draws": int(results.simulations["draw"].nunique()) if kind == "uncertain" else 0,
        "interval": criterion["interval"],
    }
    print(json.dumps(figures))


def compare(simulations="1000"):
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        path = write_example("valley", Path(folder))
        for kind in ("plain", "uncertain"):
            command = [sys.executable, __file__, str(path), simulations, kind]
            figures[kind] = json.loads(subprocess.check_output(command))
    print(f"valley, stress test `median`, {int(simulations):,} simulations; CPU time")
    for kind, run in figures.items():
        low, high = run["interval"]
        print(
            f"  {kind:9} {run['seconds']:6.1f} s  {run['gb']:.2f} GB  {run['draws']:4} draws  "
            f"chance of `repairs` {low:.1%} to {high:.1%}"
        )
    for name, label, most in (("seconds", "time", MOST_TIME), ("gb", "memory", MOST_MEMORY)):
        ratio = figures["uncertain"][name] / figures["plain"][name]
        print(f"  {ratio:.2f} times the {label}; target {most} at most: {verdict(ratio <= most)}")


if __name__ == "__main__":
    (measure if len(sys.argv) > 2 else compare)(*sys.argv[1:])
