"""Reading a whole EPANET input file (Rossman et al., 2020, appendix C; with the keys of 2.3)."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from withstand.core.errors import listing, refuse
from withstand.core.notes import Notes, counted
from withstand.formats.epanet import elements
from withstand.formats.epanet.controls import Control, ControlReader, Rule
from withstand.formats.epanet.elements import Curve, Demand, Link, Node
from withstand.formats.epanet.lines import Line, read_sections
from withstand.formats.epanet.options import Options, Times, read_options, read_times

_Sections = Mapping[str, list[Line]]
_Element = TypeVar("_Element", Node, Link)
_CLASHES = {
    frozenset([("PRV", "end")]),
    frozenset([("PRV", "end"), ("PRV", "start")]),
    frozenset([("PSV", "start")]),
    frozenset([("PSV", "start"), ("PSV", "end")]),
    frozenset([("PRV", "end"), ("PSV", "start")]),
    frozenset([("FCV", "end"), ("PSV", "start")]),
    frozenset([("FCV", "start"), ("PRV", "end")]),
}
"""The ends of two valves that EPANET does not let share a node."""


@dataclass(frozen=True, eq=False)
class WaterNetwork:
    """Junctions come first among the nodes. All refer to each other by their positions."""

    name: str
    options: Options
    times: Times
    nodes: Sequence[Node]
    links: Sequence[Link]
    patterns: Sequence[Sequence[float]]
    controls: Sequence[Control]
    rules: Sequence[Rule]

    @property
    def controlled(self) -> list[int]:
        """The links that a control, a rule or a pattern sets."""
        actions = [control.action for control in self.controls]
        actions += [action for rule in self.rules for action in (*rule.then, *rule.otherwise)]
        by_pattern = {at for at, link in enumerate(self.links) if link.pattern is not None}
        return sorted({action.link for action in actions} | by_pattern)


def read_inp(path: Path, notes: Notes) -> WaterNetwork:
    sections = read_sections(path, notes)
    options = read_options(sections["OPTIONS"], path.name, notes)
    times = read_times(sections["TIMES"])
    patterns, curves = _patterns(sections["PATTERNS"]), _curves(sections["CURVES"])
    pattern_at = {name: at for at, name in enumerate(patterns)}
    nodes = _by_id(
        [elements.junction(line, pattern_at) for line in sections["JUNCTIONS"]],
        [elements.reservoir(line, pattern_at) for line in sections["RESERVOIRS"]],
        [elements.tank(line, curves, notes) for line in sections["TANKS"]],
    )
    if not sections["JUNCTIONS"] or len(nodes) == len(sections["JUNCTIONS"]):
        raise refuse(path.name, "expected at least one junction, and a reservoir or a tank")
    node_at = {name: at for at, name in enumerate(nodes)}
    links = _by_id(
        [elements.pipe(line, node_at) for line in sections["PIPES"]],
        [elements.pump(line, node_at, curves, pattern_at) for line in sections["PUMPS"]],
        [elements.valve(line, node_at, curves) for line in sections["VALVES"]],
    )
    if options.default_pattern not in (*patterns, "1"):
        problem = f"has no pattern '{options.default_pattern}', which [OPTIONS] makes the default"
        notes.warn(path.name, f"{problem}; demands with no pattern of their own are constant")
    demands = _demands(sections["DEMANDS"], nodes, pattern_at)
    default = pattern_at.get(options.default_pattern)
    for node in nodes.values():
        node.demands = [
            Demand(base * options.demand_multiplier, default if pattern is None else pattern)
            for base, pattern in demands.get(node.id, node.demands)
            if base
        ]
    for line in sections["EMITTERS"]:
        line.named(0, "node", nodes).emitter = line.amount(1, "emitter coefficient")
    for line in sections["LEAKAGE"]:
        link = line.named(0, "link", links)
        link.leakage = line.amount(1, "leak area"), line.amount(2, "leak expansion")
    node_list, link_list = list(nodes.values()), list(links.values())
    reader = ControlReader(node_list, link_list)
    for line in sections["STATUS"]:
        line.expect(2, 2, "a link's id, and OPEN, CLOSED or a setting")
        action = reader.action(line, 0, 1, ["OPEN", "CLOSED", "ACTIVE"])
        link_list[action.link].status = "" if action.value == "ACTIVE" else str(action.value)
    _check_joints(node_list, link_list)
    _draw(sections, nodes, links, notes)
    controls, rules = list(reader.controls(sections["CONTROLS"])), reader.rules(sections["RULES"])
    return WaterNetwork(
        path.name, options, times, node_list, link_list, [*patterns.values()], controls, rules
    )


def _patterns(lines: Sequence[Line]) -> dict[str, list[float]]:
    patterns: dict[str, list[float]] = defaultdict(list)
    for line in lines:
        line.expect(2, None, "a pattern's id and its multipliers")
        patterns[line.words[0]] += [line.number(at, "multiplier") for at in range(1, len(line))]
    return dict(patterns)


def _curves(lines: Sequence[Line]) -> dict[str, Curve]:
    curves: dict[str, Curve] = {}
    for line in lines:
        line.expect(3, 4, "a curve's id, and the x and y of one point")
        point = line.number(1, "x value"), line.number(2, "y value")
        curves.setdefault(line.words[0], Curve(line, [])).points.append(point)
    return curves


def _by_id(*groups: Iterable[_Element]) -> dict[str, _Element]:
    by_id: dict[str, _Element] = {}
    for element in itertools.chain(*groups):
        if not element.id:
            raise refuse(element.place, "the id is blank; expected a name or a number")
        if (first := by_id.setdefault(element.id, element)) is not element:
            problem = f"the id {element.id} is also that of a {first.kind} ({first.place})"
            raise refuse(element.place, f"{problem}; expected each id once")
    return by_id


def _demands(
    lines: Sequence[Line], nodes: Mapping[str, Node], patterns: Mapping[str, int]
) -> dict[str, list[Demand]]:
    """Return the demands that replace those in [JUNCTIONS]. EPANET gives other nodes none."""
    demands = defaultdict(list)
    for line in lines:
        if (node := line.named(0, "node", nodes)).kind == "junction":
            demands[node.id].append(elements.demand(line, 1, patterns))
    return demands


def _check_joints(nodes: Sequence[Node], links: Sequence[Link]) -> None:
    joined = {end for link in links for end in (link.start, link.end)}
    for at, node in enumerate(nodes):
        if node.kind == "junction" and at not in joined:
            raise refuse(node.place, f"no link reaches {node.id}; expected a pipe, pump or valve")
    valves_at: dict[int, list[tuple[Link, str]]] = defaultdict(list)
    for link in (link for link in links if link.type in ("PRV", "PSV", "FCV")):
        for side, at in (("start", link.start), ("end", link.end)):
            met = [
                f"the {other.type} {other.id}"
                for other, other_side in valves_at[at]
                if {(link.type, side), (other.type, other_side)} in _CLASHES
            ]
            met += [f"the {nodes[at].kind} {nodes[at].id}"] * (nodes[at].kind != "junction")
            if met:
                problem = f"the {link.type} {link.id} is joined directly to {met[0]}"
                raise refuse(link.place, f"{problem}; expected a pipe between them")
            valves_at[at].append((link, side))


def _draw(
    sections: _Sections, nodes: Mapping[str, Node], links: Mapping[str, Link], notes: Notes
) -> None:
    """Give the nodes and links their places and tags."""
    points, vertices = {}, defaultdict(list)
    for line in sections["COORDINATES"]:
        line.expect(3, 4, "a node's id, x and y")
        points[line.words[0]] = line.number(1, "x"), line.number(2, "y")
    for line in sections["VERTICES"]:
        line.expect(3, 4, "a link's id, x and y")
        vertices[line.words[0]].append((line.number(1, "x"), line.number(2, "y")))
    for name, known in (("COORDINATES", nodes), ("VERTICES", links)):
        if unknown := [line for line in sections[name] if line.words[0] not in known]:
            ids = listing(dict.fromkeys(line.words[0] for line in unknown), 4)
            problem = f"[{name}] has {counted(len(unknown), 'line')} for ids that the file lacks"
            notes.repair(unknown[0].place, f"{problem} ({ids}); left out")
    tags = {}
    for line in sections["TAGS"]:
        element = line.choice(0, "first word", ["NODE", "LINK"]), line.word(1, "id")
        tags[element] = " ".join(line.words[2:])
    for name, node in nodes.items():
        node.point, node.tag = points.get(name), tags.get(("NODE", name), "")
    for name, link in links.items():
        link.vertices, link.tag = vertices[name], tags.get(("LINK", name), "")
