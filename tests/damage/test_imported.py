"""Damage models that start from a file, and the kinds of state that they need."""

import math

import pytest
from scipy.stats import lognorm, norm

from quake_files import HAZUS, NRML, NRML_04, REPAIRS, costs, shaken

SLIGHT = {"slight": {"cost": 1}, "complete": {"cost": 1}}


@pytest.fixture(autouse=True)
def files(shop):
    shop.write({"f.xml": NRML, "f.csv": HAZUS, "r.csv": REPAIRS})


def nrml(**keys):
    return {"fragility": {"file": "f.xml", **keys}, "states": SLIGHT}


def slight_w(pga):
    return lognorm.cdf(pga, math.sqrt(math.log(13 / 9)), scale=0.09 / math.sqrt(0.13))


def reach(value, median, dispersion):
    return norm.cdf(math.log(value / median) / dispersion)


def test_a_continuous_function_keeps_its_limits_in_any_unit(shop):
    changes = shaken(shop, nrml(id="W"), [4, 5, 7, 30, 300], unit="%g")
    assert costs(shop, changes) == pytest.approx([0, 0, *map(slight_w, (0.1, 0.3, 1))])
    notes = shop.notes(changes)
    assert "starts from the function W of f.xml" in notes
    assert "f.xml: states no unit; pga is read in g" in notes
    assert "warning: vulnerability.model: any intensity between 0.05 and 0.1 g counts" in notes


def test_a_discrete_function_is_straight_between_its_points(shop):
    changes = shaken(shop, nrml(id="RC"), [0.05, 0.15, 0.3, 2])
    assert costs(shop, changes) == pytest.approx([0, 0.1, 0.4, 1])


def test_a_stated_unit_of_the_file_is_converted(shop):
    changes = shaken(shop, nrml(id="RC", unit="m/s^2"), [0.3 / 9.80665])
    assert costs(shop, changes) == pytest.approx([0.4])


def test_a_table_is_weaker_at_a_higher_percentile(shop):
    changes = shaken(shop, {**nrml(id="RC"), "epistemic": 0.2}, [0.3 * math.exp(-0.2)])
    changes["stress_tests.test"]["percentile"] = float(100 * norm.cdf(1))
    assert costs(shop, changes) == pytest.approx([0.4])


def test_each_value_of_an_attribute_gets_its_function(shop):
    """The file's third function needs an intensity that is not given, and no object has it."""
    model = nrml(by="taxonomy", ids={"timber": "W"})
    changes = shaken(shop, model, [0.3] * 3, columns={"taxonomy": ["RC", "timber", "W"]})
    assert costs(shop, changes) == pytest.approx([0.4, slight_w(0.3), slight_w(0.3)])
    changes["stress_tests.test"]["set"] = {"vulnerability.model.RC.states.slight.cost": 3}
    assert costs(shop, changes) == pytest.approx([3 * 0.35 + 0.05, slight_w(0.3), slight_w(0.3)])


def test_a_value_without_a_function_is_refused_unless_left_out(shop):
    model, columns = nrml(by="taxonomy"), {"taxonomy": ["RC", "RCC"], "class": ["old", "new"]}
    refusal = shop.refusal(shaken(shop, model, [0.3, 0.3], columns=columns))
    assert "no function for the taxonomy RCC" in refusal
    narrowed = shaken(shop, {**model, "applies_to": {"class": "old"}}, [0.3, 0.3], columns=columns)
    assert costs(shop, narrowed) == pytest.approx([0.4, 0])


def test_the_file_is_hashed_and_an_edit_is_seen(shop):
    changes = shaken(shop, nrml(id="RC"), [0.4])
    assert "f.xml" in shop.run(changes).provenance["inputs"]
    shop.write({"f.xml": NRML.replace("0.2 0.6 1", "0.2 0.7 1")})
    assert costs(shop, changes) == pytest.approx([0.7])


