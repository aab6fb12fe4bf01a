"""A hazard on the map: its pictures, and the objects by the intensity that reaches them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from withstand.core.arrays import Floats
from withstand.report import wording
from withstand.report.charts import INK
from withstand.report.maps.bands import SEVERITY, amounts_of, banded
from withstand.report.maps.layers import Depth, Facts, Features, Layer, Picture, Style, layer_of
from withstand.study.output.map_layers import EventFootprint
from withstand.study.output.pictures import IntensityPicture, band_edges

HAZARD = "Hazard"
_UNIT_SIGNS = str.maketrans({"2": "²", "3": "³"})


@dataclass(frozen=True, eq=False)
class Intensities:
    """The peaks at each object, by intensity. `of` says of which event, if there are several."""

    of: str
    units: Mapping[str, str]
    peaks: Mapping[str, Floats]

    def label(self, intensity: str) -> str:
        return f"{intensity}, {self.of}" if self.of else intensity

    def unit(self, intensity: str) -> str:
        return written_unit(self.units.get(intensity, ""))


def written_unit(unit: str) -> str:
    """Return a unit as it is printed: m³/s for m^3/s."""
    first, *powers = unit.replace("**", "^").split("^")
    if not all(power[:1] in ("2", "3") for power in powers):
        return unit
    return first + "".join(power[0].translate(_UNIT_SIGNS) + power[1:] for power in powers)


def stored_intensities(footprint: EventFootprint, ids: pd.Series) -> Intensities:
    peaks = {
        name: ids.map(by_id).fillna(0.0).to_numpy(dtype=float)
        for name, by_id in footprint["peaks"].items()
    }
    return Intensities(footprint["label"], footprint["units"], peaks)


def intensity_facts(events: Iterable[Intensities]) -> Facts:
    return {
        event.label(name): amounts_of(peak, event.unit(name))
        for event in events
        for name, peak in event.peaks.items()
    }


def picture_layers(pictures: Iterable[IntensityPicture], group: str = HAZARD) -> list[Picture]:
    layers = []
    for picture in pictures:
        low, high = map(wording.figure, picture["levels"])
        unit = written_unit(picture["unit"])
        bands = (f"under {low} {unit}", f"{low} to {high} {unit}", f"{high} {unit} or more")
        key = [
            (band, "#" + bytes([*picture["colour"], opacity]).hex())
            for band, opacity in zip(bands, picture["opacities"], strict=True)
        ]
        layers.append(Picture(group, picture["intensity"], picture["image"], key))
    return layers


def epicentre_layer(point: Sequence[float], group: str = HAZARD) -> Layer:
    style, points = Style(INK, symbol="star", size=18), np.asarray(shapely.points([point]))
    return layer_of(group, "epicentre", style, points, Depth.MARKERS)


def exposure_layers(objects: Features, event: Intensities) -> list[Layer]:
    """Return the objects that an event reaches, in up to three bands of each intensity."""
    layers, is_drawn = list[Layer](), np.zeros(len(objects.geometry), dtype=bool)
    for name, peak in event.peaks.items():
        edges = band_edges(peak)
        if (reached := peak[peak > 0]).size and reached.min() > edges[0]:  # as for shaking
            thirds = np.linspace(reached.min(), reached.max(), 4)[1:3]
            edges = sorted({float(f"{edge:.2g}") for edge in thirds})
        bands = banded(
            f"Objects by highest {name}",
            objects,
            peak,
            edges,
            fact=event.label(name),
            unit=f" {event.unit(name)}",
            styles=(SEVERITY[0], *SEVERITY[2:]),
        )
        # A second intensity at much the same objects would hide the first.
        starts_on = bool(2 * (is_drawn & (peak > 0)).sum() < reached.size)
        layers += [replace(band, starts_on=starts_on) for band in bands]
        is_drawn |= starts_on & (peak > 0)
    return layers
