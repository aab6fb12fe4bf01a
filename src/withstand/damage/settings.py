"""An entry under `vulnerability`."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from withstand.core.errors import Key
from withstand.core.notes import Notes
from withstand.core.settings import Amount, Match, Positive, Settings, Text, Unit, walk
from withstand.damage.curve_file import CurveFile
from withstand.damage.curves import CurveSource
from withstand.damage.fragility_file import FragilityFile
from withstand.damage.percentiles import UncertainAmount, UncertainPositive
from withstand.damage.road_costs import HIGH_FLOW, LOW_FLOW, ROAD_COST_MODELS, RoadType
from withstand.damage.states import AnyState, DamageState, Effects, TabulatedState, note_wide

__all__ = ["Curves", "DamageModel", "DamageState", "Effects", "RepairRate"]


class RepairKind(Effects):
    """A kind of damage to a line, such as a leak. Its `cost` and `days` are for each one."""

    share: Annotated[Positive, Field(le=1)]
    """Its share of all repairs. The shares sum to 1."""


class RepairRate(Settings):
    """A line needs a Poisson number of repairs, on average `a * intensity^b` for each km."""

    a: UncertainPositive
    """The repairs for each km at an intensity of 1."""
    b: Positive = 1.0
    """The exponent."""
    factor: Positive | None = None
    """Multiplies the rate, as for a pipe's material or the chance that the ground fails."""
    source: Text | None = None
    """Where the relation is from, for the notes."""
    kinds: Annotated[dict[Text, RepairKind], Field(min_length=1)]
    """By name."""

    @model_validator(mode="after")
    def _shares_sum_to_one(self) -> Self:
        if abs((total := sum(kind.share for kind in self.kinds.values())) - 1) > 1e-9:
            raise ValueError(f"the shares of its kinds sum to {total:g}; expected 1")
        if any(kind.cost_share is not None for kind in self.kinds.values()):
            raise ValueError("a repair has a `cost` of its own, and no `cost_share`")
        return self


class DemandModel(Settings):
    """A response, such as a drift, that is lognormal about `a * intensity^b`."""

    a: Positive
    """The median response at an intensity of 1."""
    b: Positive
    """The exponent."""
    dispersion: Amount
    """The standard deviation of the logarithm of the response."""


class Curves(Settings):
    """Vulnerability curves: consequences as functions of the intensity, with nothing random."""

    cost: CurveSource | None = None
    """The cost of the repair."""
    days: CurveSource | None = None
    """The days that one crew needs for it."""
    capacity_loss: CurveSource | None = None
    """The share of capacity lost until the repair ends."""
    speed_loss: CurveSource | None = None
    """The share of speed lost until the repair ends."""
    work_capacity_loss: CurveSource | None = None
    """The share of capacity lost while the work is under way; by default `capacity_loss`."""
    feasible_speed_kph: CurveSource | None = None
    """The speed that can be driven while the hazard lasts."""
    cost_share: CurveSource | None = None
    """The cost of the repair as a share of the object's `value`, besides `cost`."""
    fatality_rate: CurveSource | None = None
    """For `sites`: the chance that an occupant dies."""
    injury_rate: CurveSource | None = None
    """For `sites`: the chance that a surviving occupant is injured."""
    ecosystem_years: CurveSource | None = None
    """For `sites`: the years that the ecosystem needs to recover."""
    leak: CurveSource | None = None
    """For `water`: the area of the hole in a pipe as a share of its bore, until the repair ends."""


def _shape(value: object) -> str:
    return "[table]" if isinstance(value, dict) else "[text]" if isinstance(value, str) else "[n]"


_Width = Annotated[
    Annotated[Positive, Tag("[n]")]
    | Annotated[Text, Tag("[text]")]
    | Annotated[dict[Text, Positive], Tag("[table]")],
    Discriminator(_shape),
]


