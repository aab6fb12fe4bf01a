"""Published models, which a study names with `use`. Costs are in the currency of their source."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from withstand.core.errors import Key, refuse, suggestion
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.core.variants import Document, overlaid
from withstand.damage.curve_file import CurveFile, with_curve
from withstand.damage.road_costs import HIGH_FLOW, HUIZINGA, LOW_FLOW, MIDDLE_OF_RANGE
from withstand.damage.settings import DamageModel
from withstand.damage.wind import WIND_MODELS, check_averaging

with lazy_imports():
    from withstand.damage.imported import imported_models


@dataclass(frozen=True)
class Published:
    """A model in the form of a `vulnerability` entry, with where it is from."""

    source: str
    currency: str | None
    """None for a model that has no costs."""
    model: Document
    price_year: int | None = None
    """None if the source states none."""


def _states(medians: Any, dispersions: Any, losses: Any, costs: Any, days: Any) -> Document:
    keys = ("median", "dispersion", "capacity_loss", "cost", "days")
    columns = zip(medians, dispersions, losses, costs, days, strict=True)
    return {
        name: dict(zip(keys, values, strict=True))
        for name, values in zip(("limited", "serious", "destroyed"), columns, strict=True)
    }


def _by_percentile(medians: tuple[float, ...], weak: tuple[float, ...]) -> list[Document]:
    return [{50: median, 95: value} for median, value in zip(medians, weak, strict=True)]


def _lam_scour(medians: list[Document], dispersions: list[Document]) -> Published:
    states = _states(medians, dispersions, (0, 0.2, 1), (11_000, 55_000, 110_000), (7, 30, 60))
    model = {"applies_to": {"kind": "bridge"}, "intensity": "discharge", "unit": "m^3/s"}
    source = "Lam et al. (2018), tables 6, 8 and 10"
    return Published(source, "CHF", {**model, "per": "object", "states": states})


def _lam_mudflow(medians: list[Document], dispersions: tuple[float, ...]) -> Published:
    states = _states(medians, dispersions, (0.3, 0.5, 1), (22_000, 55_000, 220_000), (7, 7, 15))
    model = {"applies_to": {"kind": "section"}, "intensity": "volume", "unit": "m^3"}
    source = "Lam et al. (2018), tables 7, 8 and 10"
    return Published(source, "CHF", {**model, "per": "km", "states": states})


# As printed, the weaker road needs more water. The decay times the threshold is the same at both
# percentiles only when the two are swapped.
_LAM_THRESHOLDS = {"partial": {50: 15, 95: 12}, "full": {50: 30, 95: 24}}
_LAM_INUNDATION = Published(
    "Lam et al. (2018), equations 2 to 5 and tables 9 and 11, with table 9's percentiles swapped; "
    "the partial closure of 0.5 and the top speed of 120 km/h are ours",
    "CHF",
    {
        "intensity": "depth",
        "unit": "cm",
        "per": "object",
        "thresholds": _LAM_THRESHOLDS,
        "curves": {
            "feasible_speed_kph": {
                "form": "exponential",
                "start": 120,
                "decay": {50: 0.3, 95: 0.375},
            },
            "capacity_loss": {"form": "steps", "points": {"partial": 0.5, "full": 1}},
            "cost": {"form": "geometric", "points": {"partial": 22_000, "full": 110_000}},
            "days": {"form": "geometric", "points": {"partial": 30, "full": 120}},
        },
    },
)


def _road_costs(source: str, **more: float) -> Published:
    model = {"intensity": "depth", "unit": "m", "per": "km", **more}
    return Published(f"{source}, for the EU's average GDP per head", "EUR", model, 2015)


def _pregnolato() -> Published:
    """Equation 4, by steps of 10 mm, which keeps within 0.03 km/h of the parabola."""
    depths_mm = [*range(0, 300, 10), 299.99]
    speeds = {mm: round(0.0009 * mm**2 - 0.5529 * mm + 86.9448, 4) for mm in depths_mm}
    curves = {"feasible_speed_kph": {"points": {**speeds, 299.999: 0}}}
    source = "Pregnolato et al. (2017), equation 4, with no passage from 300 mm"
    return Published(source, None, {"intensity": "depth", "unit": "mm", "curves": curves})


def _hackl(what: str, per: str, **minor_and_major: tuple[float, float]) -> Published:
    curves = {
        name: {"form": "steps", "points": {"partial": minor, "full": major}}
        for name, (minor, major) in minor_and_major.items()
    }
    source = (
        f"Hackl et al. (2018), {what} of a normal repair of a flooded road; that minor and major "
        "damage begin at the depths of Lam et al. (2018), table 9, is ours"
    )
    model = {"intensity": "depth", "unit": "cm", "per": per, "thresholds": _LAM_THRESHOLDS}
    return Published(source, "CHF", {**model, "curves": curves})


_HOURS_A_SHIFT = 8
_HACKL_BY_AREA = _hackl(
    "the rates by area",
    "m2",
    # For each m2: the material, and the crew's hours at their price.
    cost=(16.5 + 0.003 * 500, 82.5 + 0.012 * 700),
    days=(0.003 / _HOURS_A_SHIFT, 0.012 / _HOURS_A_SHIFT),
    capacity_loss=(0.7, 1),
)

_KM_IN_1000_FT = 0.3048
_HAZUS = "the Hazus earthquake model (FEMA), for water pipes"
_ALA = "ALA (2001), for water pipes, with its median rate as the mean and the Hazus share of breaks"


_PIPE_LEAK = 0.03
"""The hole of one leak, as a share of the bore. Neither source gives one."""


def _pipes(source: str, intensity: str, unit: str, a: float, b: float) -> Published:
    leaks, breaks = (0.8, 0.2) if intensity == "pgv" else (0.2, 0.8)
    kinds = {"leak": {"share": leaks}, "break": {"share": breaks, "capacity_loss": 1}}
    source = f"{source}; that a break closes the pipe is ours"
    rate = {"a": a, "b": b, "kinds": kinds, "source": source}
    return Published(source, None, {"intensity": intensity, "unit": unit, "repair_rate": rate})


LIBRARY = {
    "lam2018.scour_one_pier": _lam_scour(
        _by_percentile((249, 4170, 24208), (110, 2411, 14566)),
        _by_percentile((0.66, 0.58, 0.61), (0.45, 0.46, 0.50)),
    ),
    "lam2018.scour_two_piers": _lam_scour(
        _by_percentile((107, 1706, 8980), (45, 993, 5567)),
        _by_percentile((0.64, 0.54, 0.54), (0.41, 0.41, 0.43)),
    ),
    "lam2018.mudflow_high_speed": _lam_mudflow(
        _by_percentile((8670, 38764, 98856), (472, 1615, 4184)), (3.45, 2.92, 2.28)
    ),
    "lam2018.mudflow_local": _lam_mudflow(
        _by_percentile((2216, 10726, 17790), (215, 750, 2297)), (3.70, 3.31, 2.51)
    ),
    "lam2018.inundation": _LAM_INUNDATION,
    LOW_FLOW: _road_costs("van Ginkel et al. (2021), low flow", cost_level=MIDDLE_OF_RANGE),
    HIGH_FLOW: _road_costs("van Ginkel et al. (2021), high flow", cost_level=MIDDLE_OF_RANGE),
    HUIZINGA: _road_costs(
        "Huizinga et al. (2017), Europe, with the maximum damages of van Ginkel et al. (2021)"
    ),
    "pregnolato2017.speed": _pregnolato(),
    "hackl2018.repair_by_area": _HACKL_BY_AREA,
    "hackl2018.fixed_cost": _hackl("the fixed cost", "object", cost=(3500, 9600)),
    **{name: Published(source, None, model) for name, (source, model) in WIND_MODELS.items()},
    "hazus.pipe_brittle_shaking": _pipes(_HAZUS, "pgv", "cm/s", 1e-4, 2.25),
    "hazus.pipe_ductile_shaking": _pipes(_HAZUS, "pgv", "cm/s", 0.3e-4, 2.25),
    "hazus.pipe_brittle_ground_failure": _pipes(_HAZUS, "ground_deformation", "inch", 1.0, 0.56),
    "hazus.pipe_ductile_ground_failure": _pipes(_HAZUS, "ground_deformation", "inch", 0.3, 0.56),
    "ala2001.pipe_shaking": _pipes(_ALA, "pgv", "inch/s", 0.00187 / _KM_IN_1000_FT, 1.0),
    "ala2001.pipe_ground_failure": _pipes(
        _ALA, "ground_deformation", "inch", 1.06 / _KM_IN_1000_FT, 0.319
    ),
}
_CURVE_ENTRY = TypeAdapter(dict[str, dict[Any, dict[str, CurveFile]]])
"""Nested as in the study, so that an error names the whole key."""


def expand_models(document: Document, folder: Path) -> Document:
    """Return a study whose damage models have what they inherit. `folder` is the study's."""
    models = document.get("vulnerability")
    if not isinstance(models, dict):
        return document
    key = Key("vulnerability")
    imported: Document = {}
    expanded: Document = {}
    for name, entry in models.items():
        if isinstance(entry, dict) and entry.get("damage_curve") is not None:
            within = {"vulnerability": {name: {"damage_curve": entry["damage_curve"]}}}
            checked = _CURVE_ENTRY.validate_python(within, context={"folder": folder})
            source = checked["vulnerability"][name]["damage_curve"]
            expanded[name] = with_curve(entry, source, key / name)
        elif isinstance(entry, dict) and entry.get("fragility") is not None:
            imported |= imported_models(str(name), entry, document.get("objects"), folder)
        else:
            expanded[name] = with_library(entry, key / name, has_leaks=_has_water(document))
    for name, model in imported.items():
        # An entry named `entry.value` changes that value's model.
        overrides = expanded.get(name, {})
        expanded[name] = overlaid(model, overrides) if isinstance(overrides, dict) else overrides
    return {**document, "vulnerability": expanded}


