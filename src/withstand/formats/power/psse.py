"""PSS/E RAW files of versions 30 to 35 (Siemens PTI, Program Operation Manual, chapter 5)."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from withstand.core.errors import refuse
from withstand.core.notes import Notes, counted
from withstand.formats.power.case import (
    Branch,
    BranchKind,
    Bus,
    Buses,
    Generator,
    Load,
    PowerCase,
    Record,
    star_reactances,
)

VERSIONS = range(30, 36)
_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|(/.*)|([^\s,/]*))\s*,?""")
_END_OF = re.compile(r"END\s+OF\s+(.*?)\s*DATA", re.IGNORECASE)
_ISOLATED, _UNKNOWN_CAPACITY = 4, 9999.0
_IN_KV, _OF_NOMINAL = 2, 3
"""Codes CW for a winding's ratio. Code 1 is per unit of the bus's voltage."""
_ON_SYSTEM_BASE, _AS_LOAD_LOSS = 1, 3
"""Codes CZ for an impedance. Code 2 is per unit on the winding's own base."""
_STATUS_WITHOUT_WINDING = (4, 2, 3)
_CURRENT_CONTROL = _POWER_CONVERTER = 2


def field_names(version: int) -> dict[str, list[str]]:
    """Return the leading fields of each kind of record, as far as they are read."""
    is_new = version >= 34
    ratings = " ".join(f"RATE{number}" for number in range(1, 13 if is_new else 4))
    layouts = {
        "bus": f"I NAME BASKV IDE {'GL BL' * (version == 30)} AREA ZONE",
        "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER"
        + " SCALE INTRPT DGENP DGENQ DGENF" * is_new,
        "generator": f"I ID PG QG QT QB VS IREG {'NREG' * (version >= 35)} MBASE ZR ZX RT XT "
        "GTAP STAT RMPCT PT",
        "branch": f"I J CKT R X B {'NAME' * is_new} {ratings} GI BI GJ BJ STAT",
        "switching": f"I J CKT X {ratings} STAT NSTAT MET STYPE NAME",
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
        "winding": "WINDV NOMV ANG RATE1 RATE2 RATE3",
        "two-terminal": "NAME MDC RDC SETVL VSCHD",
        "converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX",
        "substation": "IS NAME LATI LONG",
        "node": "NI NAME I",
    }
    return {kind: names.split() for kind, names in layouts.items()}


def fields_of(line: str) -> list[str]:
    """Split at commas or blanks. Two commas leave a field at its default; `/` starts a comment."""
    fields = []
    for match in _FIELD.finditer(line):
        if match[3] is not None or not match[0].strip():
            break
        fields.append((match[1] or match[2] or match[4] or "").strip())
    return fields


class RawLines:
    """Reads on through a file. A record of 0 ends a section, and `Q` ends all that are left."""

    def __init__(self, text: str, name: str) -> None:
        numbered = enumerate(text.split("\n"), start=1)
        lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")]
        while lines and not lines[0][1].strip():
            lines.pop(0)
        # The two lines of the title may be blank.
        self._lines = lines[:1] + [(number, line) for number, line in lines[3:] if line.strip()]
        self._name, self._next = name, 0
        self.last_comment = ""
        """What the line says that ended the last section, in capitals."""

    @property
    def is_at_end(self) -> bool:
        return self._next >= len(self._lines)

    def first_field(self) -> str:
        return "" if self.is_at_end else "".join(fields_of(self._lines[self._next][1])[:1])

    def record(self, names: Sequence[str], what: str) -> Record:
        if self.is_at_end:
            last = self._lines[-1][0] if self._lines else 1
            problem = f"is the last line; expected more {what} data. Is the file cut off?"
            raise refuse(f"{self._name}, line {last}", problem)
        number, line = self._lines[self._next]
        self._next += 1
        values = dict(zip(names, fields_of(line), strict=False))
        return Record(f"{self._name}, line {number}", values)

    def section(self, what: str, names: Sequence[str] = ()) -> Iterator[Record]:
        """Yield the first line of each entry. The caller reads any further lines of it."""
        while (first := self.first_field().upper()) not in ("0", "Q"):
            yield self.record(names, what)
        if first == "0":
            self.last_comment = self._lines[self._next][1].upper()
            place = self.record((), what).place
            ended = _END_OF.search(self.last_comment)
            if names and ended and not re.search(_called(what), ended[1]):
                problem = f"ends the {ended[1].lower()} data; expected the end of the {what} data"
                raise refuse(place, f"{problem}. Is the version in the first line right?")

    def skip(self, what: str) -> int:
        """Pass over a section, and return how many lines it has."""
        return sum(1 for _ in self.section(what))

    def skip_to(self, comment: str) -> bool:
        """Go on to after the line with a comment, and return whether there is one."""
        for position in range(self._next, len(self._lines)):
            if comment in self._lines[position][1].upper():
                self._next = position + 1
                return True
        return False