class DamageModel(Settings):
    """The damage that one intensity does to some objects."""

    use: Text | None = None
    """A model of the library to start from; every other key overrides it."""
    fragility: FragilityFile | None = None
    """In place of `use`: a function in an NRML or Hazus file to start from."""
    damage_curve: CurveFile | None = None
    """In place of `use`: a curve of the table of Nirandjan et al. (2023) to start from."""
    applies_to: Match = {}  # noqa: RUF012 - pydantic copies it
    """Attributes, each with one value or a list, that an object must all have."""
    intensity: Text
    """The name of an intensity that a hazard gives."""
    unit: Unit
    """The unit of the intensities in this model."""
    above: Amount | Text | None = None
    """A level to take off the intensity, such as a deck's height: a number, or an attribute."""
    per: Literal["object", "km", "m2"] = "object"
    """What `cost` and `days` are given for."""
    width_m: _Width | None = None
    """For `per: m2`: a number, an attribute, or a number for each `road_class`, in which `other`
    stands for the rest."""
    wet_only: bool | None = None
    """True counts the `cost` and `days` of `states` only for the length that the hazard reaches."""
    road_types: dict[Text, RoadType] = {}  # noqa: RUF012
    """For the library's costs by type of road: the type of each `road_class` that is not one of
    OpenStreetMap's. The class `other` stands for all that are unknown."""
    cost_level: Annotated[Amount, Field(le=1)] | None = None
    """For a model of the library with a range of costs: 0 is its lowest, and 1 its highest."""
    cost_factor: Positive | None = None
    """Multiplies every `cost`, as for another currency or price year. It leaves `cost_share`."""
    percentile: Annotated[Positive, Field(lt=100)] | None = None
    """This model's own percentile, in place of that of the stress test or the annual risk."""
    epistemic: Amount | None = None
    """The `epistemic` of every state that has none of its own."""
    states: dict[Text, AnyState] = {}  # noqa: RUF012
    """Damage states by name, from mild to severe."""
    no_damage_up_to: Amount | None = None
    """An intensity at or below which no state is reached."""
    held_below: Positive | None = None
    """For `states`: a lower intensity is raised to this one, unless it does no damage at all."""
    held_above: Positive | None = None
    """For `states`: a higher intensity is capped at this one."""
    demand: DemandModel | None = None
    """A model of the response, such as drift. The states' `median` and `dispersion` then describe
    the capacity for that response."""
    survived: Amount | Text | None = None
    """An intensity that the objects bore without damage, as in a proof load: a number, or an
    attribute that is blank where nothing is known. No state's capacity is then below it."""
    after_damage: CurveSource | None = None
    """In a chain of events: the share of its strength that an object has lost, by the share of
    capacity that earlier events took from it."""
    repair_rate: RepairRate | None = None
    """For pipes and other lines, in place of `states`."""
    thresholds: dict[Text, UncertainAmount] = {}  # noqa: RUF012
    """Named intensities, for the points of several curves to share."""
    curves: Curves = Curves()
    """Consequences as functions of the intensity."""

    def note_slips(self, key: Key, notes: Notes) -> None:
        note_wide(self.epistemic, key / "epistemic", notes)
        if self.demand:
            note_wide(self.demand.dispersion, key / "demand" / "dispersion", notes)
        tables = [state for state in self.states.values() if isinstance(state, TabulatedState)]
        highest = max((chance for state in tables for chance in state.points.values()), default=1)
        if highest <= 0.01 and len(tables) == len(self.states):
            problem = f"its chances of damage reach only {highest:.2%}"
            notes.warn(key, f"{problem}; they are shares, and 1 is certainty")

    @property
    def has_percentiles(self) -> bool:
        """Whether any of its numbers depends on the percentile."""

        def varies(place: Key, value: object) -> bool:
            if place.endswith((".epistemic", ".percentiles")):
                return bool(value)
            is_table = isinstance(value, dict) and all(isinstance(at, float) for at in value)
            return is_table and bool(value) and not place.endswith(".points")

        return any(varies(*setting) for setting in walk(self, Key("model")))

    @property
    def has_cost_range(self) -> bool:
        return self.use in (LOW_FLOW, HIGH_FLOW)

    @property
    def has_road_costs(self) -> bool:
        return self.use in ROAD_COST_MODELS

    def gives(self, consequence: str) -> bool:
        if consequence == "cost" and self.has_road_costs:
            return True
        parts = (self.curves, *self.effects())
        return any(getattr(part, consequence, None) is not None for part in parts)

    def effects(self) -> list[Effects]:
        return [
            *self.states.values(),
            *(self.repair_rate.kinds.values() if self.repair_rate else ()),
        ]

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        has_curves = self.has_road_costs or any(curve for _, curve in self.curves)
        if not self.effects() and not has_curves:
            raise ValueError("expected `states`, `curves`, `repair_rate`, `fragility` or `use`")
        if self.survived is not None and not self.states:
            raise ValueError("`survived` needs `states`, whose capacities it bounds")
        if self.demand and not self.states:
            raise ValueError("`demand` needs `states`, which give the capacities")
        limits = (self.no_damage_up_to, self.held_below, self.held_above)
        has_limits = any(limit is not None for limit in limits)
        if has_limits and not self.states:
            raise ValueError("`no_damage_up_to`, `held_below` and `held_above` need `states`")
        if self.held_above and max(limit or 0 for limit in limits[:2]) >= self.held_above:
            raise ValueError("expected `held_above` to exceed `held_below` and `no_damage_up_to`")
        has_tables = any(isinstance(state, TabulatedState) for state in self.states.values())
        if self.demand and (has_limits or has_tables):
            raise ValueError("`demand` needs lognormal states, with no limits on the intensity")
        if self.per != "object" and not self.states and not has_curves:
            problem = f"`per: {self.per}` has no meaning here"
            raise ValueError(f"{problem}: `cost` and `days` are for one repair")
        return self

    @model_validator(mode="after")
    def _sizes_and_costs_go_together(self) -> Self:
        if self.per == "m2" and self.width_m is None:
            raise ValueError("its amounts are for each m2, so it needs `width_m`")
        if self.per != "m2" and self.width_m is not None:
            raise ValueError("`width_m` goes with `per: m2`")
        if self.wet_only and (self.per == "object" or not self.states):
            raise ValueError("`wet_only` needs `states`, and `per: km` or `per: m2`")
        if self.cost_level is not None and not self.has_cost_range:
            raise ValueError(f"`cost_level` needs a range of costs, as {LOW_FLOW} has")
        if self.cost_factor is not None and not self.gives("cost"):
            raise ValueError("`cost_factor` has no `cost` to multiply")
        if self.road_types and not self.has_road_costs:
            raise ValueError(f"`road_types` needs costs by type of road, as {LOW_FLOW} has")
        if self.has_road_costs and (self.per != "km" or self.curves.cost):
            problem = f"{self.use} has its own costs for each km"
            raise ValueError(f"{problem}; change them by `cost_factor`, not `per` or `curves.cost`")
        return self
