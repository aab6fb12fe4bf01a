"""Two workers against one, and ten times the simulations."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import peak_gb, verdict

import withstand
from withstand.examples.catalogue import write_example
from withstand.simulation.execution.processes import IDLE_WORKERS
from withstand.study.evaluate.simulator import available_cores

STORMS, QUICK_SIMULATIONS = 600, 30_000
VALLEY = {"stress_tests.median": None, "risk": None, "uncertain": None, "mitigation": None}


def wall_seconds(path, workers, changes):
    """Return the time from the first simulation to the last, with the start of any processes."""
    study, marks = withstand.load_study(path, set=changes | {"margin_budget": 0}), []
    withstand.run(study, workers=workers, progress=lambda *_: marks.append(time.perf_counter()))
    return marks[-1] - marks[0]


def two_against_one(title, path, changes, key, simulations, target):
    wall_seconds(path, 1, changes | {key: 2})  # loads the compiled code
    one, two = (wall_seconds(path, workers, changes | {key: simulations}) for workers in (1, 2))
    IDLE_WORKERS.stop()
    print(
        f"{title}, {simulations:,} simulations: {one:.1f} s on one worker, and {two:.1f} s on two\n"
        f"  {one / two:.2f} times as fast; target {target}: {verdict(one >= target * two)}"
    )


def in_own_process(path, simulations):
    answer = subprocess.check_output([sys.executable, __file__, path, str(simulations)])
    return [float(word) for word in answer.split()]


def measure(path, simulations):
    """Print the CPU time from the first simulation to the written report, and the peak memory."""
    marks = []
    with tempfile.TemporaryDirectory() as out:
        withstand.run(
            withstand.load_study(path, set={"stress_tests.test.simulations": simulations}),
            out,
            workers=1,
            progress=lambda *_: marks or marks.append(time.process_time()),
        )
    print(time.process_time() - marks[0], peak_gb())


def write_town(folder):
    """Invent a ring of 40 roads under a flood, in which no two simulations are alike."""
    ring = range(40)
    files = {
        "network/config.csv": ["long_length,speed,crs", "km,km/h,EPSG:2056"],
        "network/node.csv": ["node_id,x_coord,y_coord,zone_id"]
        + [f"{n},{2600000 + 1000 * min(n, 39 - n)},{1200000 + 1000 * (n // 20)},{n}" for n in ring],
        "network/link.csv": [
            "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity"
        ]
        + [f"r{n},{n},{(n + 1) % 40},false,1,50,1,600" for n in ring],
        "demand.csv": ["origin,destination,trips"] + [f"{n},{(n + 15) % 40},80" for n in ring[::5]],
        "events.csv": ["event", "flood"],
        "objects.csv": ["id,link"] + [f"r{n},r{n}" for n in ring],
        "depths.csv": ["event,object,depth"] + [f"flood,r{n},1" for n in ring],
        "study.yaml": [STUDY],
    }
    for name, lines in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text("\n".join(lines) + "\n")
    return Path(folder, "study.yaml")


STUDY = """
system: {kind: roads, network: network, demand: demand.csv, hours_per_day: 10, value_of_time: 20,
  missed_trip_cost: 100}
objects: objects.csv
hazards: {flood: {kind: table, events: events.csv, intensities: depths.csv, units: {depth: m}}}
vulnerability:
  road:
    intensity: depth
    unit: m
    states: {cut: {median: 2, dispersion: 0.8, capacity_loss: 0.7, cost: 1000, days: 5}}
restoration: {crews: 3}
stress_tests: {test: {}}
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        town, key = write_town(Path(folder, "town")), "stress_tests.{}.simulations".format
        if available_cores() > 1:
            valley = write_example("valley", Path(folder, "valley"))
            two_against_one("Valley", valley, VALLEY, key("weak"), STORMS, 1.8)
            two_against_one("A ring road", town, {}, key("test"), QUICK_SIMULATIONS, 1.5)
        in_own_process(town, 1)
        (seconds, few), (longer, many) = (in_own_process(town, n) for n in (10_000, 100_000))
    print(
        f"A ring road, 10,000 simulations: {seconds:.1f} s and {few:.2f} GB; "
        f"100,000: {longer:.1f} s and {many:.2f} GB\n"
        f"  {longer / seconds:.1f} times as long; linear: {verdict(longer <= 11 * seconds)}\n"
        f"  {many / few:.2f} times the memory; flat: {verdict(many <= 1.2 * few)}"
    )


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if len(sys.argv) == 3 else main()
