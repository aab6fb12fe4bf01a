"""Water networks: a whole restoration of Net3 against WNTRSimulator, and two workers against one.

WNTR_PYTHON names the Python of an environment that has WNTR; `make bench` makes one.
With the argument `net3`, only the comparison with WNTRSimulator runs.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import timed_run, verdict

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.service import Steps
from withstand.simulation.execution.processes import IDLE_WORKERS
from withstand.systems.water.system import WaterSettings

DATA = Path(os.environ["WITHSTAND_DATA"])
NET3, KY10 = DATA / "water-net3" / "Net3.inp", DATA / "water-ky10" / "ky10.inp"
LEAK = 0.03
RESTORATION = {
    "closed": {"10": 1, "177": 4, "238": 7, "111": 10},
    "leaks": dict(
        zip(
            "123 229 291 103 161 209 247 117 273 315".split(),
            (2, 3, 5, 6, 8, 9, 11, 12, 13, 14),
            strict=True,
        )
    ),
}
"""The day of each link's repair: the lake's pump, three breaks, and ten leaks."""
SIMULATIONS = 48
STUDY = f"""
system: {{kind: water, network: "{KY10.as_posix()}", crs: "EPSG:3089", unserved_cost: 5}}
hazards:
  quake: {{kind: table, events: events.csv, intensities: shaking.csv, units: {{pgv: cm/s}}}}
vulnerability:
  pipes:
    use: hazus.pipe_brittle_shaking
    applies_to: {{kind: pipe}}
    repair_rate: {{kinds: {{leak: {{cost: 3000, days: 0.3}}, break: {{cost: 9000, days: 0.6}}}}}}
restoration: {{crews: 4}}
stress_tests:
  quake: {{simulations: {SIMULATIONS}}}
"""


def loaded(path):
    return WaterSettings(kind="water", network=path).load(Key("system"), Notes())


def against_peer():
    system = loaded(NET3)
    objects = system.objects(None, Notes())
    service = system.service(objects, [], Notes())
    days = RESTORATION["closed"] | RESTORATION["leaks"]
    order = sorted(days, key=days.get, reverse=True)
    leaks = np.array([name in RESTORATION["leaks"] for name in order], dtype=float)
    positions = np.array([objects.ids.tolist().index(name) for name in order])
    until = np.array([days[name] for name in order], dtype=float)
    count = len(order)
    steps = Steps(np.arange(count + 1), positions, leaks, np.ones(count), -1, LEAK * leaks, until)
    solve, repeats = service.start(), 20
    began = time.process_time()
    for _ in range(repeats):
        periods = list(solve(steps).with_storage([]))
    ours = (time.process_time() - began) / repeats
    ends, rates = np.array([period[1] for period in periods]), np.array([p[2] for p in periods])
    totals = dict(zip(service.rates, np.diff(ends, prepend=0) @ rates[:, 0], strict=True))
    request = RESTORATION | {"file": str(NET3), "leak": LEAK, "days": round(ends[-1])}
    command = [os.environ["WNTR_PYTHON"], Path(__file__).with_name("water_peer.py")]
    answer = subprocess.run(command, input=json.dumps(request), text=True, stdout=-1, check=True)
    peer = json.loads(answer.stdout)
    print(f"Net3, {count} repairs, {ends[-1]:g} days until the tanks have refilled; CPU time")
    for name, rate in (("delivered", "served"), ("leaked", "water_lost")):
        theirs = sum(peer[name])
        print(f"  {name}: {totals[rate]:,.0f} m³, {totals[rate] / theirs - 1:+.3%} against WNTR")
    ratio = peer["seconds"] / ours
    print(f"  {1000 * ours:.0f} ms, WNTRSimulator {peer['version']} {peer['seconds']:.1f} s")
    print(f"  {ratio:.0f} times as fast; target 100: {verdict(ratio >= 100)}")


def two_workers():
    with tempfile.TemporaryDirectory() as name:
        folder, links = Path(name), loaded(KY10).link_table
        rows = "".join(f"quake,{pipe},15\n" for pipe in links["id"][links["kind"] == "pipe"])
        (folder / "shaking.csv").write_text("event,object,pgv\n" + rows)
        (folder / "events.csv").write_text("event,return_period\nquake,475\n")
        (study := folder / "study.yaml").write_text(STUDY)
        tables, seconds, here = {}, {}, {}
        for workers in (1, 2):
            tables[workers], seconds[workers], here[workers] = timed_run(study, workers)
    before = os.times().children_user
    IDLE_WORKERS.stop()
    in_workers = os.times().children_user - before
    ratio = seconds[1] / seconds[2]
    print(f"ky10, {SIMULATIONS} simulations; by the clock, with the start of the processes")
    for workers in seconds:
        print(f"  {workers}: {seconds[workers]:.1f} s, {here[workers]:.1f} s of CPU in the parent")
    on_free_cores = 2 * here[1] / (here[2] + in_workers)
    print(f"  {in_workers:.1f} s of CPU in the workers, which allows {on_free_cores:.2f} times one")
    print(f"  the same results: {tables[1].equals(tables[2])}; load {os.getloadavg()[0]:.1f}")
    print(f"  two workers are {ratio:.2f} times one; target 1.7: {verdict(ratio >= 1.7)}")


if __name__ == "__main__":
    against_peer()
    if "net3" not in sys.argv:
        two_workers()
