"""A case as arrays. Its *elements* are the branches, then the sources, then the loads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from withstand.core.arrays import Flags, Floats, Integers, sum_by
from withstand.formats.power.case import PowerCase

Rating = Literal["A", "B", "C", "none"]


@dataclass(frozen=True, eq=False)
class Grid:
    """The sources are the generators, then the negative loads. Each bus has one load at most."""

    buses: int
    ends: Integers
    """By end and branch: its bus."""
    reactance: Floats
    """By branch, in radians for each MW."""
    shift: Floats
    """By branch, in radians."""
    is_alternating: Flags
    """By branch: whether it is no DC line, so that the angles at its ends set its flow."""
    source_bus: Integers
    load_bus: Integers
    least: Floats
    most: Floats
    """By element: the range of its flow, output or delivery in MW."""
    is_in_service: Flags

    @classmethod
    def of(cls, case: PowerCase, rating: Rating) -> Self:
        index, branches = pd.Index([bus.id for bus in case.buses], dtype=object), case.branches

        def positions(ids: list[str]) -> Integers:
            return np.asarray(index.get_indexer(ids), dtype=np.int64)

        is_live = np.array([bus.is_in_service for bus in case.buses], dtype=bool)
        ends = positions([bus for line in branches for bus in (line.start, line.end)])
        ends = ends.reshape(-1, 2).T
        is_alternating = np.array([branch.kind != "dc_line" for branch in branches], dtype=bool)
        column = max("ABC".find(rating), 0)
        forward = np.array([branch.ratings_mw[column] for branch in branches], dtype=float)
        forward[is_alternating & (rating == "none")] = np.inf
        reverse = np.where(is_alternating, forward, [line.reverse_mw or 0.0 for line in branches])

        at, mw = positions([load.bus for load in case.loads]), np.array([x.mw for x in case.loads])
        demand = sum_by(at, mw.clip(min=0.0), len(index)) * is_live
        load_bus, generators = np.flatnonzero(demand), case.generators
        source_bus = np.append(positions([plant.bus for plant in generators]), at[mw < 0])
        capacity = np.append([plant.capacity_mw for plant in generators], -mw[mw < 0])
        is_in_service = np.concatenate(
            [
                np.array([line.is_in_service for line in branches], bool) & is_live[ends].all(0),
                np.array([plant.is_in_service for plant in generators], dtype=bool),
                np.ones((mw < 0).sum() + len(load_bus), dtype=bool),
            ]
        )
        is_in_service[len(branches) :][: len(source_bus)] &= is_live[source_bus]
        most = np.concatenate([forward, capacity, demand[load_bus]])
        least = np.append(-reverse, np.zeros(len(most) - len(branches)))
        return cls(
            len(index),
            ends,
            np.array([branch.reactance for branch in branches]) / case.base_mva,
            np.radians([branch.shift_degrees for branch in branches]),
            is_alternating,
            source_bus,
            load_bus,
            np.where(is_in_service, least, 0.0),
            np.where(is_in_service, most, 0.0),
            is_in_service,
        )

    @cached_property
    def has_angles(self) -> Flags:
        """By branch: whether a voltage law ties the angles at its ends, while it is undamaged."""
        return self.is_alternating & self.is_in_service[self.branches]

    @cached_property
    def angle_unit(self) -> float:
        """The median reactance. Angles counted in this unit bring the coefficients near 1."""
        reactances = np.abs(self.reactance[self.reactance != 0])
        return float(np.median(reactances)) if len(reactances) else 1.0

    @property
    def branches(self) -> slice:
        return slice(0, len(self.reactance))

    @property
    def sources(self) -> slice:
        return slice(self.branches.stop, self.branches.stop + len(self.source_bus))

    @property
    def loads(self) -> slice:
        return slice(self.sources.stop, len(self.most))

    @property
    def demand(self) -> Floats:
        """By load."""
        return self.most[self.loads]