def _called(what: str) -> str:
    """Return a pattern for the words by which programs end a section."""
    others = {"branch": "BRANCH|LINE", "generator": "GEN|MACHINE", "transformer": "TRANS|XF"}
    return others.get(what, "DC|VSC|CONV" if "DC" in what else what.split()[0].upper())


def read_psse(text: str, name: str, notes: Notes) -> PowerCase:
    return _Reader(RawLines(text, name), name, notes).case()


class _Reader:
    """Takes the sections in the order in which the file has them."""

    def __init__(self, lines: RawLines, name: str, notes: Notes) -> None:
        self._lines, self._name, self._notes, self._buses = lines, name, notes, Buses()
        header = lines.record(("IC", "SBASE", "REV"), "case")
        if header.number("IC", 0) != 0:
            raise header.fault("IC", "0, for a whole case and not the changes to one")
        if header.number("REV", VERSIONS[0]) not in VERSIONS:
            raise header.fault("REV", f"a version from {VERSIONS[0]} to {VERSIONS[-1]}")
        if not header.has("REV"):
            notes.assume(header.place, f"gives no version; read as version {VERSIONS[0]}")
        self._version = int(header.number("REV", VERSIONS[0]))
        self._base_mva, self._fields = header.positive("SBASE", 100), field_names(self._version)

    def case(self) -> PowerCase:
        lines = self._lines
        if self._version >= 34 and not lines.first_field().lstrip("0").isdecimal():
            lines.skip("system-wide")
        self._read_buses()
        loads = list(self._loads())
        if self._version > 30:
            list(lines.section("shunt", ["I"]))
        generators = self._generators()
        branches = [self._line(record, "line") for record in self._section("branch")]
        if self._version >= 34 and "BEGIN TRANSFORMER" not in lines.last_comment:
            branches += [self._line(record, "switch") for record in self._section("switching")]
        for record in self._section("transformer"):
            branches += self._transformer(record)
        if not lines.is_at_end:
            branches += self._dc_lines()
            self._read_places()
        buses = list(self._buses.by_id.values())
        return PowerCase(self._name, self._base_mva, buses, loads, generators, branches)

    def _section(self, what: str) -> Iterator[Record]:
        return self._lines.section(what, self._fields[what])

    def _read_buses(self) -> None:
        for record in self._section("bus"):
            bus = Bus(
                record.bus_number("I"),
                record.text("NAME"),
                record.number("BASKV", 0) or math.nan,
                record.text("AREA"),
                record.text("ZONE"),
                record.code("IDE", range(1, 5), 1) != _ISOLATED,
            )
            self._buses.add(bus, record)

    def _loads(self) -> Iterator[Load]:
        """Yield each load at nominal voltage, and any generation that is embedded in it."""
        for record in self._section("load"):
            bus = self._buses.at(record, "I").id
            if record.code("STATUS", range(2), 1):
                yield Load(bus, sum(record.number(part, 0) for part in ("PL", "IP", "YP")))
                if record.number("DGENF", 0):
                    yield Load(bus, -record.number("DGENP", 0))

    def _generators(self) -> list[Generator]:
        generators = [
            Generator(
                bus := self._buses.at(record, "I").id,
                max(record.limit("PT", _UNKNOWN_CAPACITY), 0.0),
                bool(record.code("STAT", range(2), 1)),
                f"{bus}-{record.text('ID') or 1}",
            )
            for record in self._section("generator")
        ]
        running = (generator for generator in generators if generator.is_in_service)
        if unknown := sum(generator.capacity_mw == _UNKNOWN_CAPACITY for generator in running):
            problem = f"PT is 9999 MW, PSS/E's default, for {counted(unknown, 'generator')}"
            self._notes.warn(self._name, f"{problem}, so they can make up for any other")
        return generators

    def _line(self, record: Record, kind: BranchKind) -> Branch:
        start, end = (self._buses.at(record, name).id for name in "IJ")
        is_in_service = bool(record.code("STAT", range(3 if kind == "switch" else 2), 1))
        name = f"{start}-{end}-{record.text('CKT') or 1}"
        reactance = record.number("X")
        return Branch(kind, start, end, reactance, _ratings(record), is_in_service, name=name)

    def _transformer(self, head: Record) -> list[Branch]:
        ends = [self._buses.at(head, name) for name in ("IJK" if head.number("K", 0) else "IJ")]
        impedances = self._lines.record(self._fields["impedances"], "transformer")
        windings = [self._lines.record(self._fields["winding"], "transformer") for _ in ends]
        ratios = [_ratio(head, winding, bus) for winding, bus in zip(windings, ends, strict=True)]
        status = head.code("STAT", range(2 if len(ends) == 2 else 5), 1)
        name = "-".join([*(bus.id for bus in ends), head.text("CKT") or "1"])

        def branch(side: int, to: Bus, reactance: float, *, is_on: bool) -> Branch:
            ratings, shift = _ratings(windings[side]), windings[side].number("ANG", 0)
            reactance *= ratios[side]
            return Branch(
                "transformer", ends[side].id, to.id, reactance, ratings, is_on, shift, name
            )

        if len(ends) == 2:
            reactance = self._reactance(head, impedances, "1-2") * ratios[1]
            return [branch(0, ends[1], reactance, is_on=bool(status))]
        star = self._buses.add_star_point(ends[0])
        between = (self._reactance(head, impedances, pair) for pair in ("1-2", "2-3", "3-1"))
        return [
            branch(side, star, reactance, is_on=status not in (0, _STATUS_WITHOUT_WINDING[side]))
            for side, reactance in enumerate(star_reactances(*between))
        ]

    def _reactance(self, head: Record, impedances: Record, pair: str) -> float:
        code, reactance = head.code("CZ", range(1, 4), 1), impedances.number(f"X{pair}")
        if code == _ON_SYSTEM_BASE:
            return reactance
        own_mva = impedances.positive(f"SBASE{pair}", self._base_mva)
        if code == _AS_LOAD_LOSS:
            resistance = impedances.number(f"R{pair}", 0) / 1e6 / own_mva
            if abs(resistance) > reactance:
                raise impedances.fault(f"X{pair}", "an impedance above what the load loss implies")
            reactance = math.sqrt(reactance**2 - resistance**2)
        return reactance * self._base_mva / own_mva

    def _dc_lines(self) -> list[Branch]:
        lines, links = self._lines, []
        lines.skip("area")
        for what, read in (("two-terminal DC", self._two_terminal), ("VSC DC", self._vsc)):
            heads = () if lines.is_at_end else lines.section(what, self._fields["two-terminal"])
            for head in heads:
                first, second = (lines.record(self._fields["converter"], what) for _ in range(2))
                links.append(read(head, first, second))
        if not lines.is_at_end and lines.skip("impedance correction"):
            self._notes.assume(self._name, "its tables of impedance correction are not applied")
        if not lines.is_at_end and lines.first_field().upper() not in ("0", "Q"):
            self._notes.warn(self._name, "its multi-terminal DC lines are left out")
        return links

    def _two_terminal(self, head: Record, rectifier: Record, inverter: Record) -> Branch:
        mode, mw = head.code("MDC", range(3), 0), abs(head.number("SETVL"))
        if mode == _CURRENT_CONTROL:
            mw *= abs(head.number("VSCHD")) / 1000
        text = "a two-terminal DC line has no rating, so it carries up to its scheduled power"
        self._notes.assume(self._name, text)
        return self._dc_line(head, rectifier, inverter, mw, reverse_mw=0.0)

    def _vsc(self, head: Record, first: Record, second: Record) -> Branch:
        mw = min(first.rating("SMAX"), second.rating("SMAX"))
        if math.isinf(mw):
            setting = first if first.number("TYPE", 1) == _POWER_CONVERTER else second
            mw = abs(setting.number("DCSET"))
            self._notes.assume(head.place, "has no SMAX, so it carries up to its scheduled power")
        line = self._dc_line(head, first, second, mw, reverse_mw=mw)
        is_on = head.number("MDC", 1) and first.number("TYPE", 1) and second.number("TYPE", 1)
        return replace(line, is_in_service=bool(is_on))

    def _dc_line(
        self, head: Record, first: Record, second: Record, mw: float, reverse_mw: float
    ) -> Branch:
        start, end = (self._buses.at(converter, "IBUS").id for converter in (first, second))
        is_on, name = bool(head.number("MDC", 0)), head.text("NAME")
        return Branch("dc_line", start, end, 0.0, (mw,) * 3, is_on, 0.0, name, reverse_mw)

    def _read_places(self) -> None:
        """Put each bus where its substation is, in the versions that list substations."""
        lines = self._lines
        if not lines.skip_to("BEGIN SUBSTATION DATA"):
            return
        while not lines.is_at_end and lines.first_field().upper() not in ("0", "Q"):
            station = lines.record(self._fields["substation"], "substation")
            point = station.number("LONG", 0), station.number("LATI", 0)
            for node in self._section("node"):
                bus = self._buses.at(node, "I")
                self._buses.by_id[bus.id] = replace(bus, point=point if any(point) else None)
            lines.skip("substation switching")
            lines.skip("substation terminal")


def _ratings(record: Record) -> tuple[float, ...]:
    return tuple(record.rating(f"RATE{number}") for number in (1, 2, 3))


def _ratio(head: Record, winding: Record, bus: Bus) -> float:
    """Return a winding's turns ratio, per unit of the voltage of its bus."""
    code, nominal_kv = head.code("CW", range(1, 4), 1), winding.number("NOMV", 0)
    if (code == _IN_KV or (code == _OF_NOMINAL and nominal_kv)) and not bus.voltage_kv > 0:
        raise refuse(winding.place, f"is in kV, but bus {bus.id} has no BASKV; expected one")
    if code == _IN_KV:
        return winding.positive("WINDV", bus.voltage_kv) / bus.voltage_kv
    scale = nominal_kv / bus.voltage_kv if code == _OF_NOMINAL and nominal_kv else 1.0
    return winding.positive("WINDV", 1) * scale
