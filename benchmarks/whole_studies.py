"""How long users wait, against the first release installed beside this one.

`RELEASE_PYTHON` names the Python that has the release. Give the names of some parts to run only
those. Each figure comes from a process of its own.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from berlin_study import FLOODED, write_berlin
from measuring import verdict

HERE = Path(__file__).parent
PYTHONS = {"release": os.environ["RELEASE_PYTHON"], "now": sys.executable}
# Libraries are installed with their bytecode, and a checkout must be allowed to write its own.
ENVIRONMENT = {name: value for name, value in os.environ.items() if "BYTECODE" not in name}
REPEATS = 5


def child(python, *arguments, **environment):
    """Return what a process prints, its CPU time, and its time by the clock."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [python, *map(str, arguments)]
    done = subprocess.run(command, env=ENVIRONMENT | environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, sum(after[:2]) - sum(before[:2]), time.perf_counter() - start


def example(python, name, folder):
    folder = Path(tempfile.mkdtemp(dir=folder))
    child(python, "-m", "withstand", "example", name, folder)
    return folder / "study.yaml"


def simulated(python, study, simulations, workers=1, changes=None):
    arguments = study, simulations, workers, json.dumps(changes or {})
    return json.loads(child(python, HERE / "simulations_timed.py", *arguments)[0])


def start_up(folder):
    study, ratios = example(PYTHONS["release"], "two-routes", folder), {}
    for name, python in PYTHONS.items():
        commands = ("-m", "withstand", "check", study), ("-c", "import pandas, geopandas, numba")
        runs = [[child(python, *command)[1] for command in commands] for _ in range(REPEATS + 1)]
        check, imports = map(statistics.median, zip(*runs[1:], strict=True))  # the first compiles
        ratios[name] = check / imports
        print(f"check, {name}: {check:.2f} s, {ratios[name]:.2f} times the libraries' imports")
    print(f"  target 1.5 at most: {verdict(ratios['now'] <= 1.5)}")


def compiling(folder):
    study, seconds = example(PYTHONS["release"], "two-routes", folder), {}
    for name, python in PYTHONS.items():
        cache, run = tempfile.mkdtemp(dir=folder), ("-m", "withstand", "run", study, "--out")
        first, second = (
            child(python, *run, tempfile.mkdtemp(dir=folder), NUMBA_CACHE_DIR=cache)[1]
            for _ in range(2)
        )
        seconds[name] = first - second
    share = seconds["now"] / seconds["release"]
    print(
        f"Compiling for a first road study: {seconds['now']:.1f} s, and {seconds['release']:.1f} s "
        f"in the release\n  {share:.2f} of it; target a half: {verdict(share <= 0.5)}"
    )


def compare(title, study, simulations, most_share):
    release, now = (simulated(python, study, simulations) for python in PYTHONS.values())
    exact = simulated(PYTHONS["now"], study, simulations, changes={"system.states": "exact"})
    share = now["seconds"] / release["seconds"]
    print(
        f"A simulation of {title}: {now['seconds']:.3g} s; {exact['seconds']:.3g} s with every "
        f"state solved; {release['seconds']:.3g} s in the release\n"
        f"  {share:.3f} of it; target {most_share}: {verdict(share <= most_share)}"
    )
    for name in ("traffic_cost", "extra_hours"):
        found, true = now["indicators"][name], exact["indicators"][name]
        print(
            f"  mean {name}: off by {found['mean'] / true['mean'] - 1:+.3%}; stated error "
            f"{found.get('estimate_error', 0) / true['mean']:.3%}; standard error of 1,000 "
            f"simulations {true['standard_error'] / true['mean'] * (simulations / 1000) ** 0.5:.2%}"
        )
    off = sum(abs(now["blame"][name] - blame) for name, blame in exact["blame"].items())
    best = [set(sorted(run["blame"], key=run["blame"].get)[-10:]) for run in (now, exact)]
    print(
        f"  {off / 2 / sum(map(abs, exact['blame'].values())):.1%} of the blame is misplaced; "
        f"{len(best[0] & best[1])} of the ten most to blame are the same"
    )


def kampen(folder):
    compare("Kampen", example(PYTHONS["release"], "kampen", folder), 40, 0.2)


def berlin(folder):
    study = write_berlin(Path(tempfile.mkdtemp(dir=folder)))
    compare(f"Berlin-Center with {FLOODED} flooded links", study, 3, 0.1)
    peak = simulated(PYTHONS["now"], study, 4, workers=2)["peak_gb"]
    print(f"  {peak:.2f} GB with two workers; target under 2: {verdict(peak < 2)}")


def options(folder):
    # The release runs every option on every storm, so its ratio does not depend on their number.
    for name, arguments in ("release", ("--simulations", 30, "--exact", 0)), ("now", ()):
        print(f"{name}: {child(PYTHONS[name], HERE / 'options.py', *arguments)[0]}", end="")


def demo(folder):
    def run(python, *more):
        study, out = example(python, "valley", folder), tempfile.mkdtemp(dir=folder)
        simulated(python, study, 2)  # compiles
        return child(python, "-m", "withstand", "run", study, "--out", out, *more)[1:]

    (_, release), (cpu, now) = (
        run(PYTHONS["release"]),
        run(PYTHONS["now"], "--set", "mitigation=null"),
    )
    planned = run(PYTHONS["now"])[1]
    print(
        f"The demo's tests and risk, by the clock on {os.cpu_count()} cores: {now:.0f} s "
        f"({cpu:.0f} s of CPU), and {release:.0f} s in the release\n"
        f"  target 45 s: {verdict(now <= 45)}\n"
        f"  with its plan: {planned:.0f} s; target twice as long: {verdict(planned <= 2 * now)}"
    )


def main():
    parts = {part.__name__: part for part in (start_up, compiling, kampen, berlin, options, demo)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
            sys.stdout.flush()


if __name__ == "__main__":
    main()
