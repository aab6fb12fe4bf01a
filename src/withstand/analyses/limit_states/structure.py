"""A structure's margins and gates, and the evidence on it: what it survived, and readings."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from withstand.analyses.limit_states.formula import Expression, Values, expression_of, parse
from withstand.analyses.limit_states.settings import YEAR, Margin, Measurement, Source
from withstand.analyses.limit_states.space import Space
from withstand.core.arrays import Floats
from withstand.core.errors import Key, Problems, listing, refuse, suggestion
from withstand.systems.fault_tree.gates import Gate, gates_below, minimal_cut_sets

FixedValues = Mapping[str, float]
"""Names that are held at a value: the year, or an intensity."""

ONLY_MARGIN = "margin"
_USUAL_DRAWS = 200


@dataclass(eq=False)
class Quantity:
    """A formula, with its key in the study and a count of its evaluations."""

    expression: Expression
    key: Key
    evaluations: int = 0
    undefined_at: str | None = None
    """The first values met at which it is not a number."""
    is_lenient: bool = False
    """See `lenient`."""

    def __call__(self, values: Values, rows: int) -> Floats:
        """Return a column for each place, or one for all. An undefined value is minus infinity."""
        table = self.expression.table(values, rows, lenient=self.is_lenient)
        self.evaluations += rows
        if not (undefined := np.isnan(table)).any():
            return table
        if self.is_lenient:
            return np.where(undefined, np.inf, table)
        self.undefined_at = self.undefined_at or ", ".join(
            f"{name} = {np.broadcast_to(values[name], table.shape)[undefined][0]:.4g}"
            for name in sorted(self.expression.names)
        )
        return np.where(undefined, -np.inf, table)


@contextmanager
def lenient(quantities: Iterable[Quantity]) -> Iterator[None]:
    """Count an undefined value as safe, unreported, while a search goes far from likely values."""
    changed = [quantity for quantity in quantities if not quantity.is_lenient]
    for quantity in changed:
        quantity.is_lenient = True
    try:
        yield
    finally:
        for quantity in changed:
            quantity.is_lenient = False


def quantity_of(source: Source, known: Collection[str], key: Key) -> Quantity:
    """Bind a formula or a function, and refuse one that has a name that is not `known`."""
    expression = parse(source) if isinstance(source, str) else expression_of(source, {*known}, key)
    problems = Problems()
    for name in sorted(expression.names - set(known)):
        hint = "it belongs in a margin only" if name == YEAR else suggestion(name, known)
        problems.add(key, f"has the unknown name '{name}'; {hint}")
    problems.raise_any()
    return Quantity(expression, key)


def with_fixed(values: Values, fixed: FixedValues) -> dict[str, Floats]:
    return {**values, **{name: np.full((1, 1), float(value)) for name, value in fixed.items()}}


@dataclass(frozen=True, eq=False)
class Structure:
    """Margins and gates. `gates` are in order, each after its inputs."""

    space: Space
    margins: Mapping[str, Quantity]
    gates: Mapping[str, Gate]
    scales: dict[str, float] = field(default_factory=dict)
    """Each margin's usual spread, which makes margins in different units comparable."""

    @property
    def names(self) -> set[str]:
        return {name for margin in self.margins.values() for name in margin.expression.names}

    @property
    def evaluations(self) -> int:
        return max(margin.evaluations for margin in self.margins.values())

    def cut_sets(self) -> list[list[str]]:
        return minimal_cut_sets(list(self.gates), self.gates)[0] if self.gates else [[ONLY_MARGIN]]

    def part(self, name: str, values: Values, rows: int) -> Floats:
        return self.margins[name](values, rows) / self.scales[name]

    def safety(self, values: Values, rows: int) -> Floats:
        """Return a number that is below zero exactly where the whole fails, at any place."""
        safeties = {name: self.part(name, values, rows) for name in self.margins}
        for name, gate in self.gates.items():
            inputs = np.stack(np.broadcast_arrays(*(safeties[source] for source in gate.inputs)))
            safeties[name] = np.sort(inputs, axis=0)[gate.needed - 1]
        return np.asarray(list(safeties.values())[-1].min(axis=1))

    def at(self, u: Floats, fixed: FixedValues) -> Floats:
        return self.safety(with_fixed(self.space.values(u), fixed), len(u))


