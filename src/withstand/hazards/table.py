"""The hazard kind `table`: events and intensities that the user has worked out.

What the table leaves out counts as zero, so gaps that may not mean zero are noted.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from withstand.core.arrays import Flags, Floats, Integers, group_rows
from withstand.core.errors import Key, listing, refuse
from withstand.core.hazard import Event, Exposure, Hazard, HazardSettings
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects, plain_name
from withstand.core.packed import rows_of_merged_ids
from withstand.core.settings import Amount, Text, Unit
from withstand.core.spelling import folded, is_misspelling
from withstand.formats.tabular.headings import note_contradicted_unit, split_unit
from withstand.formats.tabular.tables import Table, TableSource, read_table
from withstand.hazards.plausible import note_implausible

_EVENT_NAMES = ("event", "event_id", "id")
_EVENT_NUMBERS = ("return_period", "rate", "duration_hours")
_OTHER_WORDS_FOR_RATE = ("frequency", "probability", "prob", "weight", "aep", "occurrence_rate")

_EVENT_SET, _MANY_QUIET = 20, 5
"""From so many events, of which so many have no rows, the table is taken for a stochastic set."""


class TableSettings(HazardSettings):
    """Events in one table, and the intensity that each brings to each object in another."""

    kind: Literal["table"]
    """Names this kind of hazard."""
    events: TableSource
    """Columns: `event`; `return_period`, `rate` and `duration_hours` as wanted; any others."""
    intensities: TableSource
    """Columns: `event`, `object`, and one for each intensity. What is not listed is zero."""
    units: Annotated[dict[Text, Unit], Field(min_length=1)]
    """The unit of each intensity's column."""
    duration_hours: Amount = 0.0
    """How long an event lasts, where its row does not say."""

    def intensity_units(self) -> Mapping[str, str]:
        return self.units

    def load(self, objects: Objects, key: Key, notes: Notes) -> Hazard:
        listed = read_table(
            self.events.file, (*_EVENT_NAMES, *_EVENT_NUMBERS), notes, self.events.sheet
        )
        events = _events(listed, self.duration_hours)
        listed.note_near_misses(_EVENT_NUMBERS, notes, self._decisive_columns(events))
        _note_percentages(events, listed.name, notes)
        headings = ("event", "object", *map(plain_name, self.units))
        table = read_table(self.intensities.file, headings, notes, self.intensities.sheet)
        columns = table.require("event", "event_id"), table.require("object", "object_id")
        mentioned = table.texts(columns[0])
        if objects.not_chosen:
            names = pd.Series(table.texts(columns[1]))
            table = table.rows(~names.isin(objects.not_chosen).to_numpy())
        intensities = (_intensity_column(table, name) for name in self.units)
        table = with_current_ids(table, columns, intensities, objects, notes)
        known = as_ids(event.id for event in events)
        event = table.positions(columns[0], known, f"an event of {listed.name}")
        object_row = table.positions(columns[1], objects.ids, "the id of an object")
        repeated = pd.Series(event * len(objects) + object_row).duplicated().to_numpy()
        table.reject(repeated, columns[1], "an earlier row has it for the same event; expected one")
        named = {name: _intensity_column(table, name) for name in self.units}
        values = {
            name: table.numbers(column, blank=math.nan, at_least=0)
            for name, column in named.items()
        }
        for name, unit in self.units.items():
            note_contradicted_unit(named[name], unit, table.name, notes)
            note_implausible(split_unit(name)[0], values[name], unit, table.name, notes)
        by_column = {named[name]: numbers for name, numbers in values.items()}
        note_unknown_intensities(table, by_column, event, object_row, objects, notes)
        if unread := set(table.columns) - {*columns, *named.values()}:
            notes.warn(
                table.name, f"columns not under `units` are not read: {listing(sorted(unread))}"
            )
        has_rows = pd.Series(known).isin(mentioned).to_numpy()
        _refuse_footnotes(listed, list(known[~has_rows]), table.name)
        note_events_without_rows(events, has_rows, table.name, notes)
        note_blank_return_periods(events, has_rows, listed.name, notes)
        note_look_alikes(list(known), has_rows, "event", table.name, notes)
        is_listed = np.bincount(object_row, minlength=len(objects)) > 0
        note_look_alikes(list(objects.ids), is_listed, "object", table.name, notes)
        return _TableHazard(events, event, object_row, values)

    def _decisive_columns(self, events: Sequence[Event]) -> dict[str, Sequence[str]]:
        """Return the columns whose absence changes these events, with their other names."""
        decisive: dict[str, Sequence[str]] = {}
        if "duration_hours" not in self.model_fields_set:
            decisive["duration_hours"] = ()
        if len({event.return_period for event in events}) < len(events):
            decisive["rate"] = _OTHER_WORDS_FOR_RATE  # it chooses among those that are alike
            if all(event.rate is None for event in events):
                decisive["return_period"] = ()
        return decisive


