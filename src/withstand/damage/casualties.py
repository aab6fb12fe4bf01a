"""The chance that one event kills or injures a person (ST@STREST, equation 1.1)."""

import math

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.consequences import Consequences
from withstand.core.lazy import lazy_imports
from withstand.damage.event_damage import DamageDistribution

with lazy_imports():
    from scipy.special import ndtr, ndtri

CASUALTIES = ("fatalities", "injuries")
"""The levels of injury, by the measures that count them."""
_HIGHEST_CORRELATION = 0.9999
_REACH = 8.0


def casualty_chances(damage: DamageDistribution) -> Floats:
    """Return the chances by level of injury and by the distribution's object.

    They are sums over the damage states, and so rest on no draw.
    """
    fixed = [part for part in damage.fixed if _can_hurt(part.consequences)]
    random = [part for part in damage.random if _can_hurt(part.by_state)]
    correlation = min(random[0].correlation, _HIGHEST_CORRELATION) if len(random) > 1 else 0.0
    chances = np.zeros((len(CASUALTIES), len(damage.objects)))
    # Models are independent once the part that their draws have in common is given.
    for common, weight in _common_parts(correlation):
        hit = np.zeros_like(chances)
        for certain in fixed:
            hit[:, certain.where] += (1 - hit[:, certain.where]) * _dead_and_hit(
                certain.consequences
            )
        for drawn in random:
            exceedance = drawn.exceedance
            if correlation:
                exceedance = ndtr((ndtri(exceedance) - common) / math.sqrt(1 - correlation))
            chance = np.diff(_dead_and_hit(drawn.by_state)) @ exceedance
            hit[:, drawn.where] += (1 - hit[:, drawn.where]) * chance
        chances += weight * hit
    return np.array([chances[0], chances[1] - chances[0]]).clip(min=0.0)


def _can_hurt(damage: Consequences) -> bool:
    return bool(damage.fatality_rate.any() or damage.injury_rate.any())


def _dead_and_hit(damage: Consequences) -> Floats:
    """Return the chance of death, and that of death or injury."""
    dead = damage.fatality_rate
    return np.array([dead, dead + (1 - dead) * damage.injury_rate])


def _common_parts(correlation: float) -> list[tuple[float, float]]:
    """Return the nodes and weights of the trapezoid rule for a normal of that variance."""
    if not correlation:
        return [(0.0, 1.0)]
    scores = np.arange(-_REACH, _REACH, math.sqrt((1 - correlation) / (1 + correlation)))
    density = np.exp(-(scores**2) / 2)
    return list(zip(math.sqrt(correlation) * scores, density / density.sum(), strict=True))
