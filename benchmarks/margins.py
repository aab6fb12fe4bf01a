"""What the criteria's margins add to a stress test of the valley."""

import tempfile
import time
from pathlib import Path

from measuring import on_one_core, verdict

import withstand
from withstand.examples.catalogue import write_example
from withstand.report.sensitivity import margin

SIMULATIONS = 1000
PLAIN = {"stress_tests.weak": None, "risk": None, "uncertain": None, "mitigation": None}


def timed(path, simulations):
    """Return the test's results, and the CPU time before its margins and of them."""
    started, marks = time.process_time(), {}
    changes = PLAIN | {"stress_tests.median.simulations": simulations}
    results = withstand.run(
        withstand.load_study(path, set=changes),
        workers=1,
        progress=lambda name, *_: marks.setdefault(name, time.process_time()),
    )
    between, ended = marks["median: margins"], time.process_time()
    return results.summary["stress_tests"]["median"], between - started, ended - between


def main():
    on_one_core()
    with tempfile.TemporaryDirectory() as folder:
        path = write_example("valley", Path(folder))
        timed(path, 2)  # loads the compiled code
        test, plain, more = timed(path, SIMULATIONS)
    print(
        f"Valley, {SIMULATIONS:,} simulations: {plain:.1f} s, and {more:.1f} s for the margins: "
        f"{more / plain:.0%}; target 25% at most: {verdict(more <= plain / 4)}"
    )
    for name, found in test["margins"].items():
        print(f"  {name}, from {found['simulations']} simulations: {margin(test, name)}")


if __name__ == "__main__":
    main()
