"""Failing components, corridors and limit states do not pass silently after one slip."""

import copy
import random

import pytest
from ruamel.yaml import YAML

import withstand
from withstand.report.page import render_report

STUDIES = {
    "components": """
        cycle_years: 10
        components:
          hall:
            hazard_check: {design: 0.3, required: 0.35}
            design_check: {corner: {demand: 45, capacity: 36}}
            target_detail: high
            risk_check:
              hazard_curve: {probabilities: {2: 0.9, 10: 0.3, 35: 0.02, 300: 0.000005}, years: 50, unit: "%g"}
              fragility: {median: 0.15, dispersion: 0.4, unit: g}
              boundaries: [1e-6, 1e-4, 1e-3]
    """,  # noqa: E501
    "table": """
        cycle_years: 10
        component_table:
          file: parts.csv
          unit: g
          hazard_curves: {soil: {k0: 4.8e-5, k: 1.75, unit: g}}
          limit_state_boundaries: {leak: [1e-4, 2e-3, 1e-2], collapse: [1e-6, 1e-4, 1e-3]}
    """,
    "corridors": """
        corridors:
          main:
            route: [[9.0, 45.0], [9.5, 45.1], [10.0, 45.0]]
            crs: EPSG:4326
            step: 10 km
            capacity: 100 MW
            repair_time: 3 d
            energy_per_value: 10 MJ
            interruptible: {capacity: 20 MW, availability: 0.5}
            backups:
              store: {position: [9.5, 45.12], capacity: 200 MW, reserve: 9 GWh, availability: 0.9}
            hazards:
              quake:
                damage_distance: 5 km
                involves: {store: 0.6}
                frequency: {gutenberg_richter: {a: 3.0, b: 1.0}}
                design: 5
            damage_unit: 1000
            acceptable_risk: 30000
            reassessment: 0.1
    """,
    "limit_states": """
        limit_states:
          girder:
            margins: {bending: strength - traffic, sag: 0.152 - sag}
            gates: {top: {any: [bending, sag]}}
            variables:
              strength: {distribution: lognormal, mean: 900, sd: 130}
              traffic: {distribution: gumbel, mean: 450, sd: 40, varies: yearly}
              sag: {distribution: normal, mean: 0.1, sd: 0.01}
            correlation: {strength: {sag: -0.3}}
            relative_error: 0.1
            max_evaluations: 50000
            survived_years: 1
            target: 1e-5
    """,
}
TABLE = """\
component,limit_state,hazard_curve,median,dispersion,unit,annual_rate,demand,capacity
tank,leak,soil,90,0.5,%g,,,
tank,collapse,soil,15,0.4,%g,,1,2
pump,leak,,,,,1e-5,1,2
"""
SHARES = {"availability", "store", "reassessment", "relative_error", "target", "dispersion"}
SHARES |= {"boundaries", "probabilities", "correlation", "annual_rate", "limit_state_boundaries"}

UNTELLABLE = {
    "a share that is still a likely one": {("times 100", "target"), ("over 100", "involves.store")},
    "an optional condition left out": {("drop", "reassessment")},
    "a wrong digit": {("misspell", "energy_per_value")},
}
"""The slips that cannot be told from intent, each as its kind and the end of its key."""


def misspelt(word, rng):
    at = rng.randrange(1, len(word)) if len(word) > 1 else 0
    return rng.choice([word[:at] + word[at + 1 :], word[:at] + word[at] + word[at:]])


