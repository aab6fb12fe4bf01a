"""The kinds of system that a study can name."""

from withstand.core.lazy import lazy_imports
from withstand.core.registry import Registry

with lazy_imports():
    from withstand.systems.coupled.settings import PowerSystem, SupplySystem, WaterSystem
    from withstand.systems.fault_tree.system import FaultTreeSettings
    from withstand.systems.roads.system import RoadsSettings
    from withstand.systems.sites import SitesSettings

SYSTEMS = Registry(
    "withstand.systems",
    {
        "roads": RoadsSettings,
        "supply": SupplySystem,
        "water": WaterSystem,
        "power": PowerSystem,
        "sites": SitesSettings,
        "fault_tree": FaultTreeSettings,
    },
)
