"""A small study, a rainfall study and a cluster. `make lowest` runs them on old libraries."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
from study.test_storage import cost_of, mill

import withstand
from withstand.core import compiled

from studies import command


def test_a_small_study_runs_from_the_command_line(shop):
    study, out = mill(shop), shop.folder / "out"
    for arguments in (["--help"], ["run", "--help"], ["schema"], ["check", study]):
        assert command(*arguments).status == 0
    assert command("run", study, "--out", out).status == 0
    assert cost_of(withstand.load_results(out)) == 2500


def test_a_rainfall_study_gives_more_discharge_in_a_rarer_storm(trough):
    peaks = [
        trough.occurrence(years=years).histories["discharge"].hourly.max() for years in (10, 100)
    ]
    assert 0 < peaks[0] < peaks[1]
    assert len(trough.run().simulations) == 6


def test_a_cluster_on_loopback_gives_the_same_result(shop):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert cost_of(withstand.run(mill(shop), scheduler=cluster.scheduler_address)) == 2500


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache lies elsewhere")
def test_kernels_compile_with_no_folder_to_cache_them_in(tmp_path):
    """A file stands wherever Numba would make its folder, which stops even root."""
    core = Path(withstand.__file__).parent / "core"
    shutil.copy(core / "compiled.py", tmp_path)
    (tmp_path / "pyflwdir").mkdir()
    (tmp_path / "temporary").mkdir()
    kernel = "def twice(x):\n    return 2 * x\n"
    (tmp_path / "pyflwdir/__init__.py").write_text(
        f"import numba\n@numba.njit(cache=True)\n{kernel}"
    )
    (tmp_path / "ours.py").write_text(f"from compiled import compiled\n@compiled\n{kernel}")
    for blocked in ("home", "__pycache__", "pyflwdir/__pycache__"):
        (tmp_path / blocked).touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    run = subprocess.run(
        [sys.executable, "-c", "import compiled, pyflwdir, ours; print(ours.twice(21))"],
        env=os.environ | places | {"TMPDIR": str(tmp_path / "temporary")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (run.stdout, run.stderr) == ("42\n", "")
    assert not any((tmp_path / "temporary").iterdir())


def test_kernels_are_not_cached_if_there_is_not_even_a_temporary_folder(monkeypatch):
    monkeypatch.setattr(compiled, "_can_cache", lambda source: False)
    monkeypatch.setattr(compiled.tempfile, "mkdtemp", mock.Mock(side_effect=PermissionError))
    assert not compiled._ensure_cache_folder("nowhere.py")
