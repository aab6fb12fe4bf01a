"""How hazards act on each other (ST@STREST, levels 3c and 3d)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, PlainValidator, Tag, model_validator

from withstand.core.errors import Key, refuse, suggestion
from withstand.core.hazard import Event
from withstand.core.objects import plain_name
from withstand.core.settings import Amount, Positive, Settings, Text, Texts, number_key

_Share = Annotated[Amount, Field(le=1)]
_Size = Annotated[float, PlainValidator(number_key, json_schema_input_type=str)]


class ChanceBySize(Settings):
    """A chance that is piecewise linear in the trigger's size, and flat beyond its ends."""

    by: Text
    """`return_period`, a column of the events such as `magnitude`, or one like `max_pga`."""
    points: Annotated[dict[_Size, _Share], Field(min_length=2)]
    """By size, the chance."""

    def at(self, event: Event, key: Key) -> float:
        sizes = {"return_period": event.return_period, **event.features}
        if (name := plain_name(self.by)) not in sizes:
            raise refuse(key / "by", f"event {event.id} has no '{name}'; {suggestion(name, sizes)}")
        try:
            size = number_key(sizes[name])
        except ValueError:
            problem = f"event {event.id} has {name} '{sizes[name]}'"
            raise refuse(key / "by", f"{problem}; expected a number") from None
        known = sorted(self.points)
        return float(np.interp(size, known, [self.points[point] for point in known]))


_Chance = Annotated[
    Annotated[_Share, Tag("[number]")] | Annotated[ChanceBySize, Tag("[mapping]")],
    Discriminator(lambda value: "[mapping]" if isinstance(value, dict | Settings) else "[number]"),
]


class Interaction(Settings):
    """One cell of the interaction matrix."""

    trigger: Text
    """The hazard that acts."""
    target: Text
    """The hazard that it acts on. It also occurs by itself, at its own rate."""
    effect: Literal["triggers", "inhibits", "coincides"] = "triggers"
    """Each event of the trigger sets off one of the target; or keeps it from being set off; or
    meets one by chance."""
    probability: _Chance | None = None
    """The probability of triggering, or of inhibiting."""
    within_days: Positive | None = None
    """For `coincides`: how soon after the trigger the target must come to count as one with it."""
    events: Texts | None = None
    """The target's events that can be set off; by default all. One is drawn by its rate."""

    @model_validator(mode="after")
    def _has_what_its_effect_needs(self) -> Self:
        needs = "within_days" if self.effect == "coincides" else "probability"
        takes = {needs, "events" if self.effect == "triggers" else ""}
        if getattr(self, needs) is None:
            raise ValueError(f"needs `{needs}`")
        for name in ("probability", "within_days", "events"):
            if getattr(self, name) is not None and name not in takes:
                raise ValueError(f"`{name}` has no meaning when it {self.effect}; remove it")
        return self


Sign = Annotated[
    Literal["+", "-", "none"], BeforeValidator(lambda value: "none" if value is None else value)
]


def chains_of(matrix: Mapping[str, Mapping[str, str]]) -> Iterator[tuple[str, ...]]:
    """Yield every chain along `+` in which no hazard comes twice, or after one that inhibits it."""

    def extend(chain: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        for target, sign in matrix.get(chain[-1], {}).items():
            is_inhibited = any(matrix.get(hazard, {}).get(target) == "-" for hazard in chain)
            if sign == "+" and target not in chain and not is_inhibited:
                yield (*chain, target)
                yield from extend((*chain, target))

    for first in matrix:
        yield from extend((first,))
