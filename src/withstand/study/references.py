"""Values that a study takes from its own results, as `{from_result: experts.panel.weights.a}`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import create_model

from withstand.core.errors import Key, listing, refuse, suggestion
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.settings import Settings
from withstand.core.variants import Document
from withstand.study.schema import StudySettings

with lazy_imports():
    from withstand.analyses.experts.assess import assess_experts
    from withstand.analyses.limit_states.assess import assess_limit_states

REFERENCE = "from_result"
_SOURCES = ("experts", "limit_states")
"""The sections whose results can be referred to. Each may refer to those before it."""


def with_results(document: Document, folder: Path, notes: Notes) -> Document:
    """Replace each reference. Where it gives a mapping, the keys beside it override its own."""
    for place, path in _references(document, Key("")):
        section, source = place.partition(".")[0], path.partition(".")[0]
        allowed = _SOURCES[: _SOURCES.index(section)] if section in _SOURCES else _SOURCES
        if source not in allowed:
            problem = f"is '{path}'; expected a result of: {listing(allowed)}"
            raise refuse(place / REFERENCE, problem)
    for source in _SOURCES:
        paths = [path for _, path in _references(document, Key(""))]
        if paths := [path for path in paths if path.partition(".")[0] == source]:
            doubts = Notes()
            results = {source: _results(source, paths, document, folder, doubts)}
            _pass_on_doubts(doubts, document, notes)
            document = _replaced(document, results, Key(""), notes)
    return document


def _pass_on_doubts(doubts: Notes, document: Document, notes: Notes) -> None:
    """Copy each doubt about a result to the keys that take a value from that result."""
    for place, path in _references(document, Key("")):
        for doubt in doubts:
            if doubt.reason and f"{path}.".startswith(f"{doubt.subject}."):
                notes.extend([replace(doubt, subject=place)])


def _references(value: object, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict) and REFERENCE in value:
        yield key, str(value[REFERENCE])
    if isinstance(value, dict | list):
        for name, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _references(child, key / name)


def _results(
    source: str, paths: Sequence[str], document: Document, folder: Path, notes: Notes
) -> object:
    """Assess one section alone, as the rest of the study is not valid without its results."""
    written = {name: document[name] for name in (source, "seed") if name in document}
    declared = StudySettings.model_fields
    fields: dict[str, Any] = {
        name: (declared[name].annotation, declared[name]) for name in ("seed", source)
    }
    model = create_model("Study", __base__=Settings, **fields)
    section = model.model_validate(written, context={"folder": folder})
    settings = StudySettings.model_construct(**dict(section))
    if source == "experts":
        return assess_experts(settings.experts, Key(source), notes) if settings.experts else {}
    # Each limit state is sampled by itself and may be slow, so only those referred to are assessed.
    states = settings.limit_states
    named = [
        [name for name in states if f"{path}.".startswith(f"{source}.{name}.")] for path in paths
    ]
    if all(named):
        states = {name: states[name] for names in named for name in names}
    return assess_limit_states(states, settings.seed, Key(source), notes) if states else {}


def _replaced(value: Any, results: Mapping[str, object], key: Key, notes: Notes) -> Any:
    if isinstance(value, list):
        return [_replaced(child, results, key / n, notes) for n, child in enumerate(value)]
    if not isinstance(value, dict):
        return value
    siblings = {name: _replaced(child, results, key / name, notes) for name, child in value.items()}
    if str(value.get(REFERENCE)).partition(".")[0] not in results:
        return siblings
    path = str(siblings.pop(REFERENCE))
    referenced = _look_up(results, path, key / REFERENCE)
    if siblings and not isinstance(referenced, dict):
        raise refuse(key, f"takes the single value {path}, so it can have no other keys")
    notes.assume(
        key,
        f"is taken from {path}" + (f": {referenced:.4g}" if isinstance(referenced, float) else ""),
    )
    return {**referenced, **siblings} if isinstance(referenced, dict) else referenced


def _look_up(results: object, path: str, key: Key) -> object:
    """Follow a dotted path. A name may hold dots itself, so the longest that fits is taken."""
    rest = path
    while rest:
        known = results if isinstance(results, dict) else {}
        names = [name for name in known if f"{rest}.".startswith(f"{name}.")]
        if not names:
            name = rest.partition(".")[0]
            raise refuse(key, f"the results have no '{name}' in {path}; {suggestion(name, known)}")
        name = max(names, key=len)
        results, rest = known[name], rest[len(name) + 1 :]
    if results is None:
        raise refuse(key, f"the result {path} has no value")
    return results
