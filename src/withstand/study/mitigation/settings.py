"""The keys of `mitigation`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.settings import Amount, Count, Match, Settings, Text, Whole
from withstand.damage.upgrades import Retrofit


class Option(Retrofit):
    """A mitigation option: a measure on some objects, or any other change."""

    cost: Amount
    """Paid once, at the start."""
    applies_to: Annotated[Match, Field(min_length=1)] | None = None
    """The objects to which the measure is applied."""
    set: dict[Text, Any] = {}  # noqa: RUF012 - pydantic copies it
    """In place of a measure on objects: the keys that it changes, as `restoration.crews: 3`."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        has_works = bool(self.strength or self.raise_m or self.safe)
        if has_works != bool(self.applies_to) or has_works == bool(self.set):
            raise ValueError(
                "expected `set`, or else `applies_to` with `strength`, `raise_m` or `safe`"
            )
        return self


class Candidates(Retrofit):
    """A measure that a plan may apply to each of some objects separately."""

    applies_to: Match = {}  # noqa: RUF012 - pydantic copies it
    """The objects; by default all."""
    cost: Amount | Text
    """For one object: an amount, or the attribute that holds it."""
    per: Literal["object", "km"] = "object"
    """What the cost is given for."""


class Mitigation(Settings):
    """Each variant is run on the study's own draws, for all its stress tests and its risk."""

    indicator: Text = "total_cost"
    """The loss that is to be avoided; if the risk has `prices`, the default is `monetised`."""
    years: Annotated[Count, Field(le=1000)] = 50
    """The years over which benefits are counted, each at its year's end."""
    discount_rate: Annotated[Amount, Field(lt=1)] = 0.03
    """The annual discount rate."""
    options: dict[Text, Option] = {}  # noqa: RUF012 - pydantic copies it
    """By name."""
    race: bool = True
    """Where simulations are slow, try each option only on as many as its rank and its verdict need.
    False tries each on all."""
    critical_objects: Whole = 20
    """How many of the objects most to blame are tried as if safe."""
    candidates: dict[Text, Candidates] = {}  # noqa: RUF012
    """By name: what a plan may be made of."""
    budget: Amount | None = None
    """Also find the plan with the least loss within this."""
    search_simulations: Count = 2000
    """The most simulations of each test or branch that plans and critical objects are tried on."""
    effort: Count = 20_000
    """After about so many simulations have been redone, a plan is improved no further."""

    @model_validator(mode="after")
    def _has_candidates_for_its_budget(self) -> Self:
        if self.budget is not None and not self.candidates:
            raise ValueError("`budget` needs `candidates`")
        return self

    def note_slips(self, key: Key, notes: Notes) -> None:
        if (rate := self.discount_rate) >= 0.25 or 0 < rate < 0.001:
            notes.warn(key / "discount_rate", f"is {100 * rate:g}% a year; 3% is written 0.03")

    @property
    def present_value(self) -> float:
        """The annuity factor: what one unit at the end of each year is worth today."""
        rate = self.discount_rate
        return float((1 - (1 + rate) ** -self.years) / rate) if rate else float(self.years)
