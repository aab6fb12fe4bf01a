"""Units, converted once on reading."""

import functools
import re
from fractions import Fraction
from typing import Any, NamedTuple

from withstand.core.lazy import lazy_imports

with lazy_imports():
    import pint

# pint reads g as a gram and kph not at all. No intensity, length or speed is a mass.
_SPELLINGS = {
    "g": "standard_gravity",
    "%g": "centistandard_gravity",
    "kph": "km/hour",
    "kmph": "km/hour",
    "us survey foot": "survey_foot",
    "cms": "m^3/s",
    "cfs": "ft^3/s",
    "kmh": "km/hour",
    "-": "dimensionless",
    "1": "dimensionless",
}
# Exports write these in capitals, where pint would read M as molar. Mm and ML keep their case.
_IN_ANY_CASE = re.compile(
    r"((kilo|centi|milli)?met(er|re)s?|m|cm|km|ft|foot|feet|inch|inches|mi|miles?|mph|min|minutes?)"
    r"(/(s|h|hr|hour))?"
)
_PLAIN_UNIT = re.compile(r"[\w%°µ ]+(\^-?\d)?([/*·][\w%°µ ]+(\^-?\d)?){0,3}")
# The trade's Mm3 is a million cubic metres, its mcm a thousand or a million, and its barrel has 42
# gallons. Those of pint are a cubic megametre, a length, and 31.5 gallons.
_TWO_MEANINGS = re.compile(r"[mM]+(?i:btu)|m(J|W|Wh|toe)|Mm(\^\d)?|(?i:m+cm|bcm)")
_PLAIN_VOLUME_OR_MASS = re.compile(
    r"(m|cm|dm|hm|ft|foot|feet|met(er|re)s?)(\^3|³)|M?[lL]|lit(re|er)s?|oil_barrels?|acre_f(oo|ee)t"
    r"|(US|imperial)_\w+|kg|kilograms?|lb|t|tonnes?"
)
_LENGTHS_M = {
    name: Fraction(metres)
    for metres, names in (
        ("0.001", "mm"),
        ("0.01", "cm"),
        ("0.0254", "in inch inches"),
        ("0.3048", "ft foot feet"),
        ("1", "m meter meters metre metres"),
        ("1000", "km kilometer kilometers kilometre kilometres"),
        ("1609.344", "mi mile miles"),
    )
    for name in names.split()
}
_TIMES_S = {"s": 1, "min": 60, "minutes": 60, "day": 86400, "days": 86400}
_TIMES_S |= dict.fromkeys(("h", "hr", "hour", "hours"), 3600)
_GRAVITY = Fraction("9.80665")


class _Usual(NamedTuple):
    size: Fraction
    """In metres and seconds."""
    powers: tuple[int, int]
    """Of length and of time."""


_USUAL = {
    **{length: _Usual(metres, (1, 0)) for length, metres in _LENGTHS_M.items()},
    **{
        f"{length}/{time}": _Usual(metres / _TIMES_S[time], (1, -1))
        for length, metres in _LENGTHS_M.items()
        for time in ("s", "h", "hour")
    },
    **{time: _Usual(Fraction(seconds), (0, 1)) for time, seconds in _TIMES_S.items()},
    "m^2": _Usual(Fraction(1), (2, 0)),
    "m^3": _Usual(Fraction(1), (3, 0)),
    "m^3/s": _Usual(Fraction(1), (3, -1)),
    "ft^3/s": _Usual(_LENGTHS_M["ft"] ** 3, (3, -1)),
    "mph": _Usual(_LENGTHS_M["mi"] / 3600, (1, -1)),
    "knot": _Usual(Fraction(1852, 3600), (1, -1)),
    "m/s^2": _Usual(Fraction(1), (1, -2)),
    "cm/s^2": _Usual(Fraction(1, 100), (1, -2)),
    "standard_gravity": _Usual(_GRAVITY, (1, -2)),
    "centistandard_gravity": _Usual(_GRAVITY / 100, (1, -2)),
    "dimensionless": _Usual(Fraction(1), (0, 0)),
}
"""The units of most studies. pint is asked only about others: it takes half a second to start."""


class TwoMeaningsError(ValueError):
    """A unit that pint would read, but perhaps not as it was meant."""


@functools.cache
def _registry() -> Any:
    return pint.UnitRegistry()


@functools.cache
def _spelt_for_pint(unit: str) -> str:
    text = _SPELLINGS.get(unit.strip().lower(), unit.strip())
    text = text.lower() if _IN_ANY_CASE.fullmatch(text.lower()) else text
    return re.sub(r"(?<=[a-z])([23])\b", r"^\1", text.replace("**", "^"))


def _usual(unit: str) -> _Usual | None:
    return _USUAL.get(_spelt_for_pint(unit))


@functools.cache
def _parse(unit: str) -> Any:
    text = _spelt_for_pint(unit)
    unknown = ValueError(f"'{unit}' is not a known unit; write it like m, ft, km/h or m^3/s")
    if not _PLAIN_UNIT.fullmatch(text):
        raise unknown
    try:
        for part in re.split(r"\s*[/*·]\s*", text):
            _refuse_two_meanings(part, unit)
        return _registry().Unit(text)
    except TwoMeaningsError:
        raise
    except Exception as error:  # pint's parser raises many unrelated types
        raise unknown from error


def _refuse_two_meanings(part: str, unit: str) -> None:
    if _TWO_MEANINGS.fullmatch(part) or (
        dict(_registry().Unit(part).dimensionality) in ({"[length]": 3}, {"[mass]": 1})
        and not _PLAIN_VOLUME_OR_MASS.fullmatch(part)
    ):
        written = part if part in unit else part.replace("^", "")
        raise TwoMeaningsError(
            f"'{written}' can be read in two ways; use a plain unit, such as m3, oil_barrel, "
            "US_liquid_gallon, t, Btu or MW"
        )


def checked_unit(unit: str) -> str:
    """Return the unit, or raise ValueError if it is unknown."""
    if not _usual(unit):
        _parse(unit)
    return unit


def same_dimension(unit: str, other: str) -> bool:
    if (first := _usual(unit)) and (second := _usual(other)):
        return first.powers == second.powers
    return bool(_parse(unit).dimensionality == _parse(other).dimensionality)


@functools.cache
def factor(source: str, target: str) -> float:
    """Return the number that turns a value in `source` into one in `target`."""
    if same_dimension(source, target):
        if (first := _usual(source)) and (second := _usual(target)):
            return float(first.size / second.size)
        quantity = _registry().Quantity
        if not quantity(0.0, _parse(source)).m_as(_parse(target)):
            return float(quantity(1.0, _parse(source)).m_as(_parse(target)))
    raise ValueError(f"{source} cannot be converted to {target}")
