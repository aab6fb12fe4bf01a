"""Checking the draws of `uncertain` before any simulation.

A key's range is an interval, so each input is tried at its lowest and its highest draw, and at each
of its names. Inputs in one part of the study can also clash, as the medians of two damage states
do, so such a part is checked in every draw.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from withstand.core.errors import Problem, StudyError, listing
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Note, Notes
from withstand.study.locations import keyed_problems
from withstand.study.prepare.drawn_chains import ChainMaker
from withstand.study.uncertain.distributions import KEY
from withstand.study.uncertain.inputs import Input, Uncertainty
from withstand.study.uncertain.keys import dotted, overlaps, part_of

with lazy_imports():
    from withstand.study.uncertain.settings import Value

_CURE = "Choose a distribution that stays within the key's range, such as beta, uniform or `values`"


@dataclass(frozen=True)
class TrialDraw:
    """Values of all inputs. What is odd in a tail is chance; in any other trial, it is a slip."""

    values: Mapping[str, Value]
    is_tail: bool
    about: str | None = None
    """The input that it is to try."""


def trial_draws(uncertainty: Uncertainty) -> list[TrialDraw]:
    """Return the typical values, then each input's extremes. Costly inputs move last."""
    typical = {drawn.name: drawn.typical for drawn in uncertainty.inputs}
    costly = {drawn.name: drawn.typical for drawn in uncertainty.inputs if drawn.is_costly}
    trials = [TrialDraw(typical, is_tail=False)]
    for drawn in sorted(uncertainty.inputs, key=lambda drawn: drawn.is_costly):
        if weights := drawn.spread.weights():
            ends = (
                weights if drawn.has_names else (min(weights, key=float), max(weights, key=float))
            )
            trials += [TrialDraw(typical | {drawn.name: x}, False, drawn.name) for x in ends]
        if not drawn.has_names:
            values = uncertainty.values[drawn.name]
            for draw in (int(values.argmin()), int(values.argmax())):
                extreme = uncertainty.drawn(draw) | ({} if drawn.is_costly else costly)
                trials.append(TrialDraw(extreme, True, drawn.name))
    distinct = {tuple(trial.values.values()): trial for trial in reversed(trials)}
    return [trial for trial in trials if distinct[tuple(trial.values.values())] is trial]


def check_ranges(maker: ChainMaker, uncertainty: Uncertainty, *, is_quick: bool = False) -> None:
    """Refuse a draw that a key's own range or a damage model rules out. No file is read.

    If it `is_quick`, it looks for clashes only where they are usual: in the damage models.
    """
    parts = {drawn.name: {*map(part_of, drawn.targets)} for drawn in uncertainty.inputs}
    inputs_in = Counter(part for of_input in parts.values() for part in of_input)
    if is_quick:
        inputs_in = Counter(
            {part: n for part, n in inputs_in.items() if part[0] == "vulnerability"}
        )
    trials = [trial.values for trial in trial_draws(uncertainty)]
    clashing = [
        drawn.name
        for drawn in uncertainty.inputs
        if drawn.is_discrete or any(inputs_in[part] > 1 for part in parts[drawn.name])
    ]
    rows = dict.fromkeys(
        zip(*(uncertainty.values[name].tolist() for name in clashing), strict=True)
    )
    for values in (*trials, *(dict(zip(clashing, row, strict=True)) for row in rows)):
        with blaming(uncertainty, values):
            maker.models(uncertainty.settings_at(values), maker.chain.objects)


@contextmanager
def blaming(uncertainty: Uncertainty, values: Mapping[str, Value]) -> Iterator[None]:
    """Turn a refusal of the study at some drawn values into one of the inputs that caused it."""
    try:
        with keyed_problems():
            yield
    except StudyError as error:
        inputs = [drawn for drawn in uncertainty.inputs if drawn.name in values]
        raise StudyError(
            *(_blamed(problem, inputs, values) for problem in error.problems)
        ) from None


def _blamed(problem: Problem, inputs: Sequence[Input], values: Mapping[str, Value]) -> Problem:
    suspects = _inputs_at(problem.place, inputs)
    place = KEY / suspects[0].name if len(suspects) == 1 else KEY
    text = f"draws {_shown(suspects, values)}, which cannot be used: {problem}"
    is_continuous = not all(drawn.is_discrete or drawn.entry.known for drawn in suspects)
    return Problem(
        place, f"{text}. {_CURE}" if is_continuous and "expected" in problem.text else text
    )


def _inputs_at(place: str, inputs: Sequence[Input]) -> Sequence[Input]:
    """Return the inputs on a key; or else those in its part of the study; or else all."""
    on_key = [x for x in inputs if any(overlaps(place, dotted(path)) for path in x.targets)]
    in_part = [x for x in inputs if any(overlaps(place, dotted(part_of(p))) for p in x.targets)]
    return on_key or in_part or inputs


def _shown(inputs: Sequence[Input], values: Mapping[str, Value]) -> str:
    pairs = ((drawn.name, values[drawn.name]) for drawn in inputs)
    return listing(f"{name} = {x if isinstance(x, str) else format(x, '.4g')}" for name, x in pairs)


def new_warnings(
    uncertainty: Uncertainty, trial: TrialDraw, said: Notes, notes: Notes
) -> list[Note]:
    """Return the warnings among a trial's `notes` that were not `said` of the same place before.

    A tail gives only those that would withhold a pass, and as plain warnings.
    """
    known, warnings = {(note.place, note.reason) for note in said if note.kind == "warning"}, []
    for note in notes:
        is_new = note.kind == "warning" and (note.place, note.reason) not in known
        if is_new and not (trial.is_tail and (not note.reason or (note.place, None) in known)):
            inputs = _inputs_at(note.place, uncertainty.inputs)
            inputs = [drawn for drawn in inputs if drawn.name == trial.about] or inputs
            text = f"{note.text} (where `uncertain` draws {_shown(inputs, trial.values)})"
            changes = {"reason": None, "subject": ""} if trial.is_tail else {}
            warnings.append(replace(note, text=text, **changes))  # type: ignore[arg-type]
    return warnings


def in_all_trials(notes_by_trial: Sequence[Notes]) -> list[Note]:
    """Return what is said of a limit in every trial. It could have failed if it could in any."""
    common = []
    for note in notes_by_trial[0]:
        alike = [
            [
                other
                for other in notes
                if other.place == note.place and bool(other.reason) >= bool(note.reason)
            ]
            for notes in notes_by_trial
        ]
        if all(alike):
            is_same = all(note in notes for notes in alike)
            suffix = " (at the typical values of `uncertain`, and likewise at its extremes)"
            common.append(note if is_same else replace(note, text=note.text + suffix))
    return common