def slips_in_study(node, rng, path=()):
    """Yield each slip's kind, its path, and a function that makes it in the parent."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        here = (*path, key)
        yield "drop", here, lambda parent, key=key: parent.pop(key)
        if isinstance(key, str):
            for kind, name in (("misspell key", misspelt(key, rng)), ("key case", key.title())):
                yield kind, here, lambda parent, a=key, b=name: parent.update({b: parent.pop(a)})
        changed = {}
        if isinstance(value, str):
            changed = {"misspell": misspelt(value, rng), "upper": value.upper()}
            changed["lower"] = value.lower()
            changed["first lower"] = value.replace("M", "m")
        elif isinstance(value, dict | list):
            yield from slips_in_study(value, rng, here)
        elif SHARES & {*map(str, here[-3:])} and "position" not in here:
            changed = {"times 100": value * 100, "over 100": value / 100}
        for kind, new in changed.items():
            if new != value:
                yield kind, here, lambda parent, key=key, new=new: parent.__setitem__(key, new)


def slips_in_table(rng):
    rows = [line.split(",") for line in TABLE.splitlines()]
    for column, heading in enumerate(rows[0]):
        yield "drop", heading, [row[:column] + row[column + 1 :] for row in rows]
        for number, cell in ((n, row[column]) for n, row in enumerate(rows) if row[column]):
            changed = {"misspell": misspelt(cell, rng), "upper": cell.upper(), "blank": ""}
            if cell[0].isdigit():
                changed = {"blank": ""}
                if heading in SHARES:
                    changed |= {"times 100": float(cell) * 100, "over 100": float(cell) / 100}
            for kind, new in changed.items():
                table = copy.deepcopy(rows)
                table[number][column] = str(new)
                yield kind, f"{heading}.{number}", table


def run(folder, document, table=TABLE):
    (folder / "parts.csv").write_text(table)
    YAML(typ="safe", pure=True).dump(document, folder / "study.yaml")
    return withstand.run(folder / "study.yaml")


def study(name):
    return YAML(typ="safe", pure=True).load(STUDIES[name])


def warnings(results):
    return {note["text"] for note in results.summary["notes"] if note["kind"] == "warning"}


@pytest.mark.parametrize("name", STUDIES)
def test_no_slip_passes_silently_but_those_that_look_intended(tmp_path, name):
    if name == "limit_states":
        pytest.importorskip("openturns")
    rng, sound = random.Random(1), study(name)
    before = run(tmp_path, sound)
    assert before.verdict == "fail"
    assert not before.summary["withheld"]
    cases = []
    for kind, path, make in slips_in_study(sound, rng):
        parent = document = copy.deepcopy(sound)
        for key in path[:-1]:
            parent = parent[key]
        make(parent)
        cases.append((kind, ".".join(map(str, path)), document, TABLE))
    for kind, place, rows in slips_in_table(rng) if name == "table" else ():
        cases.append((kind, place, sound, "\n".join(map(",".join, rows)) + "\n"))
    allowed, silent = set().union(*UNTELLABLE.values()), []
    for kind, place, document, table in cases:
        try:
            results = run(tmp_path, document, table)
        except withstand.StudyError:
            continue
        is_allowed = any(kind == excused and place.endswith(end) for excused, end in allowed)
        if results.verdict == "pass" and warnings(results) <= warnings(before) and not is_allowed:
            silent.append((kind, place))
    assert len(cases) > 60
    assert not silent


def changed(name, changes):
    document = study(name)
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        parent = next(iter(document[name].values()))
        for part in parents:
            parent = parent[part]
        parent[key] = value
    return document


STRONG_HALL = {"risk_check.fragility.median": 4, "target_detail": "moderate"}
STRONG_LINE = {"hazards.quake.design": 8}
BOTH = {"capacity": "1 MW", "position": [9.6, 45.3]}


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("components", STRONG_HALL, None),
        ("components", {"risk_check.fragility.median": 15}, "cannot_fail"),
        ("components", {"risk_check.boundaries": [1, 5, 10]}, "limit_out_of_range"),
        (
            "components",
            {"risk_check": {"annual_rate": 0, "boundaries": [0, 0.1, 0.2]}},
            "cannot_fail",
        ),
        ("components", {"risk_check": None, "design_check.corner.demand": 0}, "cannot_fail"),
        ("components", {"risk_check": None, "design_check.corner.demand": 0.01}, None),
        (
            "components",
            {"risk_check": None, "design_check": None, "hazard_check.design": 30},
            "share_or_percent",
        ),
        ("corridors", STRONG_LINE, None),
        ("corridors", {"hazards.quake.design": 12}, "limit_out_of_range"),
        ("corridors", {"acceptable_risk": 3e9}, "limit_out_of_range"),
        ("corridors", STRONG_LINE | {"backups.Store": BOTH}, "spelling"),
        ("corridors", STRONG_LINE | {"backups.store.position": [45.12, 9.5]}, "stray_place"),
        ("corridors", STRONG_LINE | {"route": [[9, 45], [45.1, 9.5], [10, 45]]}, "stray_place"),
        (
            "corridors",
            {
                "seasons": ["winter", "summer"],
                "capacity": {"winter": "100 MW", "summer": "0 MW"},
                "interruptible": None,
                "hazards.quake.seasons": "summer",
            },
            "no_consequence",
        ),
        ("limit_states", {"margins.bending": "strength / traffic"}, "cannot_fail"),
    ],
)
def test_a_pass_that_is_not_earned_is_withheld_and_shown(tmp_path, name, changes, reason):
    if name == "limit_states":
        pytest.importorskip("openturns")
    results = run(tmp_path, changed(name, changes))
    (entry,) = results.summary[name].values()
    assert (results.verdict, entry["withheld"]) == (
        ("undecided", [reason]) if reason else ("pass", [])
    )
    checked = withstand.check(tmp_path / "study.yaml")
    assert {doubt["text"] for doubt in results.summary["withheld"]} <= set(checked["text"])
    if reason and changes.keys() & {"risk_check.boundaries", "acceptable_risk", "margins.bending"}:
        page = render_report(results)
        assert f"The pass is withheld: {reason}." in page
        assert "✓ Pass" not in page
        assert 'class="badge pass">Grade' not in page


@pytest.mark.parametrize(
    ("old", "new", "withheld"),
    [
        ("annual_rate", "anual_rate", {"tank": ["column_not_read"], "pump": ["column_not_read"]}),
        ("median,dispersion", "median_g,dispersoin", {"pump": ["column_not_read"]}),
        ("tank,leak", "Tank,leak", {"Tank": ["spelling"], "tank": ["spelling"], "pump": []}),
        ("demand,capacity", "owner,capacity_m3", {"tank": [], "pump": []}),
    ],
)
def test_slips_in_a_table_withhold_what_they_bear_on(tmp_path, old, new, withheld):
    table = TABLE.replace("15,0.4", "150,0.4").replace("0.5,%g,,,", "0.5,%g,,1,2")
    components = run(tmp_path, study("table"), table.replace(old, new)).summary["components"]
    assert {name: components[name]["withheld"] for name in withheld} == withheld