def _has_water(document: Document) -> bool:
    """Return whether the system, or one of its other networks, is of the kind that can leak."""
    system = document.get("system")
    others = system.get("other_networks") if isinstance(system, dict) else None
    networks = [system, *(others.values() if isinstance(others, dict) else ())]
    return any(isinstance(network, dict) and network.get("kind") == "water" for network in networks)


def _with_leaks(model: Document) -> Document:
    source = (
        f"{model['repair_rate']['source']}, as is a leak's hole of {_PIPE_LEAK:.0%} of the bore"
    )
    rate = {"source": source, "kinds": {"leak": {"leak": _PIPE_LEAK}}}
    return overlaid(model, {"repair_rate": rate})


def with_library(entry: Any, key: Key, *, has_leaks: bool = False) -> Any:
    """Return a `vulnerability` entry laid over the model that it uses."""
    if not isinstance(entry, dict) or entry.get("use") is None:
        return entry
    name = str(entry["use"])
    if name not in LIBRARY:
        raise refuse(key / "use", f"the library has no '{name}'; {suggestion(name, LIBRARY)}")
    check_averaging(name, entry, key)
    base = LIBRARY[name].model
    if has_leaks and "repair_rate" in base:
        base = _with_leaks(base)
    if entry.get("unit", base["unit"]) != base["unit"]:
        problem = f"is {entry['unit']}, but the numbers of {name} are in {base['unit']}"
        cure = "remove it, as the hazard's unit is converted anyway"
        raise refuse(key / "unit", f"{problem}; {cure}")
    merged = overlaid(base, entry)
    if entry.get("applies_to") is not None:
        merged["applies_to"] = entry["applies_to"]
    if "repair_rate" in base:
        del merged["use"]  # it names its own source, and has no currency to warn of
    return merged


def note_source(model: DamageModel, currency: str | None, key: Key, notes: Notes) -> None:
    """Credit the model that an entry uses, and hold its prices against the study's `currency`."""
    if model.use is None:
        return
    published = LIBRARY[model.use]
    notes.assume(key, f"starts from {published.source}")
    if published.currency is None or not model.gives("cost"):
        return
    prices = f"{published.currency} of {published.price_year or 'an unstated year'}"
    if model.cost_factor is not None:
        notes.assume(key, f"multiplies its costs, published in {prices}, by {model.cost_factor:g}")
    elif currency != published.currency:
        problem = f"the costs of {model.use} are in {published.currency}"
        unconverted = "any that are not overridden are used unconverted"
        notes.warn(key, f"{problem}; {unconverted}, unless you give a `cost_factor`")
    else:
        notes.assume(key, f"its published costs are in {prices}; `cost_factor` would update them")
