"""The keys of the record: who made a test, what they decided, and what they signed."""

import datetime
import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from withstand.core.settings import Amount, Count, Settings, Text, Texts


def _day(value: object) -> datetime.date:
    if isinstance(value, datetime.datetime):
        return value.date()
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("expected a date, such as 2030-12-31") from None


def _digest(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch("[0-9a-f]{64}", value.strip().lower()):
        raise ValueError("expected the 64 characters of the hash that `withstand check` shows")
    return value.strip().lower()


def _listed(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError("expected a list, with a dash before each entry")
    return value


_AS_LIST = BeforeValidator(_listed)
Day = Annotated[datetime.date, BeforeValidator(_day)]
Subject = Literal["set-up", "assessment", "scenarios"]


class Roles(Settings):
    """The five roles of ST@STREST (section 3.2). A person has the same name everywhere."""

    project_manager: Text | None = None
    """Owns the problem, and chooses the level and the objectives."""
    technical_integrator: Text | None = None
    """Is responsible for the scientific choices."""
    evaluation_team: Texts = ()
    """The analysts."""
    pool_of_experts: Texts = ()
    """Those who answer under `experts`; needed from level 2c."""
    internal_reviewers: Texts = ()
    """Those who review the work of the others."""


class TimeFrame(Settings):
    """When the work is done."""

    start: Day
    """The first day."""
    end: Day
    """The last day."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"ends on {self.end}, before its start on {self.start}")
        return self


class HazardScope(Settings):
    """The hazards that were considered."""

    included: dict[Text, Text] = {}  # noqa: RUF012 - pydantic copies it
    """By its name under `hazards`: why each is tested."""
    excluded: dict[Text, Text] = {}  # noqa: RUF012
    """By name: why each is left out."""

    @model_validator(mode="after")
    def _has_each_once(self) -> Self:
        if both := [name for name in self.included if name in self.excluded]:
            raise ValueError(f"has '{both[0]}' both included and excluded")
        return self


class Dependencies(Settings):
    """Ties to other services. They are recorded, and not simulated."""

    needs: dict[Text, Text]
    """By service: what this infrastructure needs it for; `{}` if there is none."""
    serves: dict[Text, Text]
    """By service: what it needs this infrastructure for; `{}` if there is none."""


class Decision(Settings):
    """A choice made during the test."""

    step: Annotated[Count, Field(le=9)]
    """The step, from 1 to 9, that it belongs to."""
    by: Texts
    """Who made it."""
    date: Day | None = None
    """When."""
    text: Text
    """What was decided, and why."""


class Review(Settings):
    """A review by one or more of the internal reviewers."""

    of: Subject
    """Steps 1 to 3, steps 4 to 8, or the need for the scenarios of levels 2d and 3d."""
    by: Texts
    """Who made it."""
    date: Day | None = None
    """When."""
    findings: Text
    """What the reviewers said."""
    response: Text | None = None
    """What was done about it."""


class Presentation(Settings):
    """The presentation of the outcome (step 9)."""

    date: Day
    """The day, which is fixed during the set-up."""
    audience: Texts
    """The authorities, regulators and communities that it is for."""


class SignOff(Settings):
    """One person's agreement to one state of the study."""

    by: Text
    """Who agrees."""
    date: Day
    """When."""
    hash: Annotated[str, BeforeValidator(_digest)]
    """The hash that `withstand check` showed for what was agreed."""


class Record(Settings):
    """Who made the test, and what was decided. What it lacks is reported, and stops nothing."""

    roles: Roles = Roles()
    """Who takes part."""
    data: dict[Text, Text] = {}  # noqa: RUF012 - pydantic copies it
    """By kind of data: where they are from."""
    hazards: HazardScope = HazardScope()
    """Those included and those excluded, with the reasons."""
    dependencies: Dependencies | None = None
    """This infrastructure's dependencies on other services, and theirs on it."""
    goals: Texts = ()
    """The questions that the test is to answer."""
    time_frame: TimeFrame | None = None
    """The start and end of the test."""
    costs: dict[Text, Amount] = {}  # noqa: RUF012
    """The costs of the test itself, by item, in the study's currency."""
    decisions: Annotated[tuple[Decision, ...], _AS_LIST] = ()
    """A list."""
    reviews: Annotated[tuple[Review, ...], _AS_LIST] = ()
    """A list."""
    guidelines: Texts = ()
    """What should be done about the risk (step 8)."""
    presentation: Presentation | None = None
    """The presentation of the outcome."""
    sign_offs: Annotated[tuple[SignOff, ...], _AS_LIST] = ()
    """A list. The final agreement needs the manager, the integrator and every reviewer."""
