"""Who repairs what, and when: list scheduling, in which a free crew takes the next job."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from withstand.core.arrays import Flags, Floats, Integers
from withstand.core.compiled import compiled
from withstand.core.errors import Key, listing, refuse, suggestion
from withstand.core.ids import as_ids
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects, plain_name, strictly_matching
from withstand.core.settings import Amount, Count, Match, Settings, Text

_NETWORK = "network"


def _shape(value: Any) -> str:
    return (
        "[list]" if isinstance(value, list) else "[match]" if isinstance(value, dict) else "[text]"
    )


_Name = Annotated[Text, Tag("[text]")]
_Expected = Discriminator(
    _shape, custom_error_type="shape", custom_error_message="expected a name, or a list of entries"
)
_Entry = Annotated[_Name | Annotated[Match, Tag("[match]")], _Expected]


class RestorationSettings(Settings):
    """Repairs start when the hazard ends. An object is fully repaired when its job ends."""

    crews: Count | None = None
    """How many jobs can run at once; by default all."""
    crews_by_network: dict[Text, Count] = {}  # noqa: RUF012 - pydantic copies it
    """Crews that repair only the objects whose attribute `network` is this, as `water: 3`. The
    other objects share `crews`."""
    order: Literal["fastest_first", "priority", "most_service_first", "most_people_first"] = (
        "fastest_first"
    )
    """Which job a free crew takes: the shortest, the next by `priority`, the one that regains
    the most service for each day of work, or the one that reconnects the most people for each."""
    priority: Annotated[_Name | Annotated[list[_Entry], Tag("[list]")], _Expected] | None = None
    """An attribute whose lowest number comes first; or a list, first to last, of object ids and
    of attributes to match. The rest follow, fastest first."""
    inspection_days: Amount = 0.0
    """The delay from the hazard's end to the first repair."""
    work_capacity_loss: Annotated[Amount, Field(le=1)] | None = None
    """The least share of capacity that any object loses while its work is under way."""

    @model_validator(mode="after")
    def _priority_goes_with_its_order(self) -> Self:
        if self.order == "priority" and self.priority is None:
            raise ValueError("`order: priority` needs `priority`: an attribute, or a list")
        return self


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each object's job starts and ends, in days after the hazard; zero if it has none."""

    start: Floats
    end: Floats


def check_crews(settings: RestorationSettings, objects: Objects, key: Key, notes: Notes) -> None:
    """Refuse crews for a network that has no objects, and note the repairs that need no crew."""
    if not settings.crews_by_network:
        if settings.crews is None:
            notes.assume(key, "gives no `crews`, so all repairs run at once")
        return
    networks = set(objects.texts(_NETWORK, key / "crews_by_network"))
    for name in (name for name in settings.crews_by_network if name not in networks):
        problem = f"no object has this `{_NETWORK}`; {suggestion(name, sorted(networks))}"
        raise refuse(key / "crews_by_network" / name, problem)
    others = sorted(name or "no network" for name in networks - {*settings.crews_by_network})
    if others and settings.crews is None:
        notes.assume(key, f"gives no crews for {listing(others)}, so those repairs all run at once")
    elif not others and settings.crews is not None:
        notes.warn(key / "crews", "is not used, as each network has crews of its own")


class Pool(NamedTuple):
    """Some crews, and whether each job is theirs. With `crews` None, all its jobs run at once."""

    crews: int | None
    has_job: Flags

    @property
    def must_choose(self) -> bool:
        return self.crews is not None and self.crews < self.has_job.sum()


def pools_of(
    settings: RestorationSettings, objects: Objects, rows: Integers, days: Floats
) -> list[Pool]:
    """Share out jobs among the pools of crews. `rows` are their objects, and `days` their work."""
    is_open, pools = days > 0, []
    if settings.crews_by_network:
        column = next(name for name in objects.table if plain_name(name) == _NETWORK)
        networks = as_ids(objects.table[column].iloc[rows])
        for name, crews in settings.crews_by_network.items():
            pools.append(Pool(crews, is_open & (networks == name)))
            is_open = is_open & (networks != name)
    return [*pools, Pool(settings.crews, is_open)]


def priority_ranks(
    settings: RestorationSettings, objects: Objects, key: Key, notes: Notes
) -> Floats:
    """Return each object's rank; a lower one is repaired first, and equal ones fastest first."""
    key, priority = key / "priority", settings.priority
    if settings.order != "priority" or priority is None:
        if priority is not None:
            notes.warn(key, f"is not used, as the order is {settings.order}")
        return np.zeros(len(objects))
    if isinstance(priority, str):
        ranks = np.nan_to_num(objects.numbers(priority, key), nan=np.inf)
    else:
        ranks = np.full(len(objects), np.inf)
        for rank, entry in enumerate(priority):
            match: Match = {"id": (entry,)} if isinstance(entry, str) else entry
            ranks[strictly_matching(objects.table, match, key) & np.isinf(ranks)] = rank
    if unranked := int(np.isinf(ranks).sum()):
        notes.assume(key, f"does not rank {counted(unranked, 'object')}, which come last")
    return ranks


def in_order(days: Floats, ranks: Floats) -> Integers:
    """Return the jobs by rank, then by fewest days, then by id."""
    # Rounded, so that two sums which differ only in their last bits still tie.
    order = np.lexsort((np.round(days, 9), ranks))
    return order[days[order] > 0]


def schedule(
    days: Floats, order: Integers, pools: Sequence[Pool], inspection_days: float
) -> Schedule:
    """Give each job, in order, to the crew of its pool that is free first."""
    start = np.zeros(len(days))
    start[order] = inspection_days
    for pool in (pool for pool in pools if pool.must_choose):
        free, jobs = [inspection_days] * (pool.crews or 0), order[pool.has_job[order]]
        start[jobs] = [heapq.heapreplace(free, free[0] + job) for job in days[jobs].tolist()]
    return Schedule(start, start + days)


def repair_ends(
    first: Integers, days: Floats, ranks: Floats, pools: Sequence[Pool], inspection_days: float
) -> Floats:
    """Return the end of each row's job, as `schedule` does, for the rows of many simulations."""
    ends = days + inspection_days * (days > 0)
    for crews, has_job in pools:
        if crews is not None and crews < np.diff(first).max():
            simulation = np.repeat(np.arange(len(first) - 1), np.diff(first))
            order = np.lexsort((np.round(days, 9), ranks, simulation))
            _list_schedule(first, order, days * has_job, inspection_days, np.empty(crews), ends)
    return ends


@compiled
def _list_schedule(
    first: Integers, order: Integers, days: Floats, start: float, free: Floats, ends: Floats
) -> None:
    for simulation in range(len(first) - 1):
        free[:] = start
        for job in order[first[simulation] : first[simulation + 1]]:
            if days[job] > 0.0:
                crew = 0
                for other in range(len(free)):
                    crew = other if free[other] < free[crew] else crew
                free[crew] = ends[job] = free[crew] + days[job]
