"""Holding a damage model against the objects, and giving each the values that it needs."""

from collections.abc import Mapping

import numpy as np

from withstand.core import units
from withstand.core.arrays import Flags, Floats
from withstand.core.consequences import Consequences
from withstand.core.errors import Key, listing, refuse
from withstand.core.notes import Notes, counted
from withstand.core.objects import Objects, plain_name
from withstand.damage.curves import Function, function_of
from withstand.damage.fragility import Fragility, fragility_of
from withstand.damage.models import FEASIBLE, OFF_GROUND, SHARES, BoundModel
from withstand.damage.percentiles import Percentile
from withstand.damage.repair_rate import RepairModel
from withstand.damage.road_costs import ANY_OTHER_CLASS, MIDDLE_OF_RANGE, class_names, road_costs_of
from withstand.damage.settings import DamageModel
from withstand.damage.upgrades import Upgrade, upgraded


def bind(
    name: str,
    model: DamageModel,
    objects: Objects,
    percentile: float,
    key: Key,
    notes: Notes,
    upgrades: Mapping[str, Upgrade] | None = None,
) -> BoundModel:
    applies = objects.matching(model.applies_to, key / "applies_to")
    if not applies.any():
        notes.warn(key, "applies to no object")

    def attribute(column: str, needed_by: str, *, positive: bool = False) -> Floats:
        values = (
            objects.numbers(column, key / needed_by) if applies.any() else np.zeros(len(objects))
        )
        lacking = applies & ~(values > 0 if positive else values >= 0)
        if lacking.any():
            problem = (
                f"{counted(lacking.sum(), 'object')} lacking it: {listing(objects.ids[lacking], 5)}"
            )
            raise refuse(key / needed_by, f"needs each object's `{column}`; found {problem}")
        return values

    ones = np.ones(len(objects))
    at = Percentile(model.percentile or percentile, notes, model.percentile is not None)
    functions = _functions(model, at, key, notes)
    above = model.above or 0.0
    _note_gaps(model, key, notes)
    if model.gives("cost_share"):
        attribute("value", "states" if model.states else "curves")
    strength, lift = upgraded(upgrades or {}, model, objects)
    fragility = fragility_of(model, at, key, notes) if model.states else None
    _note_shares(model, fragility, functions, key, notes)
    level = attribute(above, "above") if isinstance(above, str) else ones * above
    _note_heights(model, level * applies, objects, key / "above", notes)
    repairs, weakening = None, None
    if model.repair_rate:
        lengths = attribute("length_km", "repair_rate")
        repairs = RepairModel(
            model.repair_rate, lengths, at, key / "repair_rate", model.cost_factor
        )
    if model.after_damage:
        weakening = function_of(model.after_damage, {}, at, key / "after_damage", falls=False)
    if weakening and weakening.highest > 1:
        problem = f"reaches {weakening.highest:g}"
        raise refuse(key / "after_damage", f"{problem}; expected a share, 0 to 1")
    size = ones if model.per == "object" else attribute("length_km", "per")
    if isinstance(model.width_m, str):
        size = size * 1000 * attribute(model.width_m, "width_m", positive=True)
    elif model.width_m is not None:
        size = size * 1000 * _widths_m(model.width_m, objects, applies, key / "width_m", notes)
    if model.damage_curve:
        model.damage_curve.note_assumptions(model.intensity, key, notes)
    road_costs = None
    if model.has_road_costs:
        road_costs = road_costs_of(
            str(model.use),
            objects,
            applies,
            key,
            notes,
            road_types=model.road_types,
            cost_level=MIDDLE_OF_RANGE if model.cost_level is None else model.cost_level,
            cost_factor=model.cost_factor or 1.0,
        )
    return BoundModel(
        name=name,
        key=key,
        settings=model,
        applies=applies,
        clear_of_ground=_clear_of_ground(model, objects, applies),
        level=lift + level,
        strength=strength,
        survived=_survived(model, fragility, objects, applies, key / "survived"),
        size=size,
        speed_kph=attribute("speed_kph", "curves", positive=True)
        if FEASIBLE in functions
        else ones,
        fragility=fragility,
        functions=functions,
        repairs=repairs,
        weakening=weakening,
        road_costs=road_costs,
    )


def _widths_m(
    given: float | Mapping[str, float], objects: Objects, applies: Flags, key: Key, notes: Notes
) -> Floats:
    if not isinstance(given, Mapping):
        return np.full(len(objects), given)
    classes = objects.texts("road_class", key)
    if absent := sorted({*given} - {*classes, ANY_OTHER_CLASS}):
        notes.warn(key, f"no object has the `road_class` {class_names(absent)}")
    if ANY_OTHER_CLASS not in given and (lacking := sorted({*classes[applies]} - {*given})):
        problem = f"has no width for the `road_class` {class_names(lacking)}"
        raise refuse(key, f"{problem}; add each, or `{ANY_OTHER_CLASS}` for them all")
    other = given.get(ANY_OTHER_CLASS, 0.0)
    return np.array([given.get(name, other) for name in classes.tolist()])


