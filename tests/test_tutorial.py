"""The commands and edits of docs/tutorial.md, in its order, on the real files."""

import os
import re
import shlex
import shutil
from pathlib import Path

from ruamel.yaml import YAML

import withstand

from studies import command

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
PROSE = " ".join(PAGE.split())


def test_the_tutorial_leads_to_a_verdict_and_to_options(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WITHSTAND_DATA", str(data))
    study, yaml, said = tmp_path / "study.yaml", YAML(typ="safe"), ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language == "yaml":
            yaml.dump(yaml.load(study) | yaml.load(block), study)
        elif language == "text":
            assert set(block.splitlines()) <= set(said.splitlines())
        elif block.startswith("cp "):
            *files, target = map(os.path.expandvars, shlex.split(block)[1:])
            for file in files:
                shutil.copy(file, target)
        else:
            program, *arguments = shlex.split(block)
            done = command(*arguments)
            assert (program, done.status) == ("withstand", 0), done.err
            said = done.out

    drawn = (tmp_path / "study-map.html").read_text(encoding="utf-8")
    assert "<h1>Kampen under one flood map</h1>" in drawn
    assert "no damage model" in drawn
    results = withstand.load_results("results")
    test = results.summary["stress_tests"]["flood"]
    assert [criterion["verdict"] for criterion in test["criteria"].values()] == ["fail"] * 3
    means = {name: indicator["mean"] for name, indicator in test["indicators"].items()}
    assert f"| EUR {means['restoration_cost'] / 1e6:.1f} million |" in PROSE
    assert f"| {means['missed_trips'] / 1e6:.1f} million |" in PROSE
    assert f"need {means['recovery_days']:.0f} days" in PROSE
    assert f"lose EUR {means['traffic_cost'] / 1e6:.0f} million" in PROSE
    assert f"| {means['without_hospital'] / 1e6:.1f} million |" in PROSE
    assert f"cuts {round(means['most_without_hospital'], -2):,.0f} of" in PROSE
    reordered = withstand.load_results("people-first").simulations["without_hospital"].item()
    assert f"leave {reordered / 1e6:.1f} million person-days" in PROSE
    assert (tmp_path / "critical" / "criticality.gpkg").is_file()
    options = results.summary["mitigation"]["options"]
    assert set(options) == {"three-streets", "more-crews"}
    for option in options.values():
        assert f"| EUR {option['benefit'] / 1e6:.0f} million | {option['verdict']} |" in PROSE
