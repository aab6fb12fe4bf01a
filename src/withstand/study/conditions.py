"""The keys of what is simulated: stress tests, scenarios and annual risk."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.settings import Amount, Count, Positive, Settings, Text, Texts, number
from withstand.decision.criteria import Criterion, note_low_percentile
from withstand.decision.risk.branches import Shape
from withstand.decision.risk.disaggregation import Disaggregation
from withstand.decision.risk.measures import Objective
from withstand.decision.risk.penalty import Penalty
from withstand.hazards.interactions import Sign, chains_of
from withstand.study.logic_tree import Choice

MOST_SIMULATIONS = 10_000_000
MOST_BRANCHES = 2000
_MOST_CHAINS = 50
_FIRST_LOOK, _USUAL_BUDGET = 100, 12_800


def _count_or_auto(value: object) -> int | str:
    if value == "auto":
        return "auto"
    if isinstance(value, str) or not (number(value).is_integer() and number(value) >= 1):
        raise ValueError("expected a whole number of 1 or more, or auto")
    if number(value) > MOST_SIMULATIONS:
        raise ValueError(f"expected {MOST_SIMULATIONS:,} at most")
    return int(number(value))


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


class Conditions(Settings):
    """Which events and which functions to simulate, and how often."""

    hazard: Text | None = None
    """Only events of this hazard; by default all."""
    percentile: Annotated[Positive, Field(lt=100)] = 50
    """Which fragility functions and curves to use; a higher percentile is weaker."""
    damage: Literal["sampled", "expected"] = "sampled"
    """Draw a damage state for each object, or weight the states by their chances."""
    simulations_per_draw: Count | None = None
    """How many simulations share each draw of `uncertain`; by default 1, or more where the
    simulations are many or a key is costly to change."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        note_low_percentile(self.percentile, key / "percentile", notes)


class StressTest(Conditions):
    """Conditions on the model, and the criteria to meet under them."""

    return_period: Positive | None = None
    """Only events of this return period, in years; by default all."""
    simulations: Annotated[
        int | str, PlainValidator(_count_or_auto, json_schema_input_type=int | Literal["auto"])
    ] = 1000
    """How many to run, or `auto`: until each criterion is decided. A test with nothing random
    runs each event once."""
    max_simulations: Annotated[Count, Field(le=MOST_SIMULATIONS)] | None = None
    """For `auto`: when to give up (default 12,800)."""
    set: dict[Text, Any] = {}  # noqa: RUF012 - pydantic copies it
    """Other keys of the study to change for this test, as `restoration.crews: 1`."""
    criteria: dict[Text, Criterion] = {}  # noqa: RUF012
    """By name. Without any, the test gives figures and no verdict."""

    @model_validator(mode="after")
    def _can_stop(self) -> Self:
        if self.simulations == "auto" and not self.criteria:
            raise ValueError("`simulations: auto` needs `criteria` to decide")
        if self.simulations != "auto" and self.max_simulations:
            raise ValueError("`max_simulations` needs `simulations: auto`")
        return self

    @property
    def looks(self) -> list[int]:
        """The numbers of simulations at which the criteria may be judged."""
        if isinstance(self.simulations, int):
            return [self.simulations]
        most = self.max_simulations or _USUAL_BUDGET
        doubling = (_FIRST_LOOK * 2**step for step in itertools.count())
        return [*itertools.takewhile(lambda count: count < most, doubling), most]


class Scenario(StressTest):
    """A named event or chain. It has no rate, and no part in the graded risk."""

    events: Texts | None = None
    """In order: each is `hazard/event`, or a hazard whose event is drawn by rate."""
    matrix: dict[Text, dict[Text, Sign]] | None = None
    """In place of `events`: by trigger and target, `+`, `-` or `none`. Each chain is run."""
    justification: Text | None = None
    """Why it is worth testing."""

    @model_validator(mode="after")
    def _names_its_events(self) -> Self:
        if (self.events is None) == (self.matrix is None):
            raise ValueError("expected either `events` or `matrix`")
        if self.hazard or self.return_period:
            raise ValueError("names its events, so it takes no `hazard` or `return_period`")
        if self.matrix is not None and not 0 < len(self.chains()) <= _MOST_CHAINS:
            raise ValueError(f"expected a matrix whose `+` make 1 to {_MOST_CHAINS} chains")
        return self

    def chains(self) -> list[tuple[str, ...]]:
        return list(itertools.islice(chains_of(self.matrix or {}), _MOST_CHAINS + 1))


class Risk(Conditions):
    """Annual risk, from events that occur at their rates, and its grade."""

    level: (
        Annotated[Literal["2a", "2b", "2c", "2d", "3c", "3d"], BeforeValidator(_lower)] | None
    ) = None
    """The level of ST@STREST that the study claims; by default 2a, or 2b with a logic tree."""
    simulations: Annotated[Count, Field(le=MOST_SIMULATIONS)] = 10_000
    """The number of simulations for each branch of the logic tree."""
    logic_tree: dict[Text, Choice] = {}  # noqa: RUF012
    """Choices by name, each with its weighted options by name."""
    max_branches: Annotated[Count, Field(ge=2, le=MOST_BRANCHES)] = 100
    """A tree with more branches than this is sampled."""
    ensemble: Shape = "branches"
    """For percentiles and the excess: the weighted branches, or a smooth shape fitted to them."""
    prices: dict[Text, Amount] = {}  # noqa: RUF012
    """By indicator: what one unit is worth. Their sum with `total_cost` is `monetised`."""
    objectives: dict[Text, Objective] = {}  # noqa: RUF012
    """By name. The worst gives the grade."""
    penalty: Penalty | None = None
    """For a study of less detail than its level asks."""
    disaggregate: dict[Text, Disaggregation] = {}  # noqa: RUF012
    """By name; by default, the worst objective's indicator by hazard, intensity and object."""

    def declared_level(self, branches: int) -> str:
        return self.level or ("2b" if branches > 1 else "2a")
