"""The kinds of hazard that a study can name."""

from withstand.core.lazy import lazy_imports
from withstand.core.registry import Registry

with lazy_imports():
    from withstand.hazards.cyclone.settings import CycloneSettings
    from withstand.hazards.earthquake.hazard import EarthquakeFacts, EarthquakeSettings
    from withstand.hazards.earthquake.shakemap import ShakeMapFacts, ShakeMapSettings
    from withstand.hazards.maps.hazard import MapsSettings
    from withstand.hazards.openquake.settings import OpenQuakeSettings
    from withstand.hazards.rainfall.hazard import RainfallFacts, RainfallSettings
    from withstand.hazards.table import TableSettings

HazardFacts = RainfallFacts | EarthquakeFacts | ShakeMapFacts
"""What `GeneratedHazard.facts` gives for the built-in kinds. An extension has its own keys."""

HAZARDS = Registry(
    "withstand.hazards",
    {
        "table": TableSettings,
        "maps": MapsSettings,
        "rainfall": RainfallSettings,
        "earthquakes": EarthquakeSettings,
        "shakemap": ShakeMapSettings,
        "openquake": OpenQuakeSettings,
        "cyclone": CycloneSettings,
    },
)
