"""The summary's `record`: the level that a study meets, and its final agreement (section 3.2.1)."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypedDict, cast

from pydantic import BaseModel, TypeAdapter, ValidationError

from withstand.core.errors import listing
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.settings import InputPath
from withstand.study.loading import ResolvedStudy
from withstand.study.record.requirements import (
    LEADING,
    REVIEWED_AT,
    Requirement,
    declared_level,
    holders,
    identity_of,
    level_met,
    persons,
    requirements_of,
)
from withstand.study.record.settings import Record, Roles
from withstand.study.summary import AnalysisSections

with lazy_imports():
    from withstand.study.output.provenance import Sources

_DIGITS = 10
"""A value taken from a result may differ between machines in its last digits."""
_PATH: TypeAdapter[Path] = TypeAdapter(InputPath)
Agreement = Literal["agreed", "stale", "open"]
_State = Literal["current", "replaced", "stale"]


class RequirementSummary(TypedDict):
    """A `Requirement` of the declared level, or of every complete record."""

    step: int
    asks: str
    decides_level: bool
    met: bool
    lacks: str | None


class DecisionSummary(TypedDict):
    """A `Decision` as it is written."""

    step: int
    by: list[str]
    date: str | None
    text: str


class ReviewSummary(TypedDict):
    """A `Review`, with the step that it follows."""

    of: str
    by: list[str]
    date: str | None
    findings: str
    response: str | None
    step: int


class SignOffSummary(TypedDict):
    """A `SignOff`. One for an old hash is `replaced` if its signer has also signed the current."""

    by: str
    date: str
    hash: str
    state: _State


class PresentationSummary(TypedDict):
    """A `Presentation` as it is written."""

    date: str
    audience: list[str]


class _WrittenRecord(TypedDict):
    """The keys of `Record`, as JSON."""

    roles: dict[str, str | list[str] | None]
    data: dict[str, str]
    hazards: dict[str, dict[str, str]]
    dependencies: dict[str, dict[str, str]] | None
    goals: list[str]
    time_frame: dict[str, str] | None
    costs: dict[str, float]
    decisions: list[DecisionSummary]
    reviews: list[ReviewSummary]
    guidelines: list[str]
    presentation: PresentationSummary | None
    sign_offs: list[SignOffSummary]


class RecordSummary(_WrittenRecord):
    """The record as it is written, and what follows from it."""

    given: bool
    level_declared: str | None
    level_met: str | None
    agreement: Agreement
    hash: str | None
    requirements: dict[str, RequirementSummary]
    modelled_hazards: list[str]


def audit(
    study: ResolvedStudy, sections: AnalysisSections, sources: Sources | None, notes: Notes
) -> RecordSummary | None:
    """Return the summary's `record`, or None for a study that has no grade and no record."""
    settings = study.base.settings
    is_graded = bool(sections.get("components") or (settings.risk and settings.risk.objectives))
    if settings.record is None and not is_graded:
        return None
    record, declared = settings.record or Record(), declared_level(study)
    current = signed_hash(study, sources) if settings.record else None
    signed = _sign_offs(record, current)
    state, unsigned = _agreement(record, signed)
    needs = requirements_of(study, record, sections)
    needs.append(Requirement("agreement", 8, "record.sign_offs", "the final agreement", unsigned))
    asked = [need for need in needs if not need.levels or declared in need.levels]
    asked.sort(key=lambda need: need.step)
    met = level_met(declared, needs)
    is_claimed = bool(settings.risk and settings.risk.level)  # a level by default is no claim
    if settings.record:
        _note_gaps(asked, declared, met, notes, is_claimed=is_claimed)
        _note_names_without_role(record, notes)
        _note_signing(record, signed, current, notes)
    elif not is_claimed:
        notes.assume("record", "not given, so this is a calculation and not an official test")
    else:
        lacking = "; ".join(need.asks for need in asked if need.lacks and need.levels)
        notes.assume("record", f"not given, so level {declared} is not met; it needs {lacking}")
    written = cast(_WrittenRecord, record.model_dump(mode="json"))  # pydantic's dump has no type
    return {
        "given": settings.record is not None,
        "level_declared": declared,
        "level_met": met,
        "agreement": state,
        "hash": current,
        "requirements": {
            need.name: {
                "step": need.step,
                "asks": need.asks,
                "decides_level": bool(need.levels),
                "met": need.lacks is None,
                "lacks": need.lacks,
            }
            for need in asked
        },
        **written,
        "reviews": [{**review, "step": REVIEWED_AT[review["of"]]} for review in written["reviews"]],
        "sign_offs": signed,
        "modelled_hazards": list(settings.hazards),
    }


def _note_gaps(
    asked: Sequence[Requirement],
    declared: str | None,
    met: str | None,
    notes: Notes,
    *,
    is_claimed: bool,
) -> None:
    if declared is None:
        notes.warn("record", "the study has neither `risk` nor components, so it has no level")
    elif met == declared:
        notes.assume("record", f"the study meets level {met}" + ", as it declares" * is_claimed)
    elif is_claimed:
        reached = f"only level {met}" if met else "no level"
        notes.warn("record", f"the study declares level {declared}, but meets {reached}")
    for requirement in asked:
        if requirement.lacks:
            who = f"level {declared}" if requirement.levels else f"step {requirement.step}"
            needs = "would need" if requirement.levels and not is_claimed else "needs"
            notes.warn(requirement.key, f"{who} {needs} {requirement.asks}: {requirement.lacks}")


