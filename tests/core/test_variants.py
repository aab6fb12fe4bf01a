import copy

import pytest

from withstand.core.variants import with_changes

STUDY = {
    "crews": 2,
    "objects": "a.csv",
    "curve": {0: 0, 0.15: 7},
    "interactions": [{"probability": 0.1}, "text"],
}


@pytest.mark.parametrize(
    ("key", "value", "section", "expected"),
    [
        ("curve.0.15", 9, "curve", {0: 0, 0.15: 9}),
        ("curve.0.15", None, "curve", {0: 0}),
        ("curve.0.5", 9, "curve", {0: 0, 0.15: 7, 0.5: 9}),
        ("curve.2", 9, "curve", {0: 0, 0.15: 7, 2: 9}),
        ("objects.sheet", "B", "objects", {"file": "a.csv", "sheet": "B"}),
        ("interactions.0.probability", 1, "interactions", [{"probability": 1}, "text"]),
    ],
)
def test_a_dotted_key_changes_one_value_of_a_copy(key, value, section, expected):
    study = copy.deepcopy(STUDY)
    assert with_changes(study, {key: value}, study) == STUDY | {section: expected}
    assert study == STUDY


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("crew", None, "has no 'crew' there to remove"),
        ("crews.water", 1, "'crews' is 2, which has no keys"),
        ("interactions.2.probability", 1, "one of 2 entries, from 0"),
        ("interactions.1.probability", 1, "one of 2 entries, from 0"),
        ("interactions.first.probability", 1, "one of 2 entries, from 0"),
    ],
)
def test_a_key_that_leads_nowhere_is_named(key, value, message):
    with pytest.raises(KeyError, match=message) as error:
        with_changes(STUDY, {key: value}, STUDY)
    assert error.value.args[0] == key
