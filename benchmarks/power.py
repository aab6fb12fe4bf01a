"""Power grids: restorations against pandapower, two workers against one, and the memory of Texas.

PANDAPOWER_PYTHON names the Python of an environment that has pandapower; `make bench` makes one.
A number as argument gives the simulations of Texas, in place of 1,000. With `rts` or `texas`, only
that grid's comparison with pandapower runs.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import peak_gb, timed_run, verdict

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.service import Steps
from withstand.systems.power.system import PowerSettings

DATA = Path(os.environ["WITHSTAND_DATA"])
RTS = DATA / "power-rts-gmlc" / "RTS_GMLC.m"
TEXAS = DATA / "power-texas-2000" / "case_ACTIVSg2000.m"
SIMULATIONS = int(next(filter(str.isdecimal, sys.argv[1:]), 1000))
STUDY = f"""
system: {{kind: power, case: "{TEXAS.as_posix()}", unserved_cost: 8000}}
hazards:
  storm: {{kind: table, events: events.csv, intensities: gusts.csv, units: {{gust: m/s}}}}
vulnerability:
  lines:
    applies_to: {{kind: line}}
    intensity: gust
    unit: m/s
    states:
      down: {{median: 60, dispersion: 0.2, capacity_loss: 1, cost: 200000, days: 2}}
restoration: {{crews: 10}}
stress_tests:
  storm: {{simulations: {SIMULATIONS}}}
"""


def loaded(path):
    return PowerSettings(kind="power", case=path, unserved_cost=1).load(Key("system"), Notes())


def against_peer(path, repairs, restorations, peer_states):
    """Time whole restorations here, and states spread evenly over the last one in the peer."""
    text = re.sub(r"mpc\.dcline = .*?\];", "", path.read_text("latin-1"), flags=re.DOTALL)
    with tempfile.TemporaryDirectory() as folder:  # without the DC line, which the peer would fix
        (copy := Path(folder) / path.name).write_text(text, "utf-8")
        system = loaded(copy)
    objects, generator = system.objects(None, Notes()), np.random.default_rng(1)
    solve, ours = system.service(objects, [], Notes()).start(), 0.0
    solve(Steps(np.arange(2), np.zeros(1, int), np.zeros(1), np.ones(1)))  # loads its code
    for _ in range(restorations):
        damaged = generator.choice(np.flatnonzero(objects.table["link"] != ""), repairs, False)
        steps = Steps(np.arange(repairs + 1), damaged, np.zeros(repairs), np.ones(repairs))
        began = time.process_time()
        shed = solve(steps).rates[:, 0, 0] / 24
        ours += (time.process_time() - began) / restorations / repairs
    rows = [int(link) - 1 for link in objects.table["link"].to_numpy()[damaged]]
    counts = np.linspace(1, repairs, peer_states).astype(int)
    plain = re.sub("%.*", "", text).replace(";", "")
    tables = {
        name: np.loadtxt(body.strip().splitlines()).tolist()
        for name, body in re.findall(r"mpc\.(bus|gen|branch) = \[(.*?)\]", plain, re.DOTALL)
    }
    request = json.dumps({"tables": tables, "states": [rows[:count] for count in counts]})
    command = [os.environ["PANDAPOWER_PYTHON"], "-P", Path(__file__).with_name("power_peer.py")]
    peer = json.loads(subprocess.check_output(command, input=request, text=True))
    solved = [state for state, mw in enumerate(peer["shed"]) if mw is not None]
    theirs = np.mean([peer["seconds"][state] for state in solved] or peer["seconds"])
    print(f"{path.name}, {repairs} repairs; CPU time for each state")
    print(f"  {1000 * ours:.2f} ms, pandapower {peer['version']} {1000 * theirs:.0f} ms")
    print(f"  pandapower solved {len(solved)} of the {peer_states} states that it was given")
    print("  it sheds all of an island that has no slack bus, so it may shed more")
    for state in solved:
        print(f"  MW shed: {shed[counts[state] - 1]:.3f}, pandapower {peer['shed'][state]:.3f}")
    print(f"  {theirs / ours:.0f} times as fast; target 300: {verdict(theirs >= 300 * ours)}")


def texas():
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), loaded(TEXAS).objects(None, Notes()).table
        rows = "".join(f"storm,{line},38\n" for line in table["id"][table["kind"] == "line"])
        (folder / "gusts.csv").write_text("event,object,gust\n" + rows)
        (folder / "events.csv").write_text("event,return_period\nstorm,100\n")
        (study := folder / "study.yaml").write_text(STUDY)
        tables, seconds, here = {}, {}, {}
        for workers in (1, 2):
            tables[workers], seconds[workers], here[workers] = timed_run(study, workers)
            if workers == 1:
                print(f"Texas, {SIMULATIONS:,} simulations in one process: {peak_gb():.2f} GB")
                outcome = verdict(peak_gb() <= 2) if SIMULATIONS >= 1000 else "not shown"
                print(f"  target 2 GB for 1,000: {outcome}")
    ratio = seconds[1] / seconds[2]
    for workers in seconds:
        print(f"  {workers}: {seconds[workers]:.1f} s, {here[workers]:.1f} s of CPU in the parent")
    print(f"  the same results: {tables[1].equals(tables[2])}; load {os.getloadavg()[0]:.1f}")
    print(f"  two workers are {ratio:.2f} times one; target 1.7: {verdict(ratio >= 1.7)}")


if __name__ == "__main__":
    if "texas" not in sys.argv:
        against_peer(RTS, repairs=20, restorations=30, peer_states=5)
    if "rts" not in sys.argv:
        against_peer(TEXAS, repairs=100, restorations=2, peer_states=2)
    if not {"rts", "texas"} & {*sys.argv}:
        texas()
