import json

import jsonschema
import pytest
from ruamel.yaml import YAML

import withstand
from withstand.examples import catalogue

from studies import STUDY, command, means


def refusal(shop, old, new):
    shop.write({"study.yaml": STUDY.replace(old, new)})
    with pytest.raises(withstand.StudyError) as error:
        withstand.check(shop.folder / "study.yaml")
    return str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("hours_per_day", "hours_a_day", "line 5 (system.hours_a_day): unknown key; did you mean"),
        ("day: 10", "day: 25", "line 5 (system.hours_per_day): found 25; expected less than or"),
        ("day: 10", "day: true", "line 5 (system.hours_per_day): found True; expected a finite"),
        ("demand.csv", "demands.csv", "line 4 (system.demand.file): there is no file"),
        ("demand.csv", "${NO_SUCH_FOLDER}/d.csv", "variable NO_SUCH_FOLDER is not set"),
        ("kind: table", "kind: tabel", "line 10 (hazards.river): unknown kind 'tabel'; did you"),
        ("intensity: depth", "intensity: dept", "line 13 (vulnerability.washout.intensity)"),
        ("test: {}", "test: {return_period: 50}", "no event has a return period of 50 years"),
        ("test: {}", "test: {}\n  test: {}", "line 18: is not valid YAML: found duplicate key"),
        ("  kind: roads", "\tkind: roads", "line 2: is not valid YAML: found a tab"),
        ("system:", "format: 2\nsystem:", "needs a newer Withstand"),
        ("test: {}", "test: {set: {system.hours_per_day: 30}}", "line 17 (system.hours_per_day)"),
    ],
)
def test_a_fault_is_named_with_its_line(shop, old, new, expected):
    assert expected in refusal(shop, old, new)


def test_independent_problems_are_listed_together(shop):
    shop.write({"intensities.csv": "event,object,depth\nflood,ford,deep"})
    found = refusal(shop, "intensity: depth", "intensity: dept")
    assert "intensities.csv, line 2" in found
    assert "no hazard gives 'dept'" in found


def test_set_changes_one_key_for_one_test(shop):
    results = shop.run({"stress_tests.dear": {"set": {"system.missed_trip_cost": 80}}})
    assert means(results, "dear")["traffic_cost"] == 2 * means(results)["traffic_cost"] == 4e6


def test_set_reaches_a_curves_point_and_a_new_section(shop):
    changes = {"vulnerability.washout.curves.cost.1": 7, "restoration.inspection_days": 2}
    found = means(withstand.run(withstand.load_study(shop.study(), set=changes)))
    assert (found["restoration_cost"], found["recovery_days"]) == (7, 12)


def test_a_slip_in_set_makes_no_new_model(shop):
    with pytest.raises(withstand.StudyError, match="did you mean 'washout'"):
        withstand.load_study(shop.study(), set={"vulnerability.washot.unit": "cm"})


def test_every_default_taken_is_listed(shop):
    listed = shop.notes()
    for default in ("seed: 0", "percentile: 50", "gap: 1e-08", "so 2 hours", "run at once"):
        assert default in listed


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(json.loads(command("schema").out))


@pytest.mark.parametrize("name", catalogue.EXAMPLES)
def test_the_json_schema_accepts_the_examples_and_refuses_a_slip(name, validator):
    study = YAML(typ="safe").load(catalogue._STUDIES / name / "study.yaml")
    study = json.loads(json.dumps(study, default=str))
    assert [error.message for error in validator.iter_errors(study)] == []
    assert not validator.is_valid({**study, "titel": "x"})
