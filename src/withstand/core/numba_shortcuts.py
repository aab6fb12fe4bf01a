"""Shortcuts through Numba's compiler and cache. They save time, and change no result.

Numba has no switch for any of them, so they override its private methods. Each is taken only if
those methods exist; a version of Numba without them works in its usual way.
"""

import gc
from typing import Any

from numba.core import caching, codegen, compiler, config
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

_LEVEL = "OPT"
"""The level of optimisation, in a configuration that Numba fills in as it runs."""


def _has(owner: object, *names: str) -> bool:
    return all(hasattr(owner, name) for name in names)


class _CalleeLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that is only ever linked into others.

    Numba optimises each function and makes machine code for it, then links it into each caller and
    does both again. The traffic solver is six calls deep. Here both are left to the last caller.
    """

    def _optimize_functions(self, module: Any) -> None:
        """Tidy the code just enough to make it small. One thread compiles at a time."""
        level = getattr(config, _LEVEL)
        setattr(config, _LEVEL, min(level, 1))
        try:
            super()._optimize_functions(module)
        finally:
            setattr(config, _LEVEL, level)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # LLVM makes no code for these
        super()._finalize_final_module()


class CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    """The `pipeline_class` for a function that only compiled code calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if _has(_CalleeLibrary.__base__, "_finalize_final_module", "_get_module_for_linking"):
            self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), "callee")


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all that Numba needs to compile."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Have a call with the constant 0, say, share the code for any integer."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)

    def compile(self, signature: Any) -> Any:
        """Compile without the garbage collector, which would walk all objects many times over."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if was_enabled:
                gc.enable()


def with_shortcuts(kernel: Any) -> Any:
    """Take what `numba.njit` returns, and return it changed."""
    if type(kernel) is CPUDispatcher:
        kernel.__class__ = _Dispatcher
        cache = getattr(kernel, "_cache", None)
        needed = "_guard_against_spurious_io_errors", "_load_overload"
        if type(cache) is caching.FunctionCache and _has(cache, *needed):
            cache.__class__ = _Cache
    return kernel
