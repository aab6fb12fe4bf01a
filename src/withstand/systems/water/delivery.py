"""One restoration: from the event, through each repair, until the tanks have refilled."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.service import Response, StateSolver, Steps
from withstand.formats.epanet.options import DAY
from withstand.systems.water.connectivity import Connectivity
from withstand.systems.water.hydraulics import SETTLED_DAYS, Hydraulics, Stretch
from withstand.systems.water.losses import RATES, Losses, periods_of
from withstand.systems.water.model import Damage, Model
from withstand.systems.water.objects import Wiring

_AS_FULL = 0.01
"""A tank within this share of its intact volume has refilled."""
_NO_LOSS, _LASTING_LOSS = 1e-4, 0.01
"""Shares of a day's delivery."""
_UNSOLVED = (
    "some hydraulic steps did not converge, even when retried; no water counts as delivered in "
    "them, so the losses err high"
)
_NOT_RECOVERED = (
    f"in some simulations the service is still short {SETTLED_DAYS} days after the last repair, as "
    "tanks do not refill; later losses are not counted"
)


@dataclass(frozen=True, eq=False)
class WiredNetwork:
    """All that a worker needs. It holds nothing of the native library, so it pickles."""

    model: Model
    wiring: Wiring
    losses: Losses

    def start(self) -> StateSolver:
        return Delivery(self).respond

    @property
    def days_to_settle(self) -> float:
        return 1.0 + SETTLED_DAYS * bool(self.model.tanks)


class Periods:
    """The periods of one restoration, in the order of time. It serves as a `StorageModel`."""

    def __init__(self) -> None:
        self._blocks: list[tuple[int, Floats, Floats]] = []
        self.solved, self.unsolved, self.most_without_water = 0, 0, 0.0

    def __call__(self, steps: Sequence[tuple[int, float]]) -> Iterable[tuple[int, float, Floats]]:
        for step, last_days, rates in self._blocks:
            yield from zip([step] * len(rates), last_days.tolist(), rates, strict=True)

    @property
    def last_step(self) -> int:
        return self._blocks[-1][0] if self._blocks else 0

    def add(self, step: int, stretch: Stretch, rates: Floats) -> None:
        self._blocks += [(step, *block) for block in periods_of(stretch, rates)]
        without_water = float(rates[:, 0, RATES.index("without_water")].max())
        self.most_without_water = max(self.most_without_water, without_water)
        if not stretch.is_reused:
            self.solved += stretch.solved
            self.unsolved += int(stretch.unsolved.sum())

    def end_on(self, day: float) -> None:
        """Give the last period its exact end, which the hydraulics round to the second."""
        if self._blocks:
            self._blocks[-1][1][-1] = day


class Delivery:
    """One worker's solver. Every call starts from the intact network."""

    def __init__(self, network: WiredNetwork) -> None:
        self._network, self._losses = network, network.losses
        self._hydraulics, self._connectivity = (
            Hydraulics(network.model),
            Connectivity(network.model),
        )

    def respond(self, steps: Steps) -> Response:
        count = len(self._network.wiring.link)
        return self.respond_to(
            steps.capacities(count), steps.leaks(count), steps.until, steps.shown
        )

    def respond_to(self, capacities: Floats, leaks: Floats, until: Floats, shown: int) -> Response:
        """Take what each object has left, and its leak, with a row for each of the `Steps`."""
        states = list(map(self._network.wiring.damage, capacities, leaks))
        worst = states[shown] if states else self._network.model.undamaged()
        figures = self._connectivity.losses(worst.capacity_left) | {"most_without_water": 0.0}
        rates = self._steady_rates(states)
        if not len(until):
            return Response(rates, figures=figures)
        periods, hydraulics = Periods(), self._hydraulics
        hydraulics.reset()
        for step in reversed(range(len(states))):
            if round(until[step] * DAY) > hydraulics.second:
                hydraulics.set_damage(states[step])
                self._run(step, until[step], periods)
            periods.end_on(until[step])
        has_recovered = self._refill(periods)
        return Response(
            rates,
            periods,
            gaps=np.repeat([0.0, 1.0], [periods.solved, periods.unsolved]),
            warning=_UNSOLVED if periods.unsolved else None if has_recovered else _NOT_RECOVERED,
            figures=figures | {"most_without_water": periods.most_without_water},
            varies_by_hour=True,
        )

    def _steady_rates(self, states: Sequence[Damage]) -> Floats:
        """Return rates by which to compare the states. An unsolved one is like the one before."""
        usual = self._losses.intact.steady
        delivered, leaked = np.zeros((len(states), len(usual))), np.zeros(len(states))
        flows = usual, 0.0
        for step, solved in enumerate(self._hydraulics.steady_states(states)):
            delivered[step], leaked[step] = flows = solved or flows
        return self._losses.rates(usual[None].repeat(len(states), axis=0), delivered, leaked)

    def _run(self, step: int, until_day: float, periods: Periods) -> Stretch | None:
        """Go on to a day, and return the last stretch."""
        stretch = None
        for stretch in self._hydraulics.advance(until_day):
            periods.add(step, stretch, self._losses.of(stretch))
        return stretch

    def _share_lost(self, stretch: Stretch | None) -> float:
        usual = self._losses.intact.delivered_until(stretch.ends).sum() if stretch else 0.0
        return float(1 - stretch.delivered.sum() / usual) if stretch and usual else 0.0

    def _refill(self, periods: Periods) -> bool:
        """Go on after the last repair until the tanks matter no more. Return whether that came.

        The run ends on a whole day, from which the mean intact delivery can take over.
        """
        hydraulics, model, step = self._hydraulics, self._network.model, periods.last_step
        hydraulics.set_damage(model.undamaged())
        first_day, quiet_days = max(math.ceil(hydraulics.second / DAY), 1), 0
        self._run(step, first_day, periods)
        for day in range(first_day, first_day + SETTLED_DAYS):
            lacking = self._losses.intact.fullness_on(day) - hydraulics.tanks.fullness()
            if (lacking <= _AS_FULL).all() or quiet_days * DAY >= model.clock.cycle:
                return True
            lost = self._share_lost(self._run(step, day + 1, periods))
            quiet_days = quiet_days + 1 if lost < _NO_LOSS else 0
        return lost < _LASTING_LOSS
