"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import runpy
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from ruamel.yaml import YAML
from scipy import stats

import withstand
from withstand.api import checked_notes
from withstand.core.reasons import Reason
from withstand.examples.catalogue import write_example

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = (PROJECT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def within_the_first_study(folder, block):
    yaml = YAML(typ="safe")
    study = yaml.load(blocks("how-to/study.md", "yaml")[0]) | yaml.load(block)
    for test in study["stress_tests"].values():
        test["simulations"] = 3
    yaml.dump(study | {"margin_budget": 0}, folder / "manual.yaml")
    return folder / "manual.yaml"


def examples_of(*pages):
    return [
        pytest.param(block, id=f"{page}-{number}")
        for page in pages
        for number, block in enumerate(blocks(f"how-to/{page}.md", "yaml"))
    ]


@pytest.mark.parametrize("block", examples_of("study", "rainfall"))
def test_each_part_of_a_study_runs_within_the_first(own_valley, block):
    results = withstand.run(within_the_first_study(own_valley, block))
    assert (results.simulations["restoration_cost"] > 0).all()


@pytest.mark.parametrize("block", examples_of("damage", "roads", "demand"))
def test_each_other_part_is_sound_within_the_first_study(own_valley, block):
    notes = checked_notes(within_the_first_study(own_valley, block))
    assert [note["text"] for note in notes if note["reason"]] == []


def test_the_sites_example_passes_with_the_probability_that_its_page_gives(tmp_path):
    names = ("objects.csv", "events.csv", "intensities.csv", "study.yaml")
    texts = blocks("how-to/sites.md", "csv") + blocks("how-to/sites.md", "yaml")
    for name, text in zip(names, texts, strict=True):
        (tmp_path / name).write_text(text, encoding="utf-8")
    results = withstand.run(tmp_path / "study.yaml")
    assert results.verdict == "pass"
    assert 0.3 * 30 * 5000 in results.simulations["downtime_cost"].round().to_numpy()
    standing = stats.lognorm.sf([0.30, 0.25], 0.45, scale=1.0).prod()
    assert 1 - standing == pytest.approx(0.005, abs=0.0005)


@pytest.mark.parametrize(
    ("page", "example", "section"),
    [
        ("how-to/risk.md", "district", "risk"),
        ("how-to/fault-trees.md", "plant", "risk"),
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
    text = (PROJECT / "docs/reference/input-checks.md").read_text(encoding="utf-8")
    assert [reason for reason in get_args(Reason) if f"`{reason}`" not in text] == []


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name not in ("data.md", "bibliography.md")],
    ids=lambda page: page.name,
)
def test_the_bibliography_has_each_publication_that_is_cited(page):
    entries = (PROJECT / "docs/reference/bibliography.md").read_text(encoding="utf-8").split("\n- ")
    text = " ".join(page.read_text(encoding="utf-8").split())
    cited = re.findall(r"(\w[\w-]+)(?: et al\.|'s)? \(?((?:19|20)\d\d)\)", text)
    assert [
        (author, year)
        for author, year in cited
        if author[0].isupper() and not any(author in one and year in one for one in entries)
    ] == []


def test_the_citation_names_this_version():
    citation = YAML(typ="safe").load(PROJECT / "CITATION.cff")
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
