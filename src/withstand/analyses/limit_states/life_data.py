"""Life data: life tables (Avdeeva and van Gelder 2014, section 8), and accelerated life tests.

A life test is fitted by maximum likelihood, as Weibull lives whose scale is a power of the stress.
With y the log of a life and x the log of the stress over that in service, `shape * y + slope * x +
start` has the smallest-extreme-value distribution. In these three parameters the log-likelihood
is concave, so it has one maximum. Bounds come from the likelihood ratio (Avdeeva and van Gelder
2014, appendix A, give the model alone).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NotRequired, TypedDict

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from withstand.analyses.limit_states.scatter import points_of
from withstand.analyses.limit_states.settings import LifeTable, LifeTest
from withstand.core.arrays import Flags, Floats
from withstand.core.errors import Key, refuse
from withstand.core.notes import Notes, counted
from withstand.core.reasons import Reason
from withstand.formats.tabular.numerals import BLANKS
from withstand.formats.tabular.tables import read_table


class ByAge(TypedDict):
    """A life table's columns. Rates are for the span up to the next age."""

    age: list[float]
    failed: list[float]
    density: list[float | None]
    failure_rate: list[float | None]


class SurvivorSummary(TypedDict):
    """The chances of a member that has reached `survived_years`."""

    probability: float
    annual_rate: float
    unconditional: float
    age: list[float]
    failed: list[float]


class LifeTableSummary(TypedDict):
    """A `life_table` entry."""

    kind: Literal["life_table"]
    verdict: None
    survived_years: float | None
    by_age: ByAge
    updated: SurvivorSummary | None
    withheld: NotRequired[list[Reason]]


def assess_life_table(settings: LifeTable, key: Key, notes: Notes) -> LifeTableSummary:
    """Return the chances by age. Between two ages the hazard rate is constant."""
    age, left = _read_survival(settings, notes)
    with np.errstate(divide="ignore"):
        rate = -np.diff(np.log(left)) / np.diff(age)
    chance = (0.0 - np.expm1(-rate)).tolist()
    if not left[-1] and age[-1] - age[-2] > 1:
        chance[-1] = None  # all failed between two ages, which does not say how soon
    result: LifeTableSummary = {
        "kind": settings.kind,
        "verdict": None,
        "survived_years": settings.survived_years,
        "by_age": {
            "age": age.tolist(),
            "failed": (1 - left).tolist(),
            "density": [*(0.0 - np.diff(left) / np.diff(age)).tolist(), None],
            "failure_rate": [*chance, None],
        },
        "updated": None,
    }
    if (now := settings.survived_years) is None:
        return result
    last = age[left > 0][-1]
    if not age[0] <= now <= last - 1:
        problem = f"is {now:g}, but the table has survivors from {age[0]:g} to {last:g}"
        raise refuse(key / "survived_years", f"{problem}; expected a year of them to follow")
    logs = np.interp([now, now + 1], age[left > 0], np.log(left[left > 0]))
    later, yearly = age > now, float(logs[0] - logs[1])
    updated: SurvivorSummary = {
        "probability": 0.0 - math.expm1(-yearly),
        "annual_rate": yearly,
        "unconditional": 0.0 - math.expm1(logs[1]),
        "age": [now, *age[later].tolist()],
        "failed": [0.0, *(1 - left[later] / math.exp(logs[0])).clip(min=0).tolist()],
    }
    if not yearly:
        notes.warn(key, f"nothing in the table failed at {now:g}; 0 is a count, and no guarantee")
    return result | {"updated": updated}


def _read_survival(settings: LifeTable, notes: Notes) -> tuple[Floats, Floats]:
    table = read_table(settings.file, ["age", "survivors", "failed_share"], notes, settings.sheet)
    column = table.require("survivors", "failed_share")
    table = table.rows(np.argsort(table.numbers(table.require("age"), at_least=0), kind="stable"))
    age, values = table.numbers("age"), table.numbers(column, at_least=0)
    table.reject(np.diff(age, prepend=-1) == 0, "age", "another row has the same")
    if column == "failed_share":
        table.reject(values > 1, column, "expected a share from 0 to 1")
    left = values if column == "survivors" else 1 - values
    if len(age) < 2 or not left[0]:
        raise refuse(table.name, "expected two ages or more, with survivors at the first")
    table.reject(np.diff(left, prepend=left[0]) > 0, column, "more are left than at an earlier age")
    if column == "survivors" and age[0]:
        notes.assume(table.name, f"its shares are of those that reached the age of {age[0]:g}")
    kept = np.count_nonzero(left) + 1
    return age[:kept], left[:kept] / (left[0] if column == "survivors" else 1.0)


