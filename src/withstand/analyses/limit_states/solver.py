"""Adaptive importance sampling: a density that covers every way in which a structure fails.

Subset simulation finds where failures lie, given the evidence. A mixture of normal densities is
fitted to its points and joined with others about the design points. Each failure mode that this
mixture covers poorly then gets a part of its own.
"""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from withstand.analyses.limit_states.design_points import (
    Score,
    Surface,
    find_design_points,
    joint_point,
)
from withstand.analyses.limit_states.failure_modes import Mode, modes_of, modes_of_margin
from withstand.analyses.limit_states.sampling import (
    Density,
    Sampler,
    fitted_density,
    mixture,
    standard_normal_density,
    unit_normals,
    weights_at,
)
from withstand.analyses.limit_states.structure import (
    Evidence,
    FixedValues,
    Quantity,
    Structure,
    Survived,
    lenient,
    with_fixed,
)
from withstand.analyses.limit_states.subset_simulation import Explored, explore, explore_widely
from withstand.core.arrays import Floats
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes

_MOST_JOINT_POINTS = 40
_COMMON = 0.3
"""Above this chance, plain draws do as well as any others."""
_LOST = 0.02
"""A region of failure that holds a smaller share of the explored points is explored by itself."""
_WELL_EXPLORED = 0.5
"""A mode that holds this share of the explored points needs no search of its own."""
_NEGLIGIBLE, _NEGLIGIBLE_WIDELY = 3e-3, 0.03
"""The share of the chance that a density may leave poorly covered. It is still sampled."""
_HEAVY_WEIGHT = 300.0
"""A draw's weight over the estimate. A region of weight W is hit about once in W draws, or less."""
_MOST_WIDE_SEARCHES = 4
_NOTABLE_DRIFT = 0.3
_MOST_VARIABLES_FOR_RAYS = 5
"""With more, the rays of the search for design points no longer come near every direction."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """A density for the variables, given the loads survived and the readings."""

    density: Density
    distance: float
    """Of their mean from that before the evidence, in standard deviations."""
    peak: float
    """The highest log-likelihood of the readings."""


@dataclass(frozen=True, eq=False)
class Event:
    """A failure, with the margins that decide it and a score for each of its modes."""

    score: Score
    margins: Sequence[Quantity]
    modes: Sequence[Score]
    is_complete: bool = True
    """Whether every mode that the formulas show is listed."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """A density to sample an event from. `upper_bound` is for its chance, if no draw meets it."""

    density: Density
    upper_bound: float
    is_reached: bool
    is_common: bool
    mass: float = 0.0
    """The searches' own rough estimate of the event's chance, times the mean likelihood."""


@dataclass(frozen=True, eq=False)
class Solver:
    """One entry's structure and sampler, which remembers the searches that it has made."""

    structure: Structure
    sampler: Sampler
    seed: int
    key: Key
    notes: Notes
    _surfaces: dict[object, Surface] = field(default_factory=dict)
    _posteriors: dict[Evidence, Posterior] = field(default_factory=dict)

    def rng(self, *purpose: object) -> np.random.Generator:
        """Return draws that depend on the seed, the entry's name and the purpose alone."""
        text = repr((self.seed, str(self.key), *purpose)).encode()
        return np.random.default_rng(int.from_bytes(hashlib.blake2b(text, digest_size=16).digest()))

    def part(self, name: str, fixed: FixedValues) -> Score:
        """Return one margin, in one cross-section."""
        section, structure = self.structure.space.cross_section(), self.structure
        return lambda u: structure.part(name, with_fixed(section.values(u), fixed), len(u))[:, 0]

    def surface(self, name: str, fixed: FixedValues) -> Surface:
        names = self.structure.margins[name].expression.names
        which = name, *(pair for pair in fixed.items() if pair[0] in names)
        if which not in self._surfaces:
            margin = self.structure.margins[name]
            self._surfaces[which] = self._find_design_points(self.part(name, fixed), margin, fixed)
        return self._surfaces[which]

    def _find_design_points(self, score: Score, margin: Quantity, fixed: FixedValues) -> Surface:
        section = self.structure.space.cross_section()
        modes = modes_of_margin(margin.expression, section, fixed)
        branches = [
            (Mode(mode.margins, ()).score(section, fixed), mode.score(section, fixed))
            for mode in modes
            if mode.conditions
        ]
        return find_design_points(score, section.size, branches)

    def regions(self, fixed: FixedValues) -> list[Floats]:
        """Return each design point of each cut set, with a row for each place."""
        space, points = self.structure.space, []
        for number, cut in enumerate(self.structure.cut_sets()):
            if len(cut) == 1:
                points += self._centres(self.part(cut[0], fixed), self.surface(cut[0], fixed))
            elif number < _MOST_JOINT_POINTS:
                joint = joint_point([self.part(name, fixed) for name in cut], len(space.names))
                points += [] if joint is None else [joint]
        return [space.at_each_place(point) for point in points]

    def _centres(self, margin: Score, surface: Surface) -> list[Floats]:
        origin = np.zeros((1, len(self.structure.space.names)))
        centres = [*(point.u for point in surface.points), *surface.strays]
        return centres if margin(origin)[0] >= 0 else list(origin)

    def posterior(self, evidence: Evidence) -> Posterior:
        space = self.structure.space
        plain = standard_normal_density(space.size)
        if not evidence.quantities:
            return Posterior(plain, 0.0, 0.0)
        if evidence not in self._posteriors:
            explored = self._explore(evidence, [], self.rng("evidence"))
            if not explored.is_reached:
                raise refuse(self.key, "its variables rule out what was `survived` or `measured`")
            self._posteriors[evidence] = Posterior(
                mixture((0.3, plain), (0.7, fitted_density(explored.points))),
                float(np.linalg.norm(explored.points.mean(axis=0))),
                float(evidence.log_likelihood(space, explored.points).max()),
            )
        return self._posteriors[evidence]

    def weight(self, evidence: Evidence, u: Floats) -> Floats:
        """Return the likelihood of all but the years survived, over its peak lest it underflow."""
        space = self.structure.space
        weight = np.exp(evidence.log_likelihood(space, u) - self.posterior(evidence).peak)
        for survived in evidence.survived:
            weight *= survived.least(space, u) >= 0
        return weight

    def proposal(
        self, event: Event, regions: Sequence[Floats], evidence: Evidence, rng: np.random.Generator
    ) -> Proposal:
        posterior = self.posterior(evidence).density
        explored = self._explore(evidence, [event.score], rng)
        if explored.is_reached and explored.chance > _COMMON:
            return Proposal(posterior, explored.upper_bound, is_reached=True, is_common=True)
        # A margin that often comes near zero draws the search from others that fail more often.
        # Their design points make up for that, but not once evidence has moved the variables.
        planes = [_plane(region) for region in regions if region.any() and evidence.quantities]
        lost = [
            self._explore(evidence, [plane], rng)
            for plane in planes
            if (plane(explored.points) < 0).mean() < _LOST
        ]
        lost = [search for search in lost if search.is_reached]
        density = mixture(
            (0.7, fitted_density(explored.points)),
            (0.3, unit_normals(np.vstack(regions)) if regions else []),
            *((0.5 / len(lost), fitted_density(search.points)) for search in lost),
        )
        with lenient([*event.margins, *evidence.quantities]):
            density, hidden = self._with_hidden_modes(density, event, explored, evidence)
        upper_bound = max(search.upper_bound for search in (explored, *lost, *hidden))
        mass = max(search.mass for search in (explored, *hidden))
        is_reached = explored.is_reached or bool(lost or hidden)
        return Proposal(density, upper_bound, is_reached, is_common=False, mass=mass)

    def _with_hidden_modes(
        self, density: Density, event: Event, first: Explored, evidence: Evidence
    ) -> tuple[Density, list[Explored]]:
        """Return the density extended to the failures that the `first` search passed by.

        Each mode that the formulas show is explored by itself. Wide searches then look for those
        that they do not show, until one finds nothing that the density leaves out.
        """
        rng, space = self.rng("hidden modes"), self.structure.space
        modes: list[Explored] = []
        for mode in event.modes if len(event.modes) > 1 else ():
            if not first.is_reached or (mode(first.points) < 0).mean() < _WELL_EXPLORED:
                least = _NEGLIGIBLE * max(search.mass for search in (first, *modes)) / 3
                modes.append(self._explore(evidence, [mode], rng, least_mass=least))
        total = max(first.mass, sum(mode.mass for mode in modes))

        def left_out(search: Explored) -> float:
            """Return the share of the whole chance that lies here and is poorly covered."""
            if not search.mass:
                return 0.0
            likelihood = np.exp(evidence.log_likelihood(space, search.points))
            with np.errstate(over="ignore", invalid="ignore"):
                weights = weights_at(density, search.points) * likelihood
            return float((weights > _HEAVY_WEIGHT * total).mean()) * search.mass / total

        hidden = [mode for mode in modes if left_out(mode) > _NEGLIGIBLE]
        density = _extended(density, hidden)
        is_opaque = any(margin.expression.tree is None for margin in event.margins)
        if event.is_complete and not is_opaque and len(space.names) <= _MOST_VARIABLES_FOR_RAYS:
            return density, hidden
        (conditions, logs), drift = self._given(evidence), space.mean_drift()
        drifts = [0 * drift, drift] if np.linalg.norm(drift) > _NOTABLE_DRIFT else [0 * drift]
        for _ in range(_MOST_WIDE_SEARCHES):
            wide = [explore_widely(shift, conditions, event.score, logs, rng) for shift in drifts]
            total = max(total, *(search.mass for search in wide))
            new = [search for search in wide if left_out(search) > _NEGLIGIBLE_WIDELY]
            if not new:
                break
            density, hidden = _extended(density, new), [*hidden, *new]
        return density, hidden

    def failures(
        self, fixed: FixedValues, evidence: Evidence, rng: np.random.Generator
    ) -> Proposal:
        structure = self.structure
        modes, is_complete = modes_of(structure, fixed)
        event = Event(
            functools.partial(structure.at, fixed=fixed),
            list(structure.margins.values()),
            [mode.score(structure.space, fixed) for mode in modes],
            is_complete,
        )
        return self.proposal(event, self.regions(fixed), evidence, rng)

    def breaking(self, test: Survived, evidence: Evidence, rng: np.random.Generator) -> Proposal:
        """Return a density for failing a test."""
        space, section = self.structure.space, self.structure.space.cross_section()
        margin = functools.partial(test.least, section)
        centres = self._centres(margin, self._find_design_points(margin, test.margin, test.fixed))
        regions = [space.at_each_place(point) for point in centres]
        modes = modes_of_margin(test.margin.expression, space, test.fixed)
        scores = [mode.score(space, test.fixed) for mode in modes]
        event = Event(functools.partial(test.least, space), [test.margin], scores)
        return self.proposal(event, regions, evidence, rng)

    def _explore(
        self,
        evidence: Evidence,
        events: Sequence[Score],
        rng: np.random.Generator,
        *,
        least_mass: float = 0.0,
    ) -> Explored:
        conditions, logs = self._given(evidence)
        size = self.structure.space.size
        return explore(size, [*conditions, *events], logs, rng, least_mass=least_mass)

    def _given(self, evidence: Evidence) -> tuple[list[Score], Score | None]:
        """Return the conditions of having survived, and the log-likelihood of the readings."""
        space = self.structure.space

        def held_up(survived: Survived) -> Score:
            return lambda u: np.nextafter(-survived.least(space, u), -np.inf)  # zero is no failure

        logs = functools.partial(evidence.log_likelihood, space) if evidence.readings else None
        return [held_up(survived) for survived in evidence.survived], logs


def _extended(density: Density, regions: Sequence[Explored]) -> Density:
    """Give the regions half of the draws: half of those evenly, and half by their chances."""
    total = sum(region.mass for region in regions)
    parts = [
        ((region.mass / total + 1 / len(regions)) / 2, fitted_density(region.points))
        for region in regions
    ]
    return mixture((1.0, density), *parts) if parts else density


def _plane(region: Floats) -> Score:
    """Return FORM's margin for a design point, at the place where it is least."""
    squares = (region**2).sum(axis=1)
    return lambda u: (squares - u @ region.T).min(axis=1)