def test_metres_become_inches_and_repairs_come_from_the_table(shop):
    fragility = {"file": "f.csv", "id": "road.soft", "repairs": "r.csv"}
    model = {"fragility": fragility, "states": {"DS1": {"cost": 7}}}
    results = shop.run(shaken(shop, model, [0.508], "ground_deformation", "m", {"value": [1000]}))
    first, found = reach(20, 10, 0.5) - 0.5, results.objects.iloc[0]
    assert found["restoration_cost"] == pytest.approx(7 * first + 600 * 0.5)
    assert found["repair_days"] == pytest.approx(3 * first + 30 * 0.5)
    assert {"f.csv", "r.csv"} <= set(results.provenance["inputs"])


@pytest.mark.parametrize(("damage", "error"), [("expected", 1e-9), ("sampled", 0.03)])
def test_weights_split_a_limit_state(shop, damage, error):
    states = {f"DS{n}": {"cost": n * n} for n in (1, 2, 3, 4)}
    changes = shaken(shop, {"fragility": {"file": "f.csv", "id": "shed"}, "states": states}, [0.45])
    changes["stress_tests.test"] = {"damage": damage, "simulations": 20_000}
    mild, severe = reach(0.45, 0.2, 0.4), reach(0.45, 0.5, 0.4)
    expected = (mild - severe) * (0.7 + 0.3 * 4) + severe * (0.9 * 9 + 0.1 * 16)
    assert shop.means(changes)["restoration_cost"] == pytest.approx(expected, rel=error)


def test_a_function_of_drift_takes_a_demand_model(shop):
    model = {"fragility": {"file": "f.csv", "id": "frame"}, "states": {"DS1": {"cost": 1}}}
    assert "no hazard gives 'peak_roof_drift_ratio'" in shop.refusal(shaken(shop, model, [0.3]))
    model |= {"intensity": "pga", "unit": "g", "demand": {"a": 0.02, "b": 1, "dispersion": 0.4}}
    assert costs(shop, shaken(shop, model, [0.3])) == pytest.approx([reach(0.006, 0.01, 0.5)])


def test_a_multilinear_row_is_a_table(shop):
    model = {"fragility": {"file": "f.csv", "id": "valve"}, "states": {"DS1": {"cost": 1}}}
    assert costs(shop, shaken(shop, model, [0.2], "pgv", "m/s")) == pytest.approx([0.25])


def test_the_doubtful_bridge_costs_are_never_taken(shop, data):
    folder = data / "hazus-earthquake" / "transportation"
    files = {"file": folder / "fragility.csv", "repairs": folder / "consequence_repair.csv"}
    model = {"fragility": {"id": "HWB.GS.5", **{key: str(path) for key, path in files.items()}}}
    assert "are in doubt" in shop.refusal(shaken(shop, model, [50], "sa(1.0)"))
    model["states"] = {f"DS{n}": {"cost": n} for n in (1, 2, 3, 4)}
    found = shop.run(shaken(shop, model, [50], "sa(1.0)")).objects.iloc[0]
    assert (found["restoration_cost"], found["repair_days"]) == pytest.approx((4, 365))


def own(**states):
    return {"intensity": "pga", "unit": "g", "states": states}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (nrml(id="WW"), "did you mean 'W'"),
        (nrml(), "(vulnerability.model.fragility): found {'file': 'f.xml'}; expected either `id`"),
        (nrml(id="W", file="lost.xml"), "(vulnerability.model.fragility.file): there is no file"),
        (nrml(by="taxonomy"), "objects.csv has no column 'taxonomy'"),
        ({**nrml(id="W"), "unit": "%g"}, "the numbers of W are in g"),
        ({**nrml(id="W"), "use": "lam2018.inundation"}, "has both `use` and `fragility`"),
        ({**nrml(id="W"), "states": {"slite": {}}}, "did you mean 'slight'"),
        ({**nrml(id="W"), "held_above": 0.01}, "expected `held_above` to exceed"),
        ({**nrml(id="RC"), "states": {"slight": {"median": 1}}}, "slight.median): unknown key"),
        ({"fragility": {"file": "f.csv", "id": "shed", "repairs": "r.csv"}}, "give `repairs_id`"),
        (own(a={"points": {0.1: 50}}), "expected less than or equal to 1"),
        (own(a={"share": 0.5}), "has no state before it"),
        (own(a={"points": {1: 1}}, b={"share": 0.6}, c={"share": 0.6}), "shares above 1"),
    ],
)
def test_slips_are_refused(shop, model, message):
    assert message in shop.refusal(shaken(shop, model, [0.3]))


