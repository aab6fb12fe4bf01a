"""Reading a classical panel from tables or Excalibur's files, and checking it into arrays."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from withstand.analyses.experts.cooke import Panel
from withstand.analyses.experts.respondents import respondents, spaced
from withstand.analyses.experts.settings import ClassicalPanel, PanelItem, checked_percentiles
from withstand.core.errors import Key, Problems, listing, refuse, suggestion
from withstand.core.notes import Notes
from withstand.formats import excalibur
from withstand.formats.excalibur import Entry
from withstand.formats.tabular.tables import Table, TableFile, read_table

_COLUMNS = ("expert", "item", "question", "unit", "scale", "p5", "p50", "p95")
_TRUTHS = ("realization", "realisation", "value")
_PERCENTILE = re.compile(r"[pq]?_?(\d+(?:[.,]\d+)?)_?%?")
_IS_LOG = {"": None, "linear": False, "uni": False, "uniform": False, "log": True}


@dataclass(frozen=True, eq=False)
class NamedPanel:
    """A panel with its names. `answers`, by item and expert, and `truths` are as written."""

    panel: Panel
    percentiles: tuple[float, ...]
    experts: Sequence[str]
    items: Mapping[str, PanelItem]
    answers: Mapping[str, Mapping[str, Entry]]
    truths: Mapping[str, float]


def read_panel(settings: ClassicalPanel, key: Key, notes: Notes) -> NamedPanel:
    percentiles, rows = _read_assessments(settings, key, notes)
    if settings.overshoot > 1:
        doubt = f"is {settings.overshoot:g}, or {settings.overshoot:.0%} of the span at each end"
        notes.warn(key / "overshoot", f"{doubt}; 10% is written 0.1")
    known = _read_realizations(settings.realizations, notes)
    rows = [_whole_or_blank(row, notes) for row in rows]
    items = _items(settings, [*rows, *known], [row.item for row in rows], key, notes)
    respondents((row.place, row.expert) for row in rows)
    problems = Problems()
    with problems.gathering():
        answers = _given(rows, items)
    with problems.gathering():
        realized = _given(known, items)
    problems.raise_any()
    truths = {item: by_expert[""].values[0] for item, by_expert in realized.items()}
    if blank := [row.item for row in known if row.item in answers and row.item not in truths]:
        notes.assume(key / "realizations", f"these have no value, so are targets: {listing(blank)}")
    if not answers:
        raise refuse(key / "assessments", "has no answers; expected quantiles to be filled in")
    if unanswered := [name for name in items if name not in answers]:
        notes.warn(key, f"left out the items that nobody answers: {listing(unanswered)}")
    items = {name: item for name, item in items.items() if name in answers}
    asked = dict.fromkeys(row.expert for row in rows)
    experts = [name for name in asked if any(name in by_expert for by_expert in answers.values())]
    _note_missing(rows, list(asked), answers, key, notes)

    quantiles = np.full((len(experts), len(items), len(percentiles)), np.nan)
    values = np.array([truths.get(name, np.nan) for name in items])
    for column, (name, item) in enumerate(items.items()):
        for expert, entry in answers[name].items():
            quantiles[experts.index(expert), column] = entry.values
        if item.scale == "log":
            quantiles[:, column] = np.log(quantiles[:, column])
            values[column] = np.log(values[column])
    panel = Panel(np.array(percentiles) / 100, quantiles, values, settings.overshoot)
    return NamedPanel(panel, percentiles, experts, items, answers, truths)


def _whole_or_blank(answer: Entry, notes: Notes) -> Entry:
    """Leave out an answer that lacks some quantiles, as no distribution follows from the rest."""
    lacking = sum(map(math.isnan, answer.values))
    if lacking in (0, len(answer.values)):
        return answer
    given = f"only {len(answer.values) - lacking} of {len(answer.values)} quantiles"
    notes.warn(answer.place, f"{answer.expert} gives {given} for {answer.item}, so it is left out")
    return replace(answer, values=(math.nan,) * len(answer.values))


def _items(
    settings: ClassicalPanel, rows: Sequence[Entry], assessed: Sequence[str], key: Key, notes: Notes
) -> dict[str, PanelItem]:
    """Return each item with its scale and unit, on which the study and all rows must agree."""
    stated = {
        name: {word: (value, key / "items" / name) for word, value in item if value}
        for name, item in (settings.items or dict.fromkeys(assessed, PanelItem())).items()
    }
    problems = Problems()
    for row in rows:
        if row.item not in stated:
            if not all(map(math.isnan, row.values)):
                problems.add(row.place, f"item is '{row.item}'; {suggestion(row.item, stated)}")
            continue
        scale = {None: "", False: "linear", True: "log"}[row.is_log]
        for word, value in (("scale", scale), ("unit", row.unit), ("question", row.question)):
            if value:
                first, place = stated[row.item].setdefault(word, (value, Key(row.place)))
                if first != value and word != "question":
                    problems.add(row.place, f"{word} is '{value}', but '{first}' in {place}")
    problems.raise_any()
    if plain := [name for name, stated_keys in stated.items() if "scale" not in stated_keys]:
        notes.assume(key, f"these items have a linear scale: {listing(plain)}")
    words = {name: {word: value for word, (value, _) in stated[name].items()} for name in stated}
    return {name: PanelItem(**{"scale": "linear"} | given) for name, given in words.items()}


def _given(rows: Sequence[Entry], items: Mapping[str, PanelItem]) -> dict[str, dict[str, Entry]]:
    """Return the rows that are filled in, by item and expert."""
    by_item, problems = dict[str, dict[str, Entry]](), Problems()
    for row in (row for row in rows if not all(map(math.isnan, row.values))):
        shown = listing("blank" if math.isnan(value) else f"{value:g}" for value in row.values)
        said = (
            f"{row.expert} gives {shown} for {row.item}" if row.expert else f"{row.item} is {shown}"
        )
        earlier = by_item.setdefault(row.item, {}).setdefault(row.expert, row)
        if earlier is not row:
            problems.add(
                row.place, f"{said}, but {earlier.place} has that already; expected it once"
            )
        elif any(low >= high for low, high in itertools.pairwise(row.values)):
            problems.add(row.place, f"{said}; expected each quantile above the one before")
        elif items[row.item].scale == "log" and row.values[0] <= 0:
            problems.add(row.place, f"{said}; expected more than 0, as its scale is log")
    problems.raise_any()
    return by_item


def _note_missing(
    rows: Sequence[Entry],
    asked: Sequence[str],
    answers: Mapping[str, Mapping[str, Entry]],
    key: Key,
    notes: Notes,
) -> None:
    places = {(row.expert, row.item): f" ({row.place})" for row in rows}
    for expert in asked:
        missing = [name for name, by_expert in answers.items() if expert not in by_expert]
        if len(missing) == len(answers):
            notes.warn(key, f"{expert} answers nothing, and is left out")
        elif missing:
            named = listing(name + places.get((expert, name), "") for name in missing)
            notes.warn(key, f"{expert} does not answer {named}; the others are pooled there")


def _read_assessments(
    settings: ClassicalPanel, key: Key, notes: Notes
) -> tuple[tuple[float, ...], list[Entry]]:
    """Return the percentiles, which all files share, and every row."""
    if not settings.assessments:
        raise refuse(key, "needs `assessments`; `withstand questionnaire` writes a file to fill in")
    wanted, entries, problems = settings.percentiles, [], Problems()
    for source in settings.assessments:
        with problems.gathering():
            name = source.file.name
            if source.file.suffix.lower() == ".dtt":
                levels, rows = excalibur.read_assessments(source.file, notes)
            else:
                levels, rows = _of_table(
                    read_table(source.file, _COLUMNS, notes, source.sheet), notes
                )
            try:
                checked_percentiles(levels)
            except ValueError as error:
                raise refuse(name, f"its percentiles are: {_listed(levels)}; {error}") from None
            if levels != (wanted := wanted or levels):
                fault = f"its percentiles are {_listed(levels)}"
                raise refuse(name, f"{fault}; expected those of the panel: {_listed(wanted)}")
            entries += rows
    problems.raise_any()
    return wanted or (), entries


def _read_realizations(source: TableFile | None, notes: Notes) -> list[Entry]:
    if source is None:
        return []
    if source.file.suffix.lower() == ".rls":
        return excalibur.read_realizations(source.file, notes)
    table = read_table(source.file, ("item", *_TRUTHS), notes, source.sheet)
    items, scales = table.ids(table.require("item")), _scales(table)
    values = table.numbers(table.require(*_TRUTHS), blank=math.nan).tolist()
    units = table.texts(table.find("unit"))
    return [
        Entry(table.place(row), items[row], (values[row],), scales[row], unit=units[row])
        for row in range(len(table))
    ]


def _listed(levels: Sequence[float]) -> str:
    return listing(f"{level:g}" for level in levels)


def _of_table(table: Table, notes: Notes) -> tuple[tuple[float, ...], list[Entry]]:
    experts, items = spaced(table.ids(table.require("expert"))), table.ids(table.require("item"))
    matches = {name: _PERCENTILE.fullmatch(name) for name in table.columns}
    levels = {name: float(match[1].replace(",", ".")) for name, match in matches.items() if match}
    if "median" in table.columns:
        levels["median"] = 0.5 if max(levels.values(), default=1) < 1 else 50.0
    if not levels:
        raise refuse(table.name, "has no column for a percentile; expected such as p5, p50, p95")
    if unread := [name for name in table.columns if name not in (*levels, *_COLUMNS)]:
        notes.assume(table.name, f"these columns are not read: {listing(unread)}")
    if max(levels.values()) < 1:  # a spreadsheet stores the heading 5% as 0.05
        levels = {name: round(100 * level, 9) for name, level in levels.items()}
        notes.assume(table.name, "the headings of the quantiles are read as shares of 1")
    columns = sorted(levels, key=levels.__getitem__)
    values = np.column_stack([table.numbers(name, blank=math.nan) for name in columns]).tolist()
    questions, units = (table.texts(table.find(name)) for name in ("question", "unit"))
    rows = zip(items, map(tuple, values), _scales(table), experts, questions, units, strict=True)
    entries = [Entry(table.place(row), *cells) for row, cells in enumerate(rows)]
    return tuple(levels[name] for name in columns), entries


def _scales(table: Table) -> list[bool | None]:
    words = [text.lower() for text in table.texts(table.find("scale"))]
    unknown = np.array([word not in _IS_LOG for word in words], dtype=bool)
    table.reject(unknown, "scale", "expected linear or log")
    return [_IS_LOG[word] for word in words]