def _intensity_column(table: Table, name: str) -> str:
    """Return an intensity's column, whose heading may add a unit, as `depth (m)` does."""
    with_unit = [
        column
        for column in table.columns
        if (parts := split_unit(column))[0] == plain_name(name) and parts[1]
    ]
    return with_unit[0] if len(with_unit) == 1 and not table.find(name) else table.require(name)


def _note_percentages(events: Sequence[Event], place: str, notes: Notes) -> None:
    """Note rates that are a hundred times more or less than the return periods imply."""
    rated = [(e.return_period, e.rate) for e in events if e.return_period and e.rate]
    if not rated:
        return
    years, rates = np.array(sorted(rated, reverse=True)).T
    exceeded = np.cumsum(rates) * years  # about 1, if each rate is that of its band
    row = np.argmax(exceeded)
    problem = (
        f"the rates of the events of {years[row]:g} years or more add up to "
        f"{exceeded[row] / years[row]:.3g} a year, where about {1 / years[row]:.3g} is expected"
    )
    if 0.005 <= exceeded[row] <= 0.02:
        notes.withhold("share_or_percent", place, f"{problem}; were they divided by 100?")
    elif 50 <= exceeded[row] <= 200 and not math.isclose(rates[years == years[row]].sum(), 1):
        notes.warn(place, f"{problem}; are they percentages?")


def _events(table: Table, usual_hours: float) -> list[Event]:
    if not len(table):
        raise refuse(table.name, "has no events")
    name = table.require(*_EVENT_NAMES)
    periods = table.numbers(table.find("return_period"), blank=math.nan, above=0)
    rates = table.numbers(table.find("rate"), blank=math.nan, at_least=0)
    hours = table.numbers(table.find("duration_hours"), blank=usual_hours, at_least=0)
    features = table.attributes(without=(name, *_EVENT_NUMBERS))
    events = [
        Event(
            event,
            None if math.isnan(periods[row]) else float(periods[row]),
            None if math.isnan(rates[row]) else float(rates[row]),
            float(hours[row]),
            {feature: features.at[row, feature] for feature in features},
        )
        for row, event in enumerate(table.ids(name, unique=True))
    ]
    return sorted(events, key=lambda event: event.id)


def _refuse_footnotes(events: Table, quiet: Sequence[str], intensities: str) -> None:
    """Refuse a stray line of text, which as a harmless event would dilute the others."""
    name = events.require(*_EVENT_NAMES)
    is_bare = np.ones(len(events), dtype=bool)
    for column in set(events.columns) - {name}:
        is_bare &= events.texts(column) == ""
    if quiet and not is_bare.all():
        expected = f"nothing else in its row or in {intensities} describes it; expected an event"
        events.reject(is_bare & np.isin(events.texts(name), quiet), name, expected)


class _TableHazard(Hazard):
    def __init__(
        self,
        events: Sequence[Event],
        event: Integers,
        object_row: Integers,
        values: Mapping[str, Floats],
    ) -> None:
        self.events, self._object_row, self._values = events, object_row, values
        first, rows = group_rows(event, len(events))
        self._rows = {listed.id: rows[first[n] : first[n + 1]] for n, listed in enumerate(events)}

    def exposure(self, event: Event) -> Mapping[str, Exposure]:
        exposures = {}
        for name, values in self._values.items():
            rows = self._rows[event.id][values[self._rows[event.id]] > 0]
            exposures[name] = Exposure(self._object_row[rows], values[rows], np.ones(len(rows)))
        return exposures


def note_unknown_intensities(
    table: Table,
    values: Mapping[str, Floats],
    event: Integers,
    object_row: Integers,
    objects: Objects,
    notes: Notes,
) -> None:
    """Note cells with no number. `values` are by column; `event` and `object_row` are each row's.

    With several columns, a blank may mean that the intensity does not apply, as a discharge does
    not to a tunnel. It applies if the event gives it to some object, and this object or another
    of its class has it in some row.
    """
    classes = as_ids(objects.table["class"]) if "class" in objects.table else None
    group = object_row if classes is None else pd.factorize(classes)[0][object_row]
    is_bare = np.isnan(list(values.values())).all(axis=0)
    for column, numbers in values.items():
        is_given = ~np.isnan(numbers)
        if is_given.all():
            continue
        cells = np.full(len(table), "", dtype=object)
        written = table.columns[column][~is_given]
        cells[~is_given] = [cell if isinstance(cell, str) else "" for cell in written]
        applies = np.isin(event, event[is_given]) & np.isin(group, group[is_given])
        is_unknown = ~is_given & (is_bare | applies | ((cells != "") & (classes is None)))
        for chosen in (is_unknown, (cells != "") & ~is_unknown):
            if not chosen.any():
                continue
            shown = listing(f"'{cell}'" if cell else "blank" for cell in sorted(set(cells[chosen])))
            named = np.unique(object_row[chosen])
            text = (
                f"{column} is {shown} in {counted(chosen.sum(), 'row')} "
                f"({listing(objects.ids[named], 4)}), and counts as zero; "
                "give the value, or write 0 where the event does not reach the object"
            )
            place = table.place(np.argmax(chosen))
            pins = objects.pins(named)
            if chosen is is_unknown:
                notes.withhold("unknown_intensity", place, text, pins=pins)
            else:
                notes.warn(place, text, pins=pins)