SHARES = {"b1": 0.01, "b10": 0.1, "median": 0.5}
_FEW_FAILURES, _CURVE_POINTS = 10, 9
_STEEPEST = 1e3
"""A greater shape means that the lives do not scatter."""
_LONGEST = 200.0
"""The log of the greatest life, and minus that of the least, that is given as a bound."""


class Life(TypedDict):
    """An end of the `interval` is None if the data set no bound there."""

    life: float
    interval: list[float | None]


class LifeAtStress(Life):
    """A point of the curve of median life."""

    stress: float


class LifeTestSummary(TypedDict):
    """`probability` and `interval` are of failing within the `service_life`."""

    verdict: None
    kind: Literal["life_test"]
    service_stress: float
    service_life: float | None
    confidence: float
    stress_unit: str | None
    life_unit: str | None
    specimens: int
    failures: int
    shape: float
    exponent: float
    scale: float
    lives: dict[str, Life]
    probability: float | None
    interval: list[float] | None
    curve: list[LifeAtStress]
    points: dict[str, list[float]]
    withheld: NotRequired[list[Reason]]


@dataclass(frozen=True, eq=False)
class _Lives:
    y: Floats
    x: Floats
    failed: Flags
    count: Floats

    def maximise(self, columns: Floats, offset: float, near: Floats) -> tuple[Floats, float]:
        """Maximise over the parameters of `columns`, of which the first is the shape, by Newton.

        It starts from the scores that are closest to `near`: far from all the lives, the
        likelihood has no curvature to follow.
        """
        hits = self.count * self.failed

        def log_likelihood(at: Floats) -> float:
            z = columns @ at + offset
            total = hits @ z - self.count @ np.exp(z.clip(max=300))
            return float(total + hits.sum() * math.log(at[0])) if at[0] > 0 else -math.inf

        at = np.linalg.lstsq(columns, near - offset)[0].astype(np.float64)
        if at[0] <= 0:
            at[0] = 1 / np.abs(columns[:, 0]).max()
            at[1:] = np.linalg.lstsq(columns[:, 1:], near - offset - at[0] * columns[:, 0])[0]
        for _ in range(400):
            hazard = self.count * np.exp((columns @ at + offset).clip(max=300))
            gradient, curvature = (hits - hazard) @ columns, columns.T * hazard @ columns
            gradient[0] += hits.sum() / at[0]
            curvature[0, 0] += hits.sum() / at[0] ** 2
            step = np.linalg.lstsq(curvature, gradient)[0]
            if gradient @ step < 1e-10:
                break
            while log_likelihood(at + step) < log_likelihood(at):
                step /= 2
            at = at + step
        return at, log_likelihood(at)


