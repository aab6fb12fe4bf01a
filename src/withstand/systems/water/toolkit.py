"""An open EPANET project, through the C extension of epanet-plus.

Two of its functions are avoided: `EN_getstatistic` writes through a pointer that it was never
given, and those that return NumPy arrays never free them.
"""

import locale
import os
import struct
import tempfile
import weakref
from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

from withstand.core.arrays import Floats
from withstand.core.errors import refuse

_FIRST_ERROR = 100
"""Lower codes are warnings."""


class NodeValue(IntEnum):
    """EPANET's `EN_NodeProperty`."""

    EMITTER = 3
    TANK_LEVEL = 8
    OUTFLOW = 9
    HEAD = 10
    PRESSURE = 11
    MIN_VOLUME = 18
    VOLUME = 24
    MAX_VOLUME = 25
    EMITTER_FLOW = 29
    DEMAND_FLOW = 31
    FULL_DEMAND = 32


class LinkValue(IntEnum):
    """EPANET's `EN_LinkProperty`. `STATE` is named for pumps, but any link has one."""

    DIAMETER = 0
    MINOR_LOSS = 3
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16
    POWER = 18
    HEAD_CURVE = 19
    LEAK_AREA = 26


class Time(IntEnum):
    """EPANET's `EN_TimeParameter`."""

    HYDRAULIC_STEP = 1
    PATTERN_START = 4
    ELAPSED = 11


class Option(IntEnum):
    """EPANET's `EN_Option`."""

    TRIALS = 0
    EMITTER_EXPONENT = 3
    FLOW_CHANGE = 6
    CHECK_EVERY = 15
    CHECK_UNTIL = 16
    DAMP_BELOW = 17


def library(place: str) -> Any:
    try:
        import epanet
    except ImportError:
        raise refuse(
            place,
            "needs EPANET; install it with: pip install 'withstand[water]' (on Linux for ARM "
            "processors, that needs a C compiler)",
        ) from None
    return epanet


class Project:
    """Nodes and links count from 1. An error is refused in the `name` of the user's file."""

    def __init__(self, text: str, name: str) -> None:
        self._library, self._name = library(name), name
        numeric = locale.setlocale(locale.LC_NUMERIC)
        self._handle = self._library.EN_createproject()[1]
        locale.setlocale(locale.LC_NUMERIC, numeric)  # which EPANET has just changed
        weakref.finalize(self, _delete, self._library, self._handle)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "network.inp").write_text(text, encoding="ascii")
            self.call("open", str(path), os.devnull, "")
        self.call("openH")

    def call(self, function: str, *arguments: object) -> list[Any]:
        """Call a function of the toolkit, named without its `EN_`, and return what it gives."""
        code, *values = getattr(self._library, f"EN_{function}")(self._handle, *arguments)
        if code >= _FIRST_ERROR:
            raise refuse(self._name, f"EPANET cannot use it (its error {code}, in {function})")
        return list(values)

    def solve(self) -> int:
        """Solve the present moment, and return EPANET's code: 0, a warning or an error."""
        code: int = self._library.EN_runH(self._handle)[0]
        return code

    def advance(self, most_seconds: int) -> int:
        """Move on, no further than until a tank or a control acts. Return the seconds taken."""
        self._library.EN_settimeparam(self._handle, Time.HYDRAULIC_STEP, most_seconds)
        seconds: int = self._library.EN_nextH(self._handle)[1]
        return seconds

    def pattern_time(self) -> int:
        """Return the second that the patterns have reached."""
        get, handle = self._library.EN_gettimeparam, self._handle
        second: int = get(handle, Time.PATTERN_START)[1] + get(handle, Time.ELAPSED)[1]
        return second

    def nodes(self, value: NodeValue) -> list[float]:
        values: list[float] = self._library.EN_getnodevalues(self._handle, value)[1]
        return values

    def reader(self, value: NodeValue, into: Floats) -> Callable[[], None]:
        """Return a function that fills an array with a value of every node, faster than NumPy."""
        get = partial(self._library.EN_getnodevalues, self._handle, int(value))
        pack = partial(struct.Struct(f"{len(into)}d").pack_into, into.data, 0)
        return lambda: pack(*get()[1])

    def links(self, value: LinkValue) -> list[float]:
        values: list[float] = self._library.EN_getlinkvalues(self._handle, value)[1]
        return values

    def node(self, index: int, value: NodeValue) -> float:
        number: float = self._library.EN_getnodevalue(self._handle, index, value)[1]
        return number

    def link(self, index: int, value: LinkValue) -> float:
        number: float = self._library.EN_getlinkvalue(self._handle, index, value)[1]
        return number

    def set_node(self, index: int, value: NodeValue, number: float) -> None:
        self.call("setnodevalue", index, value, number)

    def set_emitters(self, junctions: Iterable[int], coefficients: Iterable[float]) -> None:
        """Take junctions that count from 0."""
        put, handle, emitter = self._library.EN_setnodevalue, self._handle, int(NodeValue.EMITTER)
        for at, coefficient in zip(junctions, coefficients, strict=True):
            put(handle, at + 1, emitter, coefficient)

    def set_link(self, index: int, value: LinkValue, number: float) -> None:
        self.call("setlinkvalue", index, value, number)


def _delete(epanet: Any, handle: int) -> None:
    epanet.EN_closeH(handle)
    epanet.EN_deleteproject(handle)
