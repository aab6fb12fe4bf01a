"""The level met, against tables 3.1 and 3.9 to 3.13 of the STREST report."""

import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import withstand
from withstand.examples.catalogue import write_example

POOL = [f"Expert {letter}" for letter in "ABCDEF"]
ROLES, TREE = "record.roles.", "risk.logic_tree.tank-state"
SCENARIO = {"events": ["earthquake/strong", "flood/dike-breach"]}


def lacking(record, decides_level=True):
    return {
        name
        for name, one in record["requirements"].items()
        if not one["met"] and one["decides_level"] == decides_level
    }


def tree(first, second, **changes):
    return {"a": {"weight": first}, "b": {"weight": second, "set": changes}}


@pytest.mark.parametrize(
    ("changes", "gaps", "met"),
    [
        ({"interactions": None}, {"interactions"}, "2c"),
        (
            {"interactions": [{"trigger": "earthquake", "target": "flood", "probability": 0}]},
            {"interactions"},
            "2c",
        ),
        (
            {
                "interactions": [
                    {
                        "trigger": "earthquake",
                        "target": "flood",
                        "effect": "coincides",
                        "within_days": 7,
                    }
                ]
            },
            set(),
            "3c",
        ),
        (
            {
                "interactions": [
                    {"trigger": "earthquake", "target": "earthquake", "probability": 0.1}
                ]
            },
            {"interactions"},
            "2c",
        ),
        ({"risk.hazard": "earthquake"}, {"hazards"}, "2c"),
        ({"vulnerability.pump-flooded": None}, {"hazards"}, "2c"),
        ({ROLES + "evaluation_team": "Analyst A"}, {"participants"}, "2b"),
        (
            {
                ROLES + "pool_of_experts": [*POOL[:5], "expert  a"],
                ROLES + "evaluation_team": [*"XYZ"],
            },
            {"pool", "elicitation"},
            "2b",
        ),
        (
            {ROLES + "technical_integrator": "Expert F", ROLES + "evaluation_team": [*"XYZ"]},
            {"pool", "elicitation"},
            "2b",
        ),
        ({ROLES + "pool_of_experts": [*POOL[:5], "Expert G"]}, {"elicitation"}, "2b"),
        ({TREE: tree(0.5, 0.5, **{"risk.percentile": 90})}, {"elicitation"}, "2b"),
        ({TREE: tree(1, 0, **{"risk.percentile": 90})}, {"branches", "elicitation"}, "2a"),
        ({TREE: tree(0.5, 0.5, seed=2)}, {"branches", "elicitation"}, "2a"),
        (
            {ROLES + "internal_reviewers": "Reviewer A", ROLES + "evaluation_team": [*"XYZ"]},
            {"reviewers"},
            "2a",
        ),
        ({"risk.objectives": None}, {"objectives"}, "1a"),
        ({"components": None}, {"components"}, None),
        ({ROLES + "project_manager": "INTEGRATOR A"}, {"independence"}, None),
        ({ROLES + "project_manager": "Reviewer B"}, {"independence"}, None),
        ({ROLES + "evaluation_team": ["X", "Y", "Reviewer A"]}, {"independence"}, None),
        ({ROLES + "pool_of_experts": [*POOL, "Reviewer A"]}, {"independence"}, None),
        ({ROLES + "project_manager": None}, {"roles", "independence"}, None),
    ],
)
def test_each_gap_lowers_the_level_to_the_highest_that_does_without(official, changes, gaps, met):
    record = official.record(changes | {"mitigation": None})
    assert (record["level_declared"], lacking(record), record["level_met"]) == ("3c", gaps, met)


def test_the_level_met_is_never_above_the_declared_one(official):
    record = official.record({"risk.level": "2a"})
    assert record["level_met"] == "2a"
    assert "pool" not in record["requirements"]


def test_level_d_needs_a_justified_and_reviewed_scenario(official):
    changes = {"risk.level": "3d", "scenarios": {"both": SCENARIO}}
    record = official.record(changes)
    assert (record["level_met"], lacking(record)) == ("3c", {"scenario", "review_of_scenarios"})
    changes["scenarios"] = {"both": {**SCENARIO, "justification": "No rate is known."}}
    changes["record.reviews"] = [{"of": "scenarios", "by": "Reviewer A", "findings": "Needed."}]
    assert official.record(changes)["level_met"] == "3d"
    assert official.record(changes | {"interactions": None})["level_met"] == "2d"


@pytest.mark.parametrize(
    ("changes", "gaps"),
    [
        ({"record.goals": None, "record.costs": None}, {"goals", "costs"}),
        ({"record.guidelines": None}, set()),
        ({"record.guidelines": None, "mitigation": None}, {"guidelines"}),
        ({"risk.penalty": None}, {"detail"}),
        ({"record.hazards.included.flood": None}, {"hazard_scope"}),
        ({"record.hazards.included.tsunami": "Said to be tested."}, {"hazard_scope"}),
        (
            {"record.reviews": [{"of": "set-up", "by": "Analyst A", "findings": "Fine."}]},
            {"review_of_set_up", "review_of_assessment"},
        ),
    ],
)
def test_a_gap_in_the_papers_is_listed_and_leaves_the_level(official, changes, gaps):
    record = official.record(changes)
    assert (record["level_met"], lacking(record, False)) == ("3c", gaps | {"agreement"})


def test_check_names_each_gap_and_each_stranger(official):
    found = official.warnings({ROLES + "pool_of_experts": POOL[:5], ROLES + "project_manager": "M"})
    assert "record: the study declares level 3c, but meets only level 2b" in found
    assert "level 3c needs a pool of 6 or more experts: the record names 5 experts" in found
    assert "do not count as the pool: Expert F" in found
    assert "record.decisions: names people with no role: Manager A" in found


def test_a_graded_study_with_no_record_gets_one_assumption(tmp_path):
    summary = withstand.run(write_example("precast-hall", tmp_path)).summary
    assert (summary["record"]["level_declared"], summary["record"]["level_met"]) == ("1a", None)
    assert [n["kind"] for n in summary["notes"] if n["place"].startswith("record")] == [
        "assumption"
    ]


def test_a_study_with_no_grade_has_a_record_only_if_it_gives_one(shop):
    assert "record" not in shop.notes()
    assert "so it has no level" in shop.notes({"record": {"goals": "To see."}})


def test_the_manuals_record_lacks_only_its_sign_offs(tmp_path):
    page = (Path(__file__).parents[3] / "docs/how-to/record.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    study = withstand.load_study(
        write_example("precast-hall", tmp_path), set=YAML(typ="safe").load(block)
    )
    record = withstand.run(study).summary["record"]
    assert (record["level_met"], lacking(record, False)) == ("1a", {"agreement"})


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("roles.reviewers", "A", "did you mean 'internal_reviewers'"),
        ("time_frame.end", "2029-01-01", "before its start"),
        ("time_frame.end", "31/12/2030", "expected a date"),
        ("costs.review", -1, "found -1"),
        ("hazards.excluded.flood", "Dry.", "'flood' both included and excluded"),
        ("decisions", [{"step": 10, "by": "A", "text": "B"}], "found 10"),
        ("decisions", "Level 3c.", "expected a list"),
        ("sign_offs", [{"by": "A", "date": "2030-01-01", "hash": "abc"}], "the 64 characters"),
    ],
)
def test_bad_input_is_named(official, key, value, words):
    with pytest.raises(withstand.StudyError) as error:
        official.load({f"record.{key}": value})
    assert f"record.{key.partition('.')[0]}" in str(error.value)
    assert words in str(error.value)