def _note_names_without_role(record: Record, notes: Notes) -> None:
    """Warn of names that hold no role, which are most often slips."""
    known = holders(record.roles, *Roles.model_fields)
    named = {
        "decisions": persons(name for decision in record.decisions for name in decision.by),
        "reviews": persons(name for review in record.reviews for name in review.by),
        "sign_offs": persons(sign_off.by for sign_off in record.sign_offs),
    }
    for key, people in named.items():
        if unknown := [name for identity, name in people.items() if identity not in known]:
            notes.warn(f"record.{key}", f"names people with no role: {listing(unknown)}")


def _note_signing(
    record: Record, signed: list[SignOffSummary], current: str | None, notes: Notes
) -> None:
    dates = [review.date for review in record.reviews]
    dates += [decision.date for decision in record.decisions]
    latest, key = max((date.isoformat() for date in dates if date), default=""), "record.sign_offs"
    for sign_off in signed:
        whose = f"the sign-off of {sign_off['by']} on {sign_off['date']}"
        if sign_off["state"] == "current" and sign_off["date"] < latest:
            notes.warn(key, f"{whose} covers a later review or decision, of {latest}")
        if sign_off["state"] == "stale":
            notes.warn(key, f"{whose} is stale: it is for {sign_off['hash'][:12]}...")
    notes.assume(key, f"the study's hash is now {current}")


def signed_hash(study: ResolvedStudy, sources: Sources | None = None) -> str:
    """Return the SHA-256 of the keys that a study gives, less its sign-offs, and of its files.

    Defaults are left out, so that a new key in a later version changes no hash.
    """
    files = (sources or Sources(study)).signed_hashes
    document = {
        "files": sorted([file.name, digest] for file, digest in files.items()),
        "study": _canonical(study.base.settings, files, study.path.parent),
    }
    text = json.dumps(document, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _canonical(
    value: object, files: Mapping[Path, str], folder: Path, in_set: bool = False
) -> object:
    """Return settings as plain JSON, with the hash of each file in place of its path."""
    if isinstance(value, BaseModel):
        unsigned = {"sign_offs"} if isinstance(value, Record) else set()
        return {
            field.alias or name: _canonical(getattr(value, name), files, folder, name == "set")
            for name, field in type(value).model_fields.items()
            if name in value.model_fields_set - unsigned
        }
    if isinstance(value, Mapping):  # as pairs, since the order of damage states has a meaning
        return [_canonical(pair, files, folder, in_set) for pair in value.items()]
    if isinstance(value, list | tuple):
        return [_canonical(element, files, folder, in_set) for element in value]
    if isinstance(value, Path):
        return _content(value, files)
    if isinstance(value, str) and in_set:  # a `set` holds its paths as text
        try:
            return (
                _content(_PATH.validate_python(value, context={"folder": folder}), files) or value
            )
        except (ValidationError, ValueError):
            return value
    if isinstance(value, float):
        return f"{value:.{_DIGITS}g}"
    return value if isinstance(value, str | int | None) else str(value)


def _content(path: Path, files: Mapping[Path, str]) -> list[list[str]]:
    """Return the name and hash of a file, or of the files that are read from a folder."""
    if path in files:
        return [[path.name, files[path]]]
    return sorted([file.name, digest] for file, digest in files.items() if file.parent == path)


def _sign_offs(record: Record, current: str | None) -> list[SignOffSummary]:
    up_to_date = {identity_of(signed.by) for signed in record.sign_offs if signed.hash == current}
    summaries: list[SignOffSummary] = []
    for signed in record.sign_offs:
        is_current, is_replaced = signed.hash == current, identity_of(signed.by) in up_to_date
        state: _State = "current" if is_current else "replaced" if is_replaced else "stale"
        date = signed.date.isoformat()
        summaries.append({"by": signed.by, "date": date, "hash": signed.hash, "state": state})
    return summaries


def _agreement(record: Record, signed: list[SignOffSummary]) -> tuple[Agreement, str | None]:
    """Return the state of the final agreement, and what it lacks."""
    standing = [sign_off for sign_off in signed if sign_off["state"] != "replaced"]
    states = {identity_of(sign_off["by"]): sign_off["state"] for sign_off in standing}
    signers, faults = holders(record.roles, *LEADING), []
    if stale := [name for identity, name in signers.items() if states.get(identity) == "stale"]:
        faults.append(f"the study has changed since it was signed by {listing(stale)}")
    if absent := [name for identity, name in signers.items() if identity not in states]:
        faults.append(f"not signed by {listing(absent)}")
    if not all(getattr(record.roles, role) for role in LEADING):
        faults.append("the manager, the integrator and the reviewers are not all named")
    return "stale" if stale else "open" if faults else "agreed", "; ".join(faults) or None
