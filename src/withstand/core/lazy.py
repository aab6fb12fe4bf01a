"""Imports that wait for the first use of their name, so that a study loads only what it uses.

    with lazy_imports():
        from withstand.analyses.corridors.assess import assess_corridors

This is the `lazy import` of Python 3.15 (PEP 810) for older versions. Type checkers and linters see
a plain import. At run time the name holds a stand-in, which can be called, asked for an attribute
or item, given to `isinstance` and written in an annotation. It cannot serve as a number or text, a
base class or an exception to catch, nor in a compiled kernel. A test checks every use.
"""

import builtins
import functools
import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, Union

_IN_BLOCK = threading.RLock()
_IMPORTING = threading.RLock()
"""Two threads that import SciPy's packages at once can each be handed a half-made one."""


class Lazy:
    """Stands for a module, or for a name in one."""

    def __init__(self, module: str, name: str | None = None) -> None:
        self.lazy_source = module, name

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolved(self)(*arguments, **keywords)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # `typing` and pydantic probe for these
            raise AttributeError(attribute)
        return getattr(resolved(self), attribute)

    def __getitem__(self, key: object) -> Any:
        return resolved(self)[key]

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, resolved(self))

    def __or__(self, other: Any) -> Any:
        return Union[self, other]  # noqa: UP007 - this is what `|` calls

    def __ror__(self, other: Any) -> Any:
        return Union[other, self]  # noqa: UP007

    def __repr__(self) -> str:
        return f"<lazy {'.'.join(filter(None, self.lazy_source))}>"


def resolved(value: Any) -> Any:
    """Return what a stand-in stands for, and any other value as it is."""
    if not isinstance(value, Lazy):
        return value
    module, name = value.lazy_source
    return _imported(module, name) if name is None else getattr(_imported(module, name), name)


@functools.cache
def _imported(module: str, name: str | None) -> Any:
    with _IMPORTING:
        return importlib.__import__(module, fromlist=[name] if name else [])


@contextmanager
def lazy_imports() -> Iterator[None]:
    """Put off the imports in this block, which holds nothing else and is at a module's top."""
    importer = sys._getframe(2).f_globals  # noqa: SLF001 - frame 1 is contextlib's

    def put_off(
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> Any:
        if globals is not importer:  # an import in another thread
            return usual(name, globals, locals, fromlist, level)
        members = {member: Lazy(name, member) for member in fromlist or ()}
        return SimpleNamespace(**members) if members else Lazy(name)

    with _IN_BLOCK:
        usual, builtins.__import__ = builtins.__import__, put_off
        try:
            yield
        finally:
            builtins.__import__ = usual
