import pytest
from pydantic import TypeAdapter

from withstand.core import units
from withstand.core.settings import LengthUnit


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("ft", "m", 0.3048),
        ("Feet", "M", 0.3048),
        ("US survey foot", "metre", 1200 / 3937),
        ("MPH", "kph", 1.609344),
        ("KM/H", "m/s", 1 / 3.6),
        ("Mile", "KM", 1.609344),
        ("cfs", "m3/s", 0.3048**3),
        ("g", "m/s^2", 9.80665),
        ("%g", "g", 0.01),
        ("h", "min", 60),
        ("ML/day", "m3/day", 1000),
        ("oil_barrel", "l", 42 * 3.785411784),
    ],
)
def test_units_convert_by_their_definitions(source, target, factor):
    assert units.factor(source, target) == pytest.approx(factor)


@pytest.mark.parametrize("source", ["kg", "metrs", "", "9**9**9", "100 m"])
def test_what_is_no_length_is_not_converted_to_metres(source):
    with pytest.raises(ValueError, match=r"not a known unit|cannot be converted"):
        units.factor(source, "m")


@pytest.mark.parametrize("unit", ["Mm3", "Mm^3/d", "bbl/d", "mcm", "MCM/d", "ton", "gallon/min"])
def test_a_unit_that_trades_read_differently_is_refused(unit):
    with pytest.raises(ValueError, match="can be read in two ways"):
        units.checked_unit(unit)


def test_a_unit_with_an_offset_has_no_factor():
    with pytest.raises(ValueError, match="cannot be converted"):
        units.factor("degC", "kelvin")


def test_the_usual_units_are_those_of_pint():
    registry = units._registry()
    for name, usual in units._USUAL.items():
        length, time = usual.powers
        in_si = registry.Quantity(1.0, units._parse(name)).m_as(f"m**{length} * s**{time}")
        assert float(usual.size) == pytest.approx(in_si, rel=1e-14), name


def test_a_key_for_a_unit_of_length_refuses_one_of_speed():
    with pytest.raises(ValueError, match="expected a unit of length, such as km"):
        TypeAdapter(LengthUnit).validate_python("km/h")
