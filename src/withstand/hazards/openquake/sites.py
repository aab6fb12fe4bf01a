"""Matching objects to the nearest site, and lines piece by piece."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from withstand.core.arrays import Floats, Integers, sum_by
from withstand.core.errors import Key, refuse
from withstand.core.hazard import Exposure
from withstand.core.notes import Notes
from withstand.core.objects import Objects
from withstand.hazards.earthquake.geodesy import geocentric_km
from withstand.hazards.places import pieces_of

_PIECE_KM = 0.1


@dataclass(frozen=True, eq=False)
class SiteMatch:
    """The `share` of each `object` that is nearest to a `site`, a position among the `used`."""

    used: Integers
    object: Integers
    site: Integers
    share: Floats

    def exposure(self, by_site: Floats) -> Exposure:
        value = by_site[self.site]
        return Exposure(self.object[value > 0], value[value > 0], self.share[value > 0])


def match_sites(
    objects: Objects, places: Floats, within_km: float, name: str, key: Key, notes: Notes
) -> SiteMatch:
    """`places` are the longitudes and latitudes of the sites in the file `name`."""
    owner, share, middles = pieces_of(objects, _PIECE_KM, key, notes)
    distance_km, site = KDTree(geocentric_km(places)).query(geocentric_km(middles))
    if not (is_near := distance_km <= within_km).any():
        raise refuse(
            key / "within_km",
            f"no object is within {within_km:g} km of a site of {name}; the nearest is "
            f"{distance_km.min():,.1f} km from one. Check the objects' `crs`",
        )
    if len(far := np.unique(owner[~is_near])):
        problem = f"{name} has no site within {within_km:g} km of all or part of"
        notes.warn(key, f"{problem} {objects.describe(far)}; no shaking there")
    message = (
        f"objects take the nearest site of {name}, at most {distance_km[is_near].max():.1f} km away"
    )
    notes.assume(key, message)
    used, site = np.unique(site[is_near], return_inverse=True)
    pairs, pair = np.unique(owner[is_near] * len(used) + site, return_inverse=True)
    shares = sum_by(pair, share[is_near], len(pairs))
    return SiteMatch(used, pairs // len(used), pairs % len(used), shares)
