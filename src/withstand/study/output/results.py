"""What a run gives."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from withstand.core.lazy import lazy_imports
from withstand.study.summary import Summary

with lazy_imports():
    from plotly.graph_objects import Figure

    from withstand.report.notebook import Map, map_of, plotly_figures, results_html

if TYPE_CHECKING:  # reading results must not load the code that makes them
    from withstand.study.output.map_layers import MapLayers
    from withstand.study.output.provenance import Provenance


def _no_layers() -> "MapLayers":
    return {}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results of a study. Each table has a column `stress_test`, empty for annual risk."""

    summary: Summary
    """Verdicts, indicators and notes, as in `summary.json`."""
    simulations: pd.DataFrame
    """One row for each simulation: its event, its weight and its indicators."""
    damage: pd.DataFrame
    """One row for each object harmed in each of a stress test's first 1,000 simulations."""
    objects: gpd.GeoDataFrame
    """Each object's chance of damage, and its mean costs."""
    links: gpd.GeoDataFrame
    """Each link's intact flow, and its mean change at the event."""
    service: pd.DataFrame
    """The level of service by day."""
    provenance: "Provenance"
    """The resolved study, the inputs' hashes, the versions and the seed."""
    map_layers: "MapLayers" = field(default_factory=_no_layers)
    """The report's pictures. Their layout is no part of the public interface."""
    access: gpd.GeoDataFrame = field(default_factory=lambda: gpd.GeoDataFrame(geometry=[]))
    """With `system.access`: each place's people and their days without it, and the destinations."""

    @property
    def verdict(self) -> str | None:
        """Return `pass`, `partly_pass`, `fail` or `undecided`; or None if nothing is judged."""
        return self.summary["verdict"]

    def figures(self) -> dict[str, Figure]:
        """Return the report's charts as Plotly figures, by name."""
        return plotly_figures(self)

    def map(self) -> Map:
        """Return the report's map. Raises `ValueError` if nothing has coordinates."""
        return map_of(self)

    def _repr_html_(self) -> str:
        return results_html(self)

    def __repr__(self) -> str:
        return f"<Results of {self.summary['title']!r}: {self.verdict or 'no criteria'}>"