def test_doubtful_tables_and_another_measure_are_pointed_out(shop):
    crossing = own(a={"points": {0.1: 0.3, 1: 0.2}, "cost": 1}, b={"points": {0.1: 0, 1: 0.9}})
    notes = shop.notes(shaken(shop, crossing, [0.3]))
    assert "its tables cross" in notes
    assert "a chance falls" in notes
    other = shaken(shop, {**nrml(id="tall"), "intensity": "pga"}, [0.3])
    assert "reads 'pga', though tall is for sa(1.0)" in shop.notes(other)


ROAD = {"file": "f.csv", "id": "road.soft", "repairs": "r.csv"}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (nrml(id="W", ids={"timber": "W"}), "`ids` goes with `by`"),
        (nrml(id="W", repairs_id="road"), "`repairs_id` goes with `repairs`"),
        (nrml(id="W", repairs="r.csv"), "`repairs` goes with a Hazus table"),
        ({"fragility": ROAD | {"unit": "m"}}, "`unit` is for NRML"),
        ({"fragility": ROAD, "per": "km"}, "is km, but r.csv is for whole objects"),
        ({"fragility": ROAD | {"repairs_id": "raod"}}, "has no class 'raod'; did you mean 'road'"),
        ({"fragility": ROAD | {"id": "shed", "repairs_id": "road"}}, "DS3): needs its own `cost`"),
        ({"fragility": ROAD, "states": {"DS1": 5}}, "DS1"),
        (
            {**nrml(by="taxonomy"), "applies_to": {"class": "new"}},
            "applies to no object of objects",
        ),
        ({**nrml(by="taxonomy"), "applies_to": {"colour": "red"}}, "no attribute 'colour'"),
    ],
)
def test_keys_that_do_not_fit_the_file_are_refused(shop, model, message):
    columns = {"taxonomy": ["W"], "class": ["old"]}
    assert message in shop.refusal(shaken(shop, model, [0.3], columns=columns))


def test_a_cost_that_is_in_doubt_must_be_given_by_the_study(shop):
    heading = REPAIRS.split()[0] + ",DS3-Theta_0"
    shop.write({"r.csv": heading + "\nHTU-Cost,0,1 EA,loss_ratio,0.1,0.75,1"})
    model = {"fragility": ROAD | {"repairs_id": "HTU"}}
    assert "are in doubt" in shop.refusal(shaken(shop, model, [0.5], "ground_deformation", "m"))


@pytest.mark.parametrize(
    ("unit", "is_withheld"), [("standard_gravity", False), ("m/s^2", True), ("m/s", True)]
)
def test_a_unit_that_contradicts_the_files_own_withholds_a_pass(shop, unit, is_withheld):
    shop.write({"f.xml": NRML_04})
    notes = shop.notes(shaken(shop, nrml(id="W", unit=unit), [0.3], unit=unit))
    assert (f"reads W in {unit}, but f.xml says g" in notes) == is_withheld


def test_without_a_list_of_objects_each_id_is_a_value_of_the_attribute(shop):
    shop.write({"intensities.csv": "event,object,pga\nflood,road/1,0.3"})
    model = nrml(by="kind", ids={"section": "RC"})
    changes = {"objects": None, "hazards.river.units": {"pga": "g"}, "vulnerability": {"m": model}}
    means = shop.means(changes | {"stress_tests.test.damage": "expected"})
    assert means["restoration_cost"] == pytest.approx(0.4)


def test_the_entry_for_one_value_must_be_a_mapping(shop):
    changes = shaken(shop, nrml(by="taxonomy"), [0.3], columns={"taxonomy": ["W"]})
    changes["vulnerability"]["model.W"] = 5
    assert "(vulnerability.model.W): found 5" in shop.refusal(changes)