def note_events_without_rows(
    events: Sequence[Event], has_rows: Flags, place: str, notes: Notes
) -> None:
    """Note events that harm nothing, and so dilute those that do.

    That is expected of events more frequent than all harmful ones, and of many in an event set.
    """
    listed = [event for event, has in zip(events, has_rows, strict=True) if has]
    quiet = [event for event, has in zip(events, has_rows, strict=True) if not has]
    periods = {event.return_period for event in listed if event.return_period}
    shortest = min(periods, default=0.0)
    highest_rate = max((event.rate or np.inf for event in listed), default=np.inf)
    is_set = len(events) >= _EVENT_SET and bool(listed)
    expected, odd, slips = list[str](), list[str](), list[str]()
    for event in quiet:
        years = event.return_period
        if event.rate == 0 or (years and years < shortest):
            expected.append(event.id)
        elif is_set and (not years or years in periods or len(periods) >= _EVENT_SET):
            (expected if len(quiet) >= _MANY_QUIET else odd).append(event.id)
        else:
            is_mildest = not years and (event.rate or 0.0) > highest_rate
            (odd if is_mildest else slips).append(event.id)
    cure = "if that is right, give each a row with an intensity of 0"
    if expected:
        notes.assume(place, f"lists nothing for {listing(expected, 5)}: no damage there")
    if odd:
        notes.warn(place, f"lists nothing for {listing(odd, 5)}: no damage there; {cure}")
    if slips:
        problem = f"lists nothing for {listing(slips, 5)}: no damage there"
        notes.withhold("event_without_rows", place, f"{problem}; {cure}")


def note_blank_return_periods(
    events: Sequence[Event], has_rows: Flags, place: str, notes: Notes
) -> None:
    """Warn of events that lack a return period among others that have one."""
    labelled = [event for event in events if event.return_period]
    if not labelled:
        return
    # One table may hold events with rates for annual risk, beside others for the stress tests.
    has_two_sets = all(event.rate is None for event in labelled)
    blank = [
        event.id
        for event, is_listed in zip(events, has_rows, strict=True)
        if is_listed and not event.return_period and not (has_two_sets and event.rate is not None)
    ]
    if blank:
        problem = f"gives no return_period for {listing(blank, 5)}, unlike its other events"
        notes.warn(place, f"{problem}; a stress test of a return period leaves them out")


def note_look_alikes(
    ids: Sequence[str], has_rows: Flags, noun: str, place: str, notes: Notes
) -> None:
    """Withhold a pass where rows go to one id, and none to another that is spelt alike."""
    if has_rows.all():
        return
    listed = {folded(name): name for name, has in zip(ids, has_rows, strict=True) if has}
    pairs = [
        f"'{listed[folded(name)]}' but none for '{name}'"
        for name, has in zip(ids, has_rows, strict=True)
        if not has and folded(name) in listed and is_misspelling(name, listed[folded(name)])
    ]
    if pairs:
        problem = f"has rows for the {noun} {listing(pairs, 3)}"
        notes.withhold("spelling", place, f"{problem}; the ids differ only by case or spaces")


def with_current_ids(
    table: Table, keys: tuple[str, str], intensities: Iterable[str], objects: Objects, notes: Notes
) -> Table:
    """Return the table with whole objects in place of their parts, and without roads left out.

    `keys` are the columns of the event and the object. An object takes its parts' worst intensity.
    """
    event_column, object_column = keys
    names, known = table.texts(object_column), set(objects.ids)
    unknown = sorted(set(names) - known)
    if gone := {name for name in unknown if {name, name.rpartition("/")[0]} & objects.left_out}:
        message = f"names {counted(len(gone), 'object')} on lines that the network leaves out"
        notes.warn(table.name, f"{message}, which are not damaged: {listing(sorted(gone), 4)}")
        kept = np.array([name not in gone for name in names], dtype=bool)
        table, names = table.rows(kept), names[kept]
    merged = rows_of_merged_ids(objects.table)
    whole = {name: objects.ids[merged[name]] for name in unknown if name in merged}
    rows = pd.DataFrame({"event": table.texts(event_column), "object": names})
    if not whole or rows.duplicated().any():  # a repeated row is for the caller to refuse
        return table
    message = f"names {counted(len(whole), 'part')} of a bridge or tunnel ({listing(whole, 4)})"
    notes.repair(table.name, f"{message}; each structure takes the highest intensity of its parts")
    rows["object"] = [whole.get(name, name) for name in names]
    columns = {**table.columns, object_column: np.array(rows["object"], dtype=object)}
    for column in map(table.require, intensities):
        values = pd.Series(table.numbers(column, blank=math.nan, at_least=0))
        highest = values.groupby([rows["event"], rows["object"]]).transform("max")
        columns[column] = np.array(highest, dtype=object)
    return replace(table, columns=columns).rows(~rows.duplicated().to_numpy())
