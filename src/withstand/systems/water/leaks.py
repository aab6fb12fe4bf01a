"""Leaks as emitters: an orifice at each end of a pipe, with half of the area of its holes."""

import math

import numpy as np

from withstand.core.arrays import Floats
from withstand.formats.epanet.options import DAY
from withstand.systems.water.model import Model
from withstand.systems.water.toolkit import LinkValue, NodeValue, Option, Project

_DISCHARGE_COEFFICIENT, _GRAVITY = 0.75, 9.81
_ORIFICE_EXPONENT = 0.5
_LEAST_PRESSURE_M = 1.0


class Leaks:
    """Outlets are EPANET's junctions, from 0: those of the network, then the taps of its tanks."""

    def __init__(self, project: Project, model: Model) -> None:
        self._project, self._model, options = project, model, model.network.options
        outlet_of = {node: at for at, node in enumerate([*range(model.junctions), *model.tanks])}
        self._outlets_of_link = [
            [outlet_of[node] for node in ends if node in outlet_of]
            for ends in model.ends.T.tolist()
        ]
        self._holes: list[dict[int, float]] = [{} for _ in outlet_of]
        """By outlet, and by link that leaks there: its coefficient."""
        flow_at_a_metre = (
            _DISCHARGE_COEFFICIENT * math.sqrt(2 * _GRAVITY) * DAY / options.m3_per_day
        )
        per_m2 = flow_at_a_metre / math.sqrt(options.emitter_pressure_of_a_metre)
        self._of_half_bore: list[float] = (model.bore_m2 / 2 * per_m2).tolist()
        self._leak = np.zeros(len(model.network.links))
        self.of_file, self.of_leaks = self._emitters_as_orifices(), np.zeros(len(outlet_of))
        """By outlet: the coefficients of the file's own emitter and of its leaks."""
        project.set_emitters(self.of_file.nonzero()[0].tolist(), self.of_file[self.of_file != 0])

    def set(self, leak: Floats) -> None:
        """Take each link's holes, as a share of its bore. Nothing leaks at a reservoir."""
        for link in (leak != self._leak).nonzero()[0].tolist():
            for outlet in self._outlets_of_link[link]:
                self._holes[outlet][link] = min(float(leak[link]), 1.0) * self._of_half_bore[link]
                self._update(outlet)
        self._leak = leak.copy()

    def _update(self, outlet: int) -> None:
        # An exact sum does not depend on the order in which earlier simulations left its terms.
        model, of_leaks = self._model, math.fsum(self._holes[outlet].values())
        self.of_leaks[outlet] = of_leaks
        self._project.set_emitters([outlet], [self.of_file[outlet] + of_leaks])
        if outlet >= model.junctions:
            tap = len(model.network.links) + outlet - model.junctions
            self._project.set_link(tap + 1, LinkValue.STATUS, bool(of_leaks))

    def _emitters_as_orifices(self) -> Floats:
        """Return the file's own coefficients. EPANET has one exponent for all emitters.

        Under another than that of a leak, each is refitted to its flow at the start.
        """
        network, project = self._model.network, self._project
        emitters = np.zeros(len(self._holes))
        emitters[: self._model.junctions] = [
            n.emitter for n in network.nodes if n.kind == "junction"
        ]
        options = network.options
        if emitters.any() and options.emitter_exponent != _ORIFICE_EXPONENT:
            project.call("initH", 10)
            project.solve()
            pressure = np.nan_to_num(project.nodes(NodeValue.PRESSURE)[: len(emitters)])
            metres = (pressure / options.pressure_of_a_metre).clip(min=_LEAST_PRESSURE_M)
            excess = options.emitter_exponent - _ORIFICE_EXPONENT
            emitters *= (metres * options.emitter_pressure_of_a_metre) ** excess
        project.call("setoption", Option.EMITTER_EXPONENT, _ORIFICE_EXPONENT)
        return emitters