def margins_of(state: Margin, key: Key) -> dict[str, Quantity]:
    sources = {name: (source, key / "margins" / name) for name, source in state.margins.items()}
    if state.margin is not None:
        sources[ONLY_MARGIN] = state.margin, key / "margin"
    margins, problems = {}, Problems()
    for name, (source, at) in sources.items():
        with problems.gathering():
            margins[name] = quantity_of(source, [*state.variables, YEAR], at)
    problems.raise_any()
    return margins


def gates_of(state: Margin, key: Key) -> dict[str, Gate]:
    if not state.gates:
        return {}
    known = [*state.margins, *state.gates]
    for name, gate in state.gates.items():
        if name in state.margins:
            raise refuse(key / "gates" / name, "is also the name of a margin")
        for source in (source for source in gate.inputs if source not in known):
            problem = f"'{source}' is no margin or gate"
            raise refuse(key / "gates" / name, f"{problem}; {suggestion(source, known)}")
    used = {source for gate in state.gates.values() for source in gate.inputs}
    tops = [name for name in state.gates if name not in used]
    order = gates_below((tops or list(state.gates))[0], state.gates, key / "gates")
    if len(tops) > 1:
        raise refuse(key / "gates", f"expected one top gate, but nothing takes {listing(tops)}")
    for name in (name for name in state.margins if name not in used):
        raise refuse(key / "margins" / name, "is in no gate, so its failure would not count")
    return {name: state.gates[name] for name in order}


def structure_of(
    space: Space, margins: Mapping[str, Quantity], gates: Mapping[str, Gate]
) -> Structure:
    structure = Structure(space, margins, gates)
    values, rows = usual_values(space, {YEAR: 1})
    for name, margin in margins.items():
        draws = margin(values, rows)[:, 0]
        if not np.isfinite(draws[0]):
            at = margin.undefined_at or "the variables' medians"
            raise refuse(margin.key, f"has no finite value at {at}")
        structure.scales[name] = spread_of(draws)
    return structure


def usual_values(space: Space, fixed: FixedValues) -> tuple[Values, int]:
    """Return plain draws of one cross-section, with the medians first, and their number."""
    section = space.cross_section()
    u = np.random.default_rng(0).standard_normal((_USUAL_DRAWS, section.size))
    u[0] = 0
    return with_fixed(section.values(u), fixed), len(u)


def spread_of(draws: Floats) -> float:
    """Return a standard deviation that outliers do not sway, or the size of a constant."""
    finite = draws[np.isfinite(draws)]
    if not len(finite):
        return 1.0
    low, high = np.quantile(finite, [0.16, 0.84])
    return float(high - low) / 2 or abs(float(finite[0])) or 1.0


@dataclass(frozen=True, eq=False)
class Survived:
    """A margin that was positive all along a stretch, whose `ends` are shares of the length."""

    margin: Quantity
    fixed: FixedValues
    ends: tuple[float, float]

    def least(self, space: Space, u: Floats) -> Floats:
        values = with_fixed(space.values(u, past=True), self.fixed)
        margins = self.margin(values, len(u))
        places = np.linspace(0, 1, margins.shape[1])
        inside = margins[:, (places > self.ends[0]) & (places < self.ends[1])]
        at_ends = np.minimum(*(_at(end, margins) for end in self.ends))
        return np.asarray(np.minimum(inside.min(axis=1, initial=np.inf), at_ends))