def assess_life_test(test: LifeTest, key: Key, notes: Notes) -> LifeTestSummary:
    stress, life, failed, count = _read_specimens(test, notes)
    lives = _Lives(np.log(life), np.log(stress / test.service_stress), failed, count)
    columns = np.column_stack([lives.y, lives.x, np.ones(len(life))])
    means = np.append(columns[:, :2].mean(axis=0), 0.0)
    centred = columns - means
    fit, peak = lives.maximise(centred, 0.0, centred[:, 0] / np.ptp(lives.y))
    if not fit[0] < _STEEPEST:
        raise refuse(key, "the fit did not converge; do the lives scatter about their trend?")
    shape, slope, start = float(fit[0]), float(fit[1]), float(fit[2] - fit @ means)
    floor = peak - float(chdtri(1, 1 - test.confidence)) / 2

    def surplus(y: float, x: float, z: float) -> float:
        """Return how far above the floor the best fit is that gives y at x the score z."""
        return (
            lives.maximise(np.column_stack([lives.y - y, lives.x - x]), z, centred @ fit)[1] - floor
        )

    def life_at(share: float, x: float = 0.0) -> Life:
        z = math.log(-math.log1p(-share))
        y = (z - start - slope * x) / shape
        if abs(y) > _LONGEST:
            raise refuse(key / "service_stress", "is too far from the stresses tested; check units")
        ends = _bounds(lambda log_life: surplus(log_life, x, z), y, 0.25 / shape)
        interval = [math.exp(end) if abs(end) < _LONGEST else None for end in ends]
        return {"life": math.exp(y), "interval": interval}

    quantiles = {name: life_at(share) for name, share in SHARES.items()}
    probability, interval = None, None
    if test.service_life:
        y = math.log(test.service_life)
        ends = _bounds(lambda score: surplus(y, 0.0, score), shape * y + start, 0.25)
        probability = _failed_share(shape * y + start)
        interval = [_failed_share(end) for end in ends]
    _note_doubts(test, stress, float(count @ failed), slope, key, notes)
    span = [*stress, test.service_stress]
    grid = np.geomspace(min(span), max(span), _CURVE_POINTS).tolist()
    return {
        "verdict": None,
        "kind": test.kind,
        "service_stress": test.service_stress,
        "service_life": test.service_life,
        "confidence": test.confidence,
        "stress_unit": test.stress_unit,
        "life_unit": test.life_unit,
        "specimens": int(count.sum()),
        "failures": int(count @ failed),
        "shape": shape,
        "exponent": slope / shape,
        "scale": math.exp(min(-start / shape, 700)),
        "lives": quantiles,
        "probability": probability,
        "interval": interval,
        "curve": [
            {"stress": at, **life_at(0.5, math.log(at / test.service_stress))} for at in grid
        ],
        "points": points_of(stress=stress, life=life, failed=failed),
    }


def _failed_share(z: float) -> float:
    return -math.expm1(-math.exp(min(z, 50)))


def _bounds(surplus: Callable[[float], float], best: float, stride: float) -> list[float]:
    """Return where the surplus falls to 0 on each side, or infinity if the data set no bound."""
    ends = []
    for side in (-stride, stride):
        steps = (best + side * 2**power for power in range(20))
        beyond = next((at for at in steps if surplus(at) < 0), None)
        ends.append(side * math.inf if beyond is None else brentq(surplus, best, beyond, xtol=1e-7))
    return ends


def _read_specimens(test: LifeTest, notes: Notes) -> tuple[Floats, Floats, Flags, Floats]:
    columns = ["stress", "life", "failed", "count"]
    table = read_table(test.file, columns, notes, test.sheet)
    stress, life = (table.numbers(table.require(name), above=0) for name in columns[:2])
    status = table.find("censored", "suspended", "runout", "status", "event", "failure")
    if status and not table.find("failed"):
        raise refuse(
            table.name, f"has the column '{status}'; expected 'failed', with true or false"
        )
    table.note_near_misses(columns, notes)
    if column := table.find("failed"):
        is_blank = np.array([text.lower() in BLANKS for text in table.texts(column)], dtype=bool)
        table.reject(is_blank, column, "expected true or false")
        failed = table.flags(column, blank=True)
    else:
        notes.assume(table.name, "has no column 'failed', so every specimen failed")
        failed = np.ones(len(table), dtype=bool)
    count = np.ones(len(table))
    if column := table.find("count"):
        count = table.numbers(column, above=0)
        table.reject(count % 1 != 0, column, "expected a whole number")
    if count @ failed < 3 or len(set(stress[failed])) < 2:
        problem = f"has {counted(float(count @ failed), 'failure')}"
        raise refuse(table.name, f"{problem}; expected 3 or more, at 2 stresses or more")
    if not np.ptp(life):
        raise refuse(table.name, "has the same life in every row; expected lives that scatter")
    return stress, life, failed, count


def _note_doubts(
    test: LifeTest, stress: Floats, failures: float, slope: float, key: Key, notes: Notes
) -> None:
    if slope <= 0:
        notes.warn(key, "life does not fall as the stress rises, so the test accelerates nothing")
    if failures < _FEW_FAILURES:
        notes.warn(key, f"rests on {failures:.0f} failures; with so few, its bounds are too narrow")
    if not stress.min() <= test.service_stress <= stress.max():
        notes.warn(
            key,
            f"is extrapolated from stresses of {stress.min():g} to {stress.max():g}; its bounds "
            "hold only if the power law and the way of failing are the same in service",
        )
