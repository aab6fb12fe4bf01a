"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import runpy
from pathlib import Path
from typing import get_args

import pytest
from ruamel.yaml import YAML

import withstand
from withstand.core.reasons import Reason
from withstand.examples.catalogue import write_example

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = (PROJECT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    "block",
    blocks("how-to/study.md", "yaml") + blocks("how-to/rainfall.md", "yaml"),
    ids=lambda b: b.split()[0],
)
def test_each_part_of_a_study_runs_within_the_first(own_valley, block):
    yaml = YAML(typ="safe")
    study = yaml.load(blocks("how-to/study.md", "yaml")[0]) | yaml.load(block)
    for test in study["stress_tests"].values():
        test["simulations"] = 3
    yaml.dump(study, own_valley / "manual.yaml")
    assert (withstand.run(own_valley / "manual.yaml").simulations["restoration_cost"] > 0).all()


@pytest.mark.parametrize(
    ("page", "example", "section"),
    [
        ("how-to/risk.md", "district", "risk"),
        ("how-to/supply.md", "gas-grid", "risk"),
        ("how-to/interactions.md", "gas-grid", "scenarios"),
        ("how-to/mitigation.md", "retrofit", "sweeps"),
    ],
)
def test_a_pages_sections_run_in_its_example(tmp_path, page, example, section):
    path, yaml = write_example(example, tmp_path), YAML(typ="safe")
    yaml.dump(yaml.load(path) | yaml.load(blocks(page, "yaml")[0]), path)
    study = withstand.load_study(path, set={"risk.simulations": 2000})
    assert withstand.run(study, tmp_path / "out").summary[section]


def test_the_reference_is_current():
    maker = runpy.run_path(str(PROJECT / "docs" / "make_reference.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["reference"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_architecture_page_names_files_that_exist():
    text = (PROJECT / "docs/explanation/architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`([\w/]+\.py)`", text)
    assert paths
    roots = (PROJECT / "src" / "withstand", PROJECT)
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []


def test_the_manual_explains_every_reason_for_withholding():
    text = (PROJECT / "docs/explanation/withheld.md").read_text(encoding="utf-8")
    assert [reason for reason in get_args(Reason) if f"`{reason}`" not in text] == []
