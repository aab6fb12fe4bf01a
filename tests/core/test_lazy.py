"""Imports that wait for their first use, and that the source uses them only as they can be used."""

import ast
import builtins
import importlib
import pickle
import sys
import threading
from pathlib import Path
from types import FunctionType

import numpy as np
import pytest

import withstand
from withstand.core.lazy import Lazy, lazy_imports, resolved

SOURCE = Path(withstand.__file__).parent
KERNELS = {"compiled", "inner", "inlined"}


@pytest.fixture
def importer(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text("class Gauge: pass\ndef twice(x): return 2 * x\n")
    (tmp_path / "quick.py").write_text(
        "from withstand.core.lazy import lazy_imports\n"
        "with lazy_imports():\n    import slow\n    from slow import Gauge, twice\n"
        "def read(gauge: Gauge | None) -> list[int | Gauge]: ...\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("quick")
    del sys.modules["quick"], sys.modules["slow"]


def test_a_module_is_imported_when_a_name_of_it_is_first_used(importer):
    assert "slow" not in sys.modules
    assert importer.twice(2) == importer.slow.twice(2) == 4
    assert isinstance(importer.Gauge(), importer.Gauge)
    assert not isinstance(3, importer.Gauge)
    assert pickle.loads(pickle.dumps(importer.twice))(3) == 6


def test_the_imports_of_other_modules_and_threads_are_left_alone():
    usual, seen = builtins.__import__, {}
    with lazy_imports():
        thread = threading.Thread(target=exec, args=("from math import pi", seen))
        thread.start()
        thread.join()
    assert seen["pi"] == pytest.approx(3.14159, abs=1e-5)
    assert builtins.__import__ is usual


def misuses(tree, stand_ins):
    """Yield each use of a lazy name for which the stand-in would not do."""
    fine, hints = set(), []
    for node in ast.walk(tree):
        hints += [getattr(node, "annotation", None), getattr(node, "returns", None)]
        if isinstance(node, ast.Attribute | ast.Subscript):
            fine.add(node.value)
        elif isinstance(node, ast.Call):
            fine.add(node.func)
            name = getattr(node.func, "id", "")
            hints += {"isinstance": node.args[1:], "cast": node.args[:1]}.get(name, [])
    fine.update(part for hint in hints if hint for part in ast.walk(hint))
    in_kernels = {
        part
        for node in ast.walk(tree)
        if {getattr(mark, "id", "") for mark in getattr(node, "decorator_list", ())} & KERNELS
        for part in ast.walk(node)
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in stand_ins:
            is_function = isinstance(resolved(stand_ins[node.id]), FunctionType | np.ufunc)
            if node in in_kernels or not (node in fine or is_function):
                yield f"line {node.lineno}: {node.id}"


def test_a_lazy_constant_exception_or_base_class_is_found():
    code = "class A(Path): ...\ntry: x = 2 * pi + Path().x\nexcept Error: ..."
    lazy = {"Path": Lazy("pathlib", "Path"), "pi": Lazy("math", "pi"), "Error": Lazy("os", "error")}
    assert sorted(misuses(ast.parse(code), lazy)) == ["line 1: Path", "line 2: pi", "line 3: Error"]


def test_every_lazy_import_exists_and_is_used_as_it_can_be():
    found = {}
    for file in SOURCE.rglob("*.py"):
        if "\nwith lazy_imports():" in (text := file.read_text(encoding="utf-8")):
            name = ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts)
            members = vars(importlib.import_module(name.removesuffix(".__init__")))
            stand_ins = {key: value for key, value in members.items() if isinstance(value, Lazy)}
            assert all(resolved(value) is not None for value in stand_ins.values())
            if file.name != "kinds.py":  # a registry knows that its classes are stand-ins
                found[name] = list(misuses(ast.parse(text), stand_ins))
    assert "withstand.api" in found
    assert {name: uses for name, uses in found.items() if uses} == {}
