"""The keys `other_networks` and `needs`, which the kinds `supply`, `water` and `power` share."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, cast

from pydantic import Discriminator, Tag

from withstand.core.errors import Key, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.settings import Settings, Text, Texts
from withstand.core.system import Measure, System, SystemSettings
from withstand.systems.coupled.measures import joint_measures, named_twice
from withstand.systems.power.system import PowerSettings
from withstand.systems.supply.listings import NetworkSettings
from withstand.systems.supply.system import SupplySettings
from withstand.systems.water.system import WaterSettings

with lazy_imports():
    from withstand.systems.coupled.system import Coupled

_Kind = TypeVar("_Kind", bound=SystemSettings)


class SupplyNetwork(NetworkSettings):
    """Nodes that supply, store or demand, and the edges between them."""

    kind: Literal["supply"] = "supply"
    """Names this kind of network, which is the default."""


def _tag(value: Any) -> str:
    kind = value.get("kind") if isinstance(value, Mapping) else getattr(value, "kind", None)
    return f"[{kind or 'supply'}]"


# A tag in brackets is left out of the place that an error names.
OtherNetwork = Annotated[
    Annotated[SupplyNetwork, Tag("[supply]")]
    | Annotated[WaterSettings, Tag("[water]")]
    | Annotated[PowerSettings, Tag("[power]")],
    Discriminator(
        _tag,
        custom_error_type="kind",
        custom_error_message="expected a network whose `kind` is supply, water or power",
    ),
]


class _Coupling(SystemSettings):
    """A network that may have others beside it."""

    other_networks: dict[Text, OtherNetwork] = {}  # noqa: RUF012 - pydantic copies it
    """By name: networks that objects may need, or that need this one. Their ids are `name/id`."""
    needs: dict[Text, Texts] = {}  # noqa: RUF012
    """By object id: the nodes without whose delivery it stops, as `pump-1: power/104`. It adds to
    the objects' column `needs`."""

    def uncoupled(self) -> SystemSettings:
        """Return the settings of its own kind, which knows nothing of other kinds."""
        raise NotImplementedError

    @property
    def is_coupled(self) -> bool:
        return bool(self.other_networks or self.needs)

    @property
    def members(self) -> dict[str, SystemSettings]:
        """Each network by itself, by name. The main one has no name."""
        networks: dict[str, Settings] = {"": self.uncoupled(), **self.other_networks}
        return {
            name: _as_kind(SupplySettings, network, kind="supply", other_networks={})
            if isinstance(network, NetworkSettings)
            else network  # type: ignore[misc]
            for name, network in networks.items()
        }

    @property
    def reads(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple({name: 0 for member in self.members.values() for name in member.reads})

    def measures(self) -> Mapping[str, Measure]:
        return joint_measures(self.members) if self.is_coupled else self.uncoupled().measures()

    def why_not(self, measure: str) -> str | None:
        for name, member in self.members.items():
            if name and (why := member.why_not(measure.removesuffix(f"_{name}"))):
                return why.replace("the system", f"the network {name}")
        return self.uncoupled().why_not(measure)

    def load(self, key: Key, notes: Notes) -> System:
        if not self.is_coupled:
            return self.uncoupled().load(key, notes)
        for name in self.other_networks:
            if "/" in name or "+" in name:
                raise refuse(key / "other_networks" / name, "expected a name without / or +")
        for name in named_twice(self.members):
            raise refuse(key / "other_networks" / name, "is a word that results use; rename it")
        return Coupled(self.members, self.needs, key, notes)


def _as_kind(kind: type[_Kind], settings: Settings, /, **changes: Any) -> _Kind:
    values = {name: value for name, value in settings if name in kind.model_fields}
    return cast(_Kind, kind.model_construct(**values | changes))


class SupplySystem(_Coupling, SupplySettings):  # type: ignore[override]
    """A network that delivers what its capacities allow. It has no hydraulics or load flow."""

    def uncoupled(self) -> SystemSettings:
        return _as_kind(SupplySettings, self)

    @property
    def is_coupled(self) -> bool:
        """Supply networks alone are solved as one graph."""
        kinds = {network.kind for network in self.other_networks.values()}
        return bool(kinds - {"supply"} or self.needs)


class WaterSystem(_Coupling, WaterSettings):  # type: ignore[override, misc]
    """A water network, solved by its hydraulics. It needs the extra `water`."""

    def uncoupled(self) -> SystemSettings:
        return _as_kind(WaterSettings, self)


class PowerSystem(_Coupling, PowerSettings):  # type: ignore[override]
    """A power grid, solved by DC load flow. It needs the extra `power`."""

    def uncoupled(self) -> SystemSettings:
        return _as_kind(PowerSettings, self)
