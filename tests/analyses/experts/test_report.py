import re
from pathlib import Path

import pytest

import withstand
from withstand.examples.catalogue import write_example

from panels import study_of
from studies import command

MANUAL = (Path(__file__).parents[3] / "docs/how-to/experts.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("block", re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL), ids=len)
def test_the_manual_runs(tmp_path, block):
    study = write_example("experts", tmp_path)
    study.write_text(block, encoding="utf-8")
    if "items:" in block:
        run = command("questionnaire", study, "scour", "--expert", "A", "--out", tmp_path / "a.csv")
        assert run.out.startswith("Wrote 2 rows")
    else:
        assert withstand.run(study, tmp_path / "out").summary[block.partition(":")[0]]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("experts", ["Expert C, comparisons.csv, line 33", "lies wholly below that of Expert D"]),
        ("ranking", ["<b>dam</b>, at level 3c", "First place is in doubt"]),
    ],
)
def test_an_example_is_reported_and_redrawn_the_same(tmp_path, name, words):
    run = command("run", write_example(name, tmp_path), "--out", tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (run.status, [one for one in [*words, "invented"] if one not in report]) == (0, [])
    assert command("report", tmp_path / "out").status == 0
    is_same = (tmp_path / "out" / "report.html").read_text(encoding="utf-8") == report
    assert is_same


def test_names_stay_text_and_gaps_can_be_drawn(shop):
    name = "<u>[red]A"
    shop.write(
        {"q.csv": f"expert,item,p5,p95\n{name},s,1,3\nB,<u>t,1,3", "t.csv": "item,value\ns,2"}
    )
    entry = {"kind": "classical", "assessments": "q.csv"}
    for keys in ({}, {"realizations": "t.csv"}):
        run = command("run", study_of(shop, entry | keys), "--out", shop.folder / "out")
        report = (shop.folder / "out" / "report.html").read_text(encoding="utf-8")
        assert name in run.out
        found = [one in report for one in ("&lt;u&gt;[red]A", name)]
        assert found == [True, False]


def test_unequal_weights_of_experts_are_shown(shop):
    shop.write({"a.csv": "expert,first,second,ratio\nA,a,b,2\nB,a,b,3"})
    entry = {"kind": "pairwise", "answers": "a.csv", "expert_weights": {"A": 0.7, "B": 0.3}}
    withstand.run(study_of(shop, entry), shop.folder / "out")
    report = (shop.folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "A (weight 70.0%), B (weight 30.0%)" in report
