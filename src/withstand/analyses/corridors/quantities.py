"""Amounts with a unit, such as `55 million m3/d`, by season and along the route.

They are converted to GJ, hours and kilometres.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from withstand.core import units
from withstand.core.arrays import Floats
from withstand.core.errors import Key, listing, refuse
from withstand.core.ids import as_id
from withstand.core.settings import Amount, number

Kind = Literal["length", "time", "energy", "flow", "heating value"]

_EXAMPLES: dict[Kind, str] = {
    "length": "km",
    "time": "h",
    "energy": "GJ",
    "flow": "GJ/h",
    "heating value": "GJ/m3",
}
_TARGETS: dict[Kind, tuple[str, ...]] = {
    "length": ("km",),
    "time": ("h",),
    "energy": ("GJ", "m3", "kg"),
    "flow": ("GJ/h", "m3/h", "kg/h"),
    "heating value": ("GJ/m3", "GJ/kg"),
}
_SCALES = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
_AMOUNT = re.compile(r"(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")
_LARGEST = 1e30
ALL_YEAR = "all year"
T = TypeVar("T")
Check = Callable[[object], object]


def split(text: object, example: str) -> tuple[float, str]:
    """Return the number and the unit of an amount."""
    match = _AMOUNT.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match or abs(float(match[1])) > _LARGEST:
        raise ValueError(f"expected a number with its unit, such as 2.5 {example}")
    return float(match[1]), match[2]


def converted(unit: str, kind: Kind) -> tuple[float, str]:
    """Return the factor into the unit that is calculated with, and that unit."""
    word, _, rest = unit.strip().partition(" ")
    scale, plain = (_SCALES[word], rest) if word in _SCALES and rest else (1.0, unit)
    try:
        targets = [target for target in _TARGETS[kind] if units.same_dimension(plain, target)]
    except units.TwoMeaningsError as error:
        raise ValueError(f"{error}, after thousand or million if need be") from None
    except ValueError:
        targets = []
    if not targets:
        others = {"energy": ", MWh or million m3", "flow": ", MW or million m3/d"}.get(kind, "")
        raise ValueError(f"expected a unit of {kind}, such as {_EXAMPLES[kind]}{others}")
    return scale * units.factor(plain, targets[0]), targets[0]


def amount(text: object, kind: Kind) -> float:
    """Return an amount in the unit that is calculated with. Fuel stays in m3 or kg."""
    value, unit = split(text, _EXAMPLES[kind])
    return value * converted(unit, kind)[0]


def energy_factor(unit: str, kind: Kind, heating_value: str | None) -> float:
    """Return the factor into GJ, or into GJ an hour for a flow."""
    factor, target = converted(unit, kind)
    fuel = target.partition("/")[0]
    if fuel == "GJ":
        return factor
    if heating_value is None:
        raise ValueError(f"{unit} is not energy, so the corridor needs a `heating_value`")
    if converted(split(heating_value, "MJ/m3")[1], "heating value")[1] != f"GJ/{fuel}":
        raise ValueError(f"{unit} needs a `heating_value` per {fuel}, not {heating_value}")
    return factor * amount(heating_value, "heating value")


def _amount_of(kind: Kind, *, may_be_zero: bool = False) -> Check:
    def check(text: object) -> object:
        value = amount(text, kind)
        if value < 0 or (value < 1e-30 and not may_be_zero):
            raise ValueError("expected 0 or more" if may_be_zero else "expected more than 0")
        return text

    return check


def _share(value: object) -> float:
    expected = "expected a number from 0 to 1"
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 100:
        raise ValueError(expected)
    if value > 1:
        raise ValueError(f"{expected}. A share of {value:g}% is written {value / 100:g}")
    return float(value)


def _each(check: Check, value: Mapping[object, object]) -> dict[str, object]:
    if not value:
        raise ValueError("expected at least one entry")
    checked = {}
    for name, written in value.items():
        try:
            checked[as_id(name)] = check(written)
        except ValueError as error:
            raise ValueError(f"at {name}, found {written!r}; {error}") from None
    return checked


def _by_season(check: Check) -> Check:
    return lambda value: _each(check, value) if isinstance(value, Mapping) else check(value)


def is_along_route(value: object) -> bool:
    """Return whether a value's keys are distances. A season's name starts with a letter."""
    return isinstance(value, Mapping) and not all(str(name)[:1].isalpha() for name in value)


def _repair_time(value: object) -> object:
    check = _by_season(_amount_of("time"))
    if not (isinstance(value, Mapping) and is_along_route(value)):
        return check(value)
    try:
        starts = [amount(name, "length") for name in value]
    except ValueError:
        raise ValueError("expected seasons as keys, or distances such as 40 km") from None
    if min(starts) != 0 or len(set(starts)) < len(starts):
        raise ValueError("expected each distance once, and the first to be 0 km")
    return _each(check, value)


def _position(value: object) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("expected [x, y], or [longitude, latitude]")
    return number(value[0]), number(value[1])


def _energy_per_value(text: object) -> object:
    if isinstance(text, str) and "/" in text:
        raise ValueError("expected the energy for one unit of money, such as 5 MJ, and no price")
    return _amount_of("energy")(text)


Length = Annotated[str, BeforeValidator(_amount_of("length"))]
HeatingValue = Annotated[str, BeforeValidator(_amount_of("heating value"))]
EnergyPerValue = Annotated[str, BeforeValidator(_energy_per_value)]
Position = Annotated[tuple[float, float], BeforeValidator(_position)]
Share = Annotated[Amount, Field(le=1)]
Shares = Annotated[float | dict[str, float], BeforeValidator(_by_season(_share))]
_Seasonal = str | dict[str, str]
Flows = Annotated[_Seasonal, BeforeValidator(_by_season(_amount_of("flow", may_be_zero=True)))]
Energies = Annotated[_Seasonal, BeforeValidator(_by_season(_amount_of("energy", may_be_zero=True)))]
Durations = Annotated[_Seasonal, BeforeValidator(_by_season(_amount_of("time", may_be_zero=True)))]
RepairTime = Annotated[str | dict[str, _Seasonal], BeforeValidator(_repair_time)]


@dataclass(frozen=True)
class Year:
    """Turns a corridor's values into numbers, one for each season."""

    seasons: tuple[str, ...]
    heating_value: str | None

    def _values(self, value: T | Mapping[str, T], key: Key) -> list[T]:
        if not isinstance(value, Mapping):
            return [value] * len(self.seasons)
        if self.seasons == (ALL_YEAR,):
            raise refuse(key, "is given by season, so the corridor needs `seasons`")
        if set(value) != set(self.seasons):
            raise refuse(key, f"has {listing(value)}; expected {listing(self.seasons)}")
        return [value[season] for season in self.seasons]

    def shares(self, value: Shares, key: Key) -> Floats:
        return np.array(self._values(value, key), dtype=float)

    def hours(self, value: _Seasonal, key: Key) -> Floats:
        texts: list[str] = self._values(value, key)
        return np.array([amount(text, "time") for text in texts])

    def energies(self, value: _Seasonal, kind: Kind, key: Key) -> Floats:
        """Return GJ, or GJ an hour for a flow."""
        texts: list[str] = self._values(value, key)
        try:
            parts = [split(text, _EXAMPLES[kind]) for text in texts]
            return np.array(
                [n * energy_factor(unit, kind, self.heating_value) for n, unit in parts]
            )
        except ValueError as error:
            raise refuse(key, str(error)) from None