@dataclass(frozen=True, eq=False)
class Reading:
    """A measurement, made at the share `along` of the length."""

    quantity: Quantity
    value: float
    sd: float
    along: float

    def misfit(self, values: Mapping[str, Floats], rows: int) -> Floats:
        return (_at(self.along, self.quantity(values, rows)) - self.value) / self.sd


def _at(along: float, by_place: Floats) -> Floats:
    """Return the values at a share of the length, on a line between two cross-sections."""
    before, share = divmod(along * (by_place.shape[1] - 1), 1)
    here = by_place[:, int(before)]
    return (1 - share) * here + share * by_place[:, int(before) + 1] if share else here


@dataclass(frozen=True, eq=False)
class Evidence:
    """Nothing by default, which gives the probabilities before any updating."""

    survived: Sequence[Survived] = ()
    readings: Sequence[Reading] = ()
    years: int = 0

    def __bool__(self) -> bool:
        return bool(self.survived or self.readings or self.years)

    @property
    def quantities(self) -> list[Quantity]:
        return [
            *(load.margin for load in self.survived),
            *(reading.quantity for reading in self.readings),
        ]

    def log_likelihood(self, space: Space, u: Floats) -> Floats:
        """Return that of the readings, which is 0 where they are met exactly."""
        total = np.zeros(len(u))
        values = space.values(u, past=True) if self.readings else {}
        for reading in self.readings:
            total -= np.minimum(np.abs(reading.misfit(values, len(u))), 1e100) ** 2 / 2
        return total


def evidence_of(state: Margin, key: Key) -> Evidence:
    survived, readings, problems = [], [], Problems()
    for number, seen in enumerate(state.survived):
        with problems.gathering():
            at = key / "survived" / number
            margin = quantity_of(seen.margin, state.variables, at)
            survived.append(Survived(margin, {}, ends_of(seen.between, state, at)))
    for number, measurement in enumerate(state.measured):
        with problems.gathering():
            readings.append(_reading(measurement, state, key / "measured" / number))
    problems.raise_any()
    evidence = Evidence(survived, readings, state.survived_years or 0)
    for quantity in evidence.quantities:
        if not quantity.expression.names & set(state.random):
            raise refuse(quantity.key, "has no random variable, so nothing can be learnt from it")
    _refuse_series(readings, state)
    return evidence


def ends_of(between: tuple[float, float] | None, state: Margin, key: Key) -> tuple[float, float]:
    if between is None:
        return 0.0, 1.0
    if not state.length:
        raise refuse(key / "between", "needs a `length`")
    start, end = between
    if not start <= end <= state.length:
        expected = f"expected a start and an end within the `length` of {state.length:g}"
        raise refuse(key / "between", f"is {start:g} to {end:g}; {expected}")
    return start / state.length, end / state.length


def _refuse_series(readings: Sequence[Reading], state: Margin) -> None:
    """Refuse readings of several years, which as one year's would prove what they do not."""
    yearly, seen = state.yearly, set()
    for reading in readings:
        names = reading.quantity.expression.names
        if names & yearly and (names, reading.along) in seen:
            problem = f"measures {listing(sorted(names & yearly))} again"
            cure = "but all readings are of one past year; give several years to `fit_to`"
            raise refuse(reading.quantity.key, f"{problem}, {cure}")
        seen.add((names, reading.along))


def _reading(measurement: Measurement, state: Margin, key: Key) -> Reading:
    quantity = quantity_of(measurement.of, state.variables, key / "of")
    fields = {name for name, variable in state.random.items() if variable.correlation_length}
    if bool(fields & quantity.expression.names) != (measurement.at is not None):
        raise refuse(key, "takes `at` if, and only if, what it measures varies along the `length`")
    along = (measurement.at or 0.0) / (state.length or 1.0)
    if along > 1:
        raise refuse(key / "at", f"is {measurement.at:g}, beyond the `length` of {state.length:g}")
    return Reading(quantity, measurement.value, measurement.sd, along)