def _survived(
    model: DamageModel, fragility: Fragility | None, objects: Objects, applies: Flags, key: Key
) -> Floats | None:
    if model.survived is None or fragility is None:
        return None
    given = (
        objects.numbers(model.survived, key) if isinstance(model.survived, str) else model.survived
    )
    borne = np.where(applies, np.nan_to_num(given), 0.0)
    is_absurd = (borne < 0) | (fragility.exceedance(borne.clip(min=0.0))[0] > 1 - 1e-9)
    for row in np.flatnonzero(is_absurd)[:1]:
        problem = f"object {objects.ids[row]} is said to have borne {borne[row]:g} {model.unit}"
        raise refuse(key, f"{problem}, which its fragility rules out")
    return borne


def _functions(model: DamageModel, at: Percentile, key: Key, notes: Notes) -> dict[str, Function]:
    thresholds = {
        name: at.of(value, key / "thresholds" / name, weaker_is_less=True)
        for name, value in model.thresholds.items()
    }
    functions = {}
    for name, curve in model.curves:
        if curve is None:
            continue
        place = key / "curves" / name
        function = functions[name] = function_of(
            curve, thresholds, at, place, falls=name == FEASIBLE
        )
        if name in SHARES and function.highest > 1:
            raise refuse(place, f"reaches {function.highest:g}; expected a share, 0 to 1")
        if name != FEASIBLE and (untouched := function.at(np.zeros(1))[0]) > 0:
            problem = f"is {untouched:g} at zero intensity, so it also counts for untouched objects"
            notes.warn(place, f"{problem}; start it with a point of value 0 if it should not")
    if model.cost_factor and "cost" in functions:
        functions["cost"] = functions["cost"].times(model.cost_factor)
    return functions


def _clear_of_ground(model: DamageModel, objects: Objects, applies: Flags) -> Flags:
    """Return the bridges and tunnels that a model of depth takes in only along with other roads."""
    named = {plain_name(attribute) for attribute in model.applies_to}
    is_meant = named & {"kind", "id"} or isinstance(model.above, str)
    if is_meant or "kind" not in objects.table or not units.same_dimension(model.unit, "m"):
        return np.zeros_like(applies)
    off_ground = applies & objects.remembered(
        "kinds", repr(OFF_GROUND), lambda: objects.table["kind"].isin(OFF_GROUND).to_numpy()
    )
    is_all_of_them = bool(model.applies_to) and np.array_equal(off_ground, applies)
    return np.zeros_like(applies) if is_all_of_them else off_ground


def _note_heights(
    model: DamageModel, level: Floats, objects: Objects, key: Key, notes: Notes
) -> None:
    """Report heights that no depth of water reaches: they are above the sea, or in centimetres."""
    if "depth" not in model.intensity.lower() or not units.same_dimension(model.unit, "m"):
        return
    metres = level * units.factor(model.unit, "m")
    if not (metres > 15).any():
        return
    may_be_high = objects.table.get("kind", objects.table.get("class", objects.table["id"]))
    is_high = metres > np.where(may_be_high.astype(str).str.contains("bridge"), 300, 15)
    if is_high.any():
        text = f"is up to {metres[is_high].max():g} m, at {listing(objects.ids[is_high], 4)}"
        text += f"; expected the height above the ground, in {model.unit}"
        with notes.about(key):
            notes.withhold("height_above_sea", key, text)


def _note_shares(
    model: DamageModel,
    fragility: Fragility | None,
    functions: Mapping[str, Function],
    key: Key,
    notes: Notes,
) -> None:
    """Warn of shares that look as if they had been divided by 100 once too often."""
    losses = [functions["capacity_loss"].highest] if "capacity_loss" in functions else []
    losses += [fragility.consequences.capacity_loss.max()] if fragility else []
    if 0 < (loss := max(losses, default=0.0)) <= 0.01:
        problem = f"its `capacity_loss` is {loss:.2%} at most"
        notes.warn(key, f"{problem}; it is a share, and 1 closes the object")
    for name in ("capacity_loss", "fatality_rate", "cost_share") if fragility else ():
        assert fragility is not None
        shares = getattr(fragility.consequences, name)[1:]
        for (state, given), share, milder in zip(
            model.states.items(), shares, np.maximum.accumulate(shares), strict=True
        ):
            if getattr(given, name) is not None and share < milder:
                problem = f"is {share:g}, though a milder state has {milder:g}"
                notes.warn(key / "states" / state / name, problem)


def _note_gaps(model: DamageModel, key: Key, notes: Notes) -> None:
    if not any(model.gives(name) for name in (*Consequences._fields, FEASIBLE)):
        notes.warn(key, "has no consequences, such as `cost` or `days`, so it does no harm")
    needed = ("cost_share" if model.gives("cost_share") else "cost", "days", "capacity_loss")
    if missing := [name for name in needed if not model.gives(name)]:
        notes.assume(key, f"gives no {' and no '.join(missing)}; taken as zero")
    for name, state in model.states.items():
        if blank := [
            consequence
            for consequence in needed
            if consequence not in missing and getattr(state, consequence) is None
        ]:
            notes.assume(key / "states" / name, f"gives no {' and no '.join(blank)}; taken as zero")
