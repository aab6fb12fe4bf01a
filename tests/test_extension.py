"""The package of docs/how-to/extending.md is installed as the page gives it, and its study runs."""

import math
import re

import pytest
from polder import PAGE, blocks
from ruamel.yaml import YAML

import withstand
from withstand import extension
from withstand.hazards.kinds import HAZARDS
from withstand.systems.kinds import SYSTEMS

from studies import command, means

# Half of the south pump for 5 days, and all of the north pump for 5 + 10 days.
NOT_LIFTED = 0.5 * 10_000 * 5 + 40_000 * 15
REPAIRS = 40_000 + 80_000


@pytest.fixture
def study(polder):
    return polder / "study.yaml"


def run(study, changes):
    return withstand.run(withstand.load_study(study, set=changes))


def test_the_system_runs_under_a_built_in_hazard_and_is_reported(study):
    out = study.with_name("results")
    assert command("run", study, "--out", out).status == 0
    results = withstand.load_results(out)
    found = means(results, "breach")
    assert found["not_lifted"] == pytest.approx(NOT_LIFTED)
    assert found["total_cost"] == pytest.approx(REPAIRS + 0.5 * NOT_LIFTED)
    assert results.verdict == "fail"
    assert "Water not lifted" in (out / "report.html").read_text(encoding="utf-8")


def test_its_measure_can_be_narrowed_to_some_objects(study):
    south = {"indicators.south": {"measure": "not_lifted", "where": {"id": "south"}}}
    assert means(run(study, south), "breach")["south"] == pytest.approx(0.5 * 10_000 * 5)


def test_the_report_names_who_is_to_blame_for_its_measure(study):
    results = withstand.run(study, out := study.with_name("results"))
    assert results.objects["blame_not_lifted"].tolist() == [40_000 * 15, 0.5 * 10_000 * 5]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.search("Most to blame for “Water not lifted”: .north., .south", page)


def basin(**changes):
    limit = {"stress_tests.breach.criteria.drainage.limits": {"spilt": 1000}}
    return YAML(typ="safe").load(blocks("yaml")[1]) | limit | changes


def test_a_system_with_storage_is_followed_through_time_and_drawn(study):
    early = {"indicators.early": {"measure": "spilt", "to_day": 5}}
    results = withstand.run(withstand.load_study(study, set=basin(**early)), study.parent / "out")
    found = means(results, "breach")
    assert found["spilt"] == pytest.approx(5 * 40_000 + 10 * 35_000 - 100_000)
    assert found["early"] == pytest.approx(5 * 40_000 - 100_000)
    assert results.objects["blame_spilt"].sum() == pytest.approx(found["spilt"])
    assert results.verdict == "fail"
    assert results.links.distance(results.objects.geometry[0]).item() < 500


def test_nothing_spills_once_the_pumps_lift_more_than_seeps_in(study):
    changes = {
        "restoration": {"crews": 1, "order": "priority", "priority": ["north"]},
        "system.seepage_m3": 20_000,
        "system.volume_m3": 1000,
    }
    assert means(run(study, basin(**changes)), "breach")["spilt"] == 10 * 15_000 - 1000


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ((".reshape(-1, 1, 1)", ""), "by step, part and rate"),
        (("[[gain[step]]]", "[[np.nan]]"), "NaN as a rate"),
        (("in states:", "in states[::-1]:"), "forward in time"),
    ],
)
def test_a_response_of_the_wrong_shape_is_refused(study, slip, message):
    module = study.parent / "site" / "polder_basin.py"
    module.write_text(module.read_text(encoding="utf-8").replace(*slip), "utf-8")
    with pytest.raises(withstand.StudyError, match=message):
        run(study, basin())


def test_a_generated_hazard_has_the_distribution_that_it_draws(study):
    waves = YAML(typ="safe").load(blocks("yaml")[3]) | {"stress_tests.breach.simulations": 400}
    cost = run(study, waves).summary["stress_tests"]["breach"]["indicators"]["restoration_cost"]
    # Two pumps cost 80,000 for each metre up to 1 m, of a depth that is exponential.
    expected = 2 * 80_000 * 0.5 * (1 - math.exp(-1 / 0.5))
    assert cost["mean"] == pytest.approx(expected, abs=4 * cost["standard_error"])


def test_the_built_in_kinds_are_made_of_the_public_classes():
    assert all(issubclass(kind, extension.SystemSettings) for kind in SYSTEMS.built_in.values())
    assert all(issubclass(kind, extension.HazardSettings) for kind in HAZARDS.built_in.values())


def test_the_hazard_gives_the_depths_of_the_table_to_either_system(study):
    surge = YAML(typ="safe").load(blocks("yaml")[2])
    assert means(run(study, surge), "breach")["not_lifted"] == pytest.approx(NOT_LIFTED)
    sites = {**surge, "system": {"kind": "sites"}, "stress_tests.breach.criteria": None}
    assert means(run(study, sites), "breach")["downtime"] == pytest.approx(0.5 * 5 + 15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system.kind": "pump"}, "did you mean 'pumps'"),
        ({"system.prize": 1}, "did you mean 'price'"),
        ({"system.price": -1}, r"system\.price"),
        ({"objects": None}, r"line 2.*needs `objects`"),
    ],
)
def test_bad_input_to_an_added_kind_is_placed(study, changes, message):
    with pytest.raises(withstand.StudyError, match=message):
        run(study, changes)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (("harm.total(lost)", "lost"), "not_lifted as a number for each simulation"),
        (("self.price * lost", "lost * float('nan')"), "NaN or infinity for cost"),
    ],
)
def test_a_toll_of_the_wrong_shape_is_refused(study, slip, message):
    module = study.parent / "site" / "polder_pumps.py"
    module.write_text(module.read_text(encoding="utf-8").replace(*slip), "utf-8")
    with pytest.raises(withstand.StudyError, match=message):
        run(study, {})


def test_a_file_that_an_added_kind_names_is_hashed(study):
    module = study.parent / "site" / "polder_pumps.py"
    code = module.read_text(encoding="utf-8")
    module.write_text(code.replace("    reads", "    log: extension.InputPath\n    reads"), "utf-8")
    study.with_name("log.txt").write_text("invented")
    assert "log.txt" in run(study, {"system.log": "log.txt"}).provenance["inputs"]


def test_the_page_uses_every_public_name_and_no_other():
    assert set(re.findall(r"\bextension\.(\w+)", PAGE)) == set(extension.__all__)
    imports = re.findall(r"^(?:from|import) withstand.*", PAGE, re.MULTILINE)
    assert set(imports) == {"from withstand import extension"}
