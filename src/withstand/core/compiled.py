"""Compiling hot loops with Numba.

Kernels run without the GIL and allocate nothing. Reference counting is off, since it costs more
than a short kernel's own work.
"""

import atexit
import functools
import hashlib
import importlib.util
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from withstand.core.numba_shortcuts import CalleeCompiler, with_shortcuts

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep it on disk."""
    if numba.config.DISABLE_JIT:  # to step through it; hashes overflow on purpose
        return np.errstate(all="ignore")(function)
    # Numba renews a cache only when the function's own file changes, though the cached code holds
    # its callees from other files. The cache is named after the function, so a digest of all the
    # kernels in its folder, and in those below that they use, keeps stale code from being loaded.
    source = function.__code__.co_filename
    function.__qualname__ += "_" + _digest(Path(source).parent)
    return _jit(function, cache=_ensure_cache_folder(source))


def inner(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return _jit(function, no_cpython_wrapper=True, pipeline_class=CalleeCompiler)


def inlined(function: _Function) -> _Function:
    """Compile a short function that only compiled code calls, and paste it into its callers."""
    return _jit(function, no_cpython_wrapper=True, pipeline_class=CalleeCompiler, forceinline=True)


def _jit(function: _Function, **options: object) -> _Function:
    return cast(_Function, with_shortcuts(numba.njit(**_OPTIONS, **options)(function)))


@functools.cache
def _digest(folder: Path) -> str:
    sources = {path: path.read_bytes() for path in sorted(folder.rglob("*.py"))}
    kernels = {path: source for path, source in sources.items() if b"core.compiled" in source}
    used, text = {folder}, b""
    while text != (text := b"".join(s for path, s in kernels.items() if path.parent in used)):
        used |= {path.parent for path in kernels if f".{path.parent.name}".encode() in text}
    return hashlib.sha256(text).hexdigest()[:8]


@functools.cache
def _ensure_cache_folder(source: str) -> bool:
    """Return whether Numba can cache a source file's functions, in a temporary folder if need be.

    Numba raises at import if it can write neither beside the source nor in the user's home, as in
    a container that runs as another user. Cached code is run, so the folder is a private one.
    """
    if _can_cache(source):
        return True
    try:
        folder = tempfile.mkdtemp(prefix="withstand-numba-")
    except OSError:
        return False
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    numba.config.CACHE_DIR = folder
    return _can_cache(source)


def _can_cache(source: str) -> bool:
    """Ask Numba to cache an empty function of that source file. Nothing is compiled."""
    empty = FunctionType((lambda: None).__code__.replace(co_filename=source), {})
    try:
        numba.njit(cache=True)(empty)
    except RuntimeError:
        return False
    return True


# pyflwdir asks for a cache as it is imported, and cannot be told not to.
if (_pyflwdir := importlib.util.find_spec("pyflwdir")) and _pyflwdir.origin:
    _ensure_cache_folder(_pyflwdir.origin)
