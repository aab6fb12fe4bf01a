"""A study loads only what it uses. Each list of modules is taken in a process of its own."""

import io
import subprocess
import sys

import numba
import pytest

from withstand.report.progress import progress_bar

SCRIPT = """
import sys
import withstand
print(*sys.modules)
from withstand import cli
for arguments in (["check", sys.argv[1]], ["run", sys.argv[1], "--out", sys.argv[2]]):
    cli.app(arguments, standalone_mode=False)
    print("loaded", *sys.modules)
"""
UNUSED = """
    pint scipy.stats scipy.optimize scipy.ndimage scipy.interpolate scipy.cluster rasterio pyflwdir
    netCDF4 cftime h5py osmium python_calamine dask distributed openturns highspy epanet
    withstand.analyses withstand.examples withstand.fitting withstand.damage.fitting
    withstand.hazards.rainfall withstand.hazards.earthquake withstand.hazards.maps
    withstand.hazards.cyclone withstand.hazards.openquake withstand.formats.netcdf
    withstand.systems.water withstand.systems.power withstand.systems.supply
    withstand.systems.fault_tree withstand.systems.roads.access.routes
    withstand.systems.roads.networks.from_osm withstand.study.mitigation withstand.study.sweeps
""".split()
ONLY_TO_RUN = """
    scipy.sparse scipy.special scipy.linalg scipy.spatial
    plotly jinja2 pyogrio filelock withstand.report.page withstand.report.sections
    withstand.report.maps withstand.study.evaluate withstand.study.output.storage
""".split()


def among(line, names):
    """Return those of the modules and packages that a line of loaded modules has."""
    return sorted({*line.split()} & {*names})


def test_a_small_road_study_loads_nothing_that_it_does_not_use(shop):
    arguments = [sys.executable, "-c", SCRIPT, shop.study(), shop.folder / "results"]
    lines = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.split("\n")
    checked, run = (line for line in lines if line.startswith("loaded"))
    assert among(lines[0], ["numpy", "pydantic", "withstand.core"]) == []
    assert among(checked, [*UNUSED, *ONLY_TO_RUN]) == []
    assert among(run, ["withstand.study.evaluate"])
    assert among(run, UNUSED) == []


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize("terminal", [False, True])
def test_a_compilation_shows_in_the_progress(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
    monkeypatch.setattr(shown, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    kernel = numba.njit(lambda: 1)
    with progress_bar():
        kernel()
    assert "Compiling" in shown.getvalue()
    before = shown.tell()
    with progress_bar():
        kernel()
    assert "Compiling" not in shown.getvalue()[before:]
