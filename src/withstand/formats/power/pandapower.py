"""Networks of pandapower 2 and 3, by the element models of Thurner and others (2018).

Only the tables in the JSON file are read. None of the classes that it names is ever loaded.
"""

import cmath
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from withstand.core.errors import refuse
from withstand.core.notes import Notes, counted
from withstand.formats.power.case import (
    Branch,
    Bus,
    Buses,
    Generator,
    Load,
    Point,
    PowerCase,
    Record,
    star_reactances,
)

INDEX = "index"
_LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
_LEFT_OUT = ("storage", "asymmetric_sgen", "tcsc", "vsc", "line_dc")
_SIDES = ("hv", "mv", "lv")


class Net:
    """Version 2.0 wrote the network as a string of JSON, and later ones write a mapping."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        content = _decoded(text, name, is_whole_file=True)
        if isinstance(content, dict) and "_object" in content:
            content = _decoded(content["_object"], name)
        if not isinstance(content, dict) or "bus" not in content:
            raise refuse(name, "has no table 'bus'; expected what pandapower's to_json writes")
        self._content: Mapping[str, Any] = content

    @property
    def scalars(self) -> Record:
        values = {
            key: value.get("_object") if isinstance(value, dict) else value
            for key, value in self._content.items()
        }
        return Record(self.name, values)

    def table(self, table: str) -> list[Record]:
        """Return the rows, each with its `INDEX`. A table that the file lacks has none."""
        place, frame = f"{self.name}, table '{table}'", self._content.get(table, {})
        if isinstance(frame, dict) and "_object" in frame:
            frame = frame["_object"]
        frame = _decoded(frame, place)
        try:
            if "data" in frame:
                rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
                by_index = list(zip(frame["index"], rows, strict=True))
            else:  # by column, and then by index
                indices = sorted({index for cells in frame.values() for index in cells}, key=int)
                by_index = [(i, {name: frame[name].get(i) for name in frame}) for i in indices]
        except (AttributeError, KeyError, TypeError, ValueError):
            expected = "expected columns, an index, and a row of data for each index"
            raise refuse(place, f"is not a whole table; {expected}") from None
        return [Record(f"{place}, index {index}", row | {INDEX: index}) for index, row in by_index]


def points_in(record: Record) -> list[Point]:
    """Return the place of a bus or the course of a line: GeoJSON in version 3, columns before."""
    if record.has("x") and record.has("y"):
        return [(record.number("x"), record.number("y"))]
    column = "geo" if record.has("geo") else "coords"
    if not record.has(column) or (shape := _decoded(record.values[column], record.place)) is None:
        return []
    try:
        points = shape["coordinates"] if isinstance(shape, dict) else shape
        points = [points] if points and not isinstance(points[0], list) else points
        pairs = [Record(record.place, {"x": point[0], "y": point[1]}) for point in points]
    except (IndexError, KeyError, TypeError):
        raise record.fault(column, "a point or a line") from None
    return [(pair.number("x"), pair.number("y")) for pair in pairs if pair.has("x")]


def _decoded(value: Any, place: str, *, is_whole_file: bool = False) -> Any:
    try:
        return json.loads(value) if isinstance(value, str) else value
    except json.JSONDecodeError as error:
        where = f"{place}, line {error.lineno}" if is_whole_file else place
        raise refuse(where, f"is not JSON at column {error.colno}: {error.msg}") from None
    except (RecursionError, ValueError):
        raise refuse(place, "is nested too deeply, or has an endless number") from None


def read_pandapower(text: str, name: str, notes: Notes) -> PowerCase:
    return _Reader(Net(text, name), notes).case()


class _Reader:
    """Turns ohms, kA and percentages into per unit and MW."""

    def __init__(self, net: Net, notes: Notes) -> None:
        self._net, self._notes, self._buses = net, notes, Buses()
        self._base_mva = net.scalars.positive("sn_mva", 1)
        self._switches = net.table("switch")
        self._opened = {
            (switch.text("et"), switch.text("element"), switch.text("bus"))
            for switch in self._switches
            if not switch.flag("closed", default=True)
        }

    def case(self) -> PowerCase:
        net, places = self._net, self._shapes("bus")
        for record in net.table("bus"):
            points = places.get(record.text(INDEX)) or points_in(record)
            bus = Bus(
                record.bus_number(INDEX),
                record.text("name"),
                record.positive("vn_kv"),
                zone=record.text("zone"),
                is_in_service=_is_on(record),
                point=points[0] if points else None,
            )
            self._buses.add(bus, record)
        branches = [
            *self._lines(),
            *map(self._transformer, net.table("trafo")),
            *(winding for record in net.table("trafo3w") for winding in self._windings(record)),
            *map(self._impedance, net.table("impedance")),
            *(self._switch(record) for record in self._switches if record.text("et") == "b"),
            *map(self._dc_line, net.table("dcline")),
        ]
        for table in _LEFT_OUT:
            if count := sum(map(_is_on, net.table(table))):
                self._notes.warn(net.name, f"leaves out {counted(count, 'row')} of '{table}'")
        buses, loads = list(self._buses.by_id.values()), list(self._loads())
        return PowerCase(net.name, self._base_mva, buses, loads, list(self._plants()), branches)

    def _shapes(self, table: str) -> dict[str, list[Point]]:
        return {row.text(INDEX): points_in(row) for row in self._net.table(f"{table}_geodata")}

    def _loads(self) -> Iterator[Load]:
        def load(record: Record, mw: float) -> Load:
            bus = self._buses.at(record, "bus")
            return Load(bus.id, mw * record.number("scaling", 1), record.text("name"))

        for table, columns in _LOADS.items():
            for record in filter(_is_on, self._net.table(table)):
                yield load(record, sum(map(record.number, columns)))
        for motor in filter(_is_on, self._net.table("motor")):
            drawn = motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
            yield load(motor, motor.number("pn_mech_mw") * drawn)
        for record in filter(_is_on, self._net.table("sgen")):
            if _is_fixed(record) and record.number("p_mw") < 0:
                yield load(record, -record.number("p_mw"))

    def _plants(self) -> Iterator[Generator]:
        for table in ("gen", "sgen", "ext_grid"):
            for record in self._net.table(table):
                if table == "ext_grid" or record.flag("slack", default=False):
                    capacity = record.limit("max_p_mw", math.inf)
                elif _is_fixed(record):
                    capacity = record.number("p_mw") * record.number("scaling", 1)
                    text = "a generator that is not controllable, or has no max_p_mw, gives up to"
                    self._notes.assume(self._net.name, f"{text} its p_mw")
                else:
                    capacity = record.limit("max_p_mw")
                fuel = "external grid" if table == "ext_grid" else record.text("type")
                bus = self._buses.at(record, "bus").id
                yield Generator(bus, max(capacity, 0.0), _is_on(record), record.text("name"), fuel)

    def _is_closed(self, record: Record, element_type: str, *ends: Bus) -> bool:
        switches = ((element_type, record.text(INDEX), bus.id) for bus in ends)
        return _is_on(record) and self._opened.isdisjoint(switches)

    def _lines(self) -> Iterator[Branch]:
        courses = self._shapes("line")
        for record in self._net.table("line"):
            start, end = self._buses.at(record, "from_bus"), self._buses.at(record, "to_bus")
            length_km = record.positive("length_km")
            ohms = record.number("x_ohm_per_km") * length_km / record.positive("parallel", 1)
            yield Branch(
                "line",
                start.id,
                end.id,
                ohms * self._base_mva / start.voltage_kv**2,
                _rating(record, math.sqrt(3) * start.voltage_kv * record.rating("max_i_ka")),
                self._is_closed(record, "l", start, end),
                name=record.text("name"),
                length_km=length_km,
                course=courses.get(record.text(INDEX)) or points_in(record),
            )

    def _transformer(self, record: Record) -> Branch:
        high, low = self._buses.at(record, "hv_bus"), self._buses.at(record, "lv_bus")
        high_ratio, high_shift = self._winding_ratio(record, "hv", high)
        low_ratio, low_shift = self._winding_ratio(record, "lv", low)
        own_mva = record.positive("sn_mva")
        reactance = _short_circuit_reactance(record, "") * self._base_mva / own_mva
        return Branch(
            "transformer",
            high.id,
            low.id,
            reactance * high_ratio * low_ratio / record.positive("parallel", 1),
            _rating(record, own_mva),
            self._is_closed(record, "t", high, low),
            record.number("shift_degree", 0) + high_shift - low_shift,
            record.text("name"),
        )

    def _windings(self, record: Record) -> Iterator[Branch]:
        ends = [self._buses.at(record, f"{side}_bus") for side in _SIDES]
        own_mva = [record.positive(f"sn_{side}_mva") for side in _SIDES]
        # vk_hv is between hv and mv, vk_mv between mv and lv, and vk_lv between lv and hv.
        between = [
            _short_circuit_reactance(record, f"_{side}") / min(own_mva[n], own_mva[(n + 1) % 3])
            for n, side in enumerate(_SIDES)
        ]
        star = self._buses.add_star_point(ends[0])
        for side, bus, mva, x in zip(_SIDES, ends, own_mva, star_reactances(*between), strict=True):
            ratio, shift = self._winding_ratio(record, side, bus)
            yield Branch(
                "transformer",
                bus.id,
                star.id,
                x * self._base_mva * ratio,
                _rating(record, mva),
                self._is_closed(record, "t3", bus),
                shift - record.number(f"shift_{side}_degree", 0),
                record.text("name"),
            )

    def _winding_ratio(self, record: Record, side: str, bus: Bus) -> tuple[float, float]:
        """Return its voltage per unit of that of its bus, and the degrees that its tap adds."""
        ratio = record.positive(f"vn_{side}_kv") / bus.voltage_kv
        neutral = record.number("tap_neutral", 0)
        has_no_changer = "tap_changer_type" in record.values and not record.has("tap_changer_type")
        if record.text("tap_side") != side or has_no_changer:
            return ratio, 0.0
        if record.flag("tap_dependency_table", default=False):
            self._notes.assume(self._net.name, "taps follow their steps, and not their tables")
        steps = record.number("tap_pos", neutral) - neutral
        change = steps * record.number("tap_step_percent", 0) / 100
        degrees = record.number("tap_step_degree", 0)
        is_ideal = record.text("tap_changer_type") == "Ideal"
        if is_ideal or record.flag("tap_phase_shifter", default=False):
            if abs(change) > 2:
                raise record.fault("tap_pos", "a position within 200% of the voltage")
            return ratio, steps * degrees or math.degrees(2 * math.asin(change / 2))
        size, angle = cmath.polar(1 + cmath.rect(change, math.radians(degrees)))
        return ratio * size, math.degrees(angle)

    def _impedance(self, record: Record) -> Branch:
        start, end = self._buses.at(record, "from_bus"), self._buses.at(record, "to_bus")
        own_mva = record.positive("sn_mva")
        self._notes.assume(self._net.name, "an impedance is rated at its sn_mva")
        return Branch(
            "line" if start.voltage_kv == end.voltage_kv else "transformer",
            start.id,
            end.id,
            record.number("xft_pu") * self._base_mva / own_mva,
            (own_mva,),
            _is_on(record),
            name=record.text("name"),
        )

    def _switch(self, record: Record) -> Branch:
        start, end = self._buses.at(record, "bus"), self._buses.at(record, "element")
        is_closed, name = record.flag("closed", default=True), record.text("name")
        if record.number("z_ohm", 0):
            self._notes.assume(self._net.name, "a switch has no impedance, whatever its z_ohm")
        return Branch("switch", start.id, end.id, 0.0, (math.inf,), is_closed, name=name)

    def _dc_line(self, record: Record) -> Branch:
        start, end = self._buses.at(record, "from_bus"), self._buses.at(record, "to_bus")
        scheduled = record.number("p_mw")
        most = abs(record.limit("max_p_mw", scheduled))
        forward, reverse = (most, 0.0) if scheduled >= 0 else (0.0, most)
        name = record.text("name")
        return Branch("dc_line", start.id, end.id, 0, (forward,), _is_on(record), 0, name, reverse)


def _is_on(record: Record) -> bool:
    return record.flag("in_service", default=True)


def _is_fixed(generator: Record) -> bool:
    return not (generator.has("max_p_mw") and generator.flag("controllable", default=True))


def _rating(record: Record, mva: float) -> tuple[float]:
    loading = record.rating("max_loading_percent") if record.has("max_loading_percent") else 100
    return (mva * record.positive("df", 1) * record.positive("parallel", 1) * loading / 100,)


def _short_circuit_reactance(record: Record, side: str) -> float:
    """Return it per unit of the transformer's own rating."""
    whole, real = record.number(f"vk{side}_percent"), record.number(f"vkr{side}_percent", 0)
    if abs(real) > abs(whole):
        raise record.fault(f"vkr{side}_percent", f"no more than vk{side}_percent")
    return math.copysign(math.sqrt(whole**2 - real**2), whole) / 100
