"""What the benchmarks share."""

import os
import platform
import resource
import sys
import time
from importlib.metadata import version
from pathlib import Path

if "WITHSTAND_DATA" not in os.environ:
    raise SystemExit("Set WITHSTAND_DATA to the folder of public data; see docs/reference/data.md")


def on_one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def setting():
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "scipy", "aequilibrae"))
    return f"{platform.machine()}, Python {platform.python_version()}, {packages}; CPU time"


def peak_gb():
    # On Linux the figure of getrusage starts from that of the parent process.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def timed_run(study, workers):
    """Return the simulations, their time by the clock, and their CPU time in this process."""
    import withstand  # here, so that a benchmark's peer need not load it

    marks = []

    def progress(*_):
        marks.append((time.perf_counter(), time.process_time()))

    simulations = withstand.run(study, workers=workers, progress=progress).simulations
    return simulations, *(last - first for first, last in zip(marks[0], marks[-1], strict=True))


def verdict(is_met):
    return "met" if is_met else "MISSED"
