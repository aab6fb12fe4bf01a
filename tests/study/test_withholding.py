"""A pass is withheld if the test could not have failed, or rests on a slip; and only then."""

import json

import pytest

import withstand

from grids import supply
from plants import objective, two_sheds
from studies import command, means

SITES = {"system": {"kind": "sites"}}
CURVES = "vulnerability.washout.curves"
DEADLY = SITES | {f"{CURVES}.fatality_rate": {0: 0, 1: 0.5}, "system.casualties": "expected"}
SLIDE = {
    "hazards.slide": {
        "kind": "table",
        "events": "events.csv",
        "intensities": "slides.csv",
        "units": {"volume": "m^3"},
    },
    "vulnerability.burial": {
        "intensity": "volume",
        "unit": "m^3",
        "curves": {"days": {0: 0, 1: 1}},
    },
}


def limits(probability=0.9, **limits):
    return {"stress_tests.test.criteria": {"c": {"limits": limits, "probability": probability}}}


def withheld(results):
    """Return the reasons with their texts, of a study whose verdict they decide."""
    found = {doubt["reason"]: doubt["text"] for doubt in results.summary["withheld"]}
    assert results.verdict == ("undecided" if found else "pass")
    return found


def depth(shop, metres):
    shop.write({"intensities.csv": f"event,object,depth\nflood,ford,{metres}"})


@pytest.mark.parametrize("metres", [0.01, 0])
@pytest.mark.parametrize("indicator", ["restoration_cost", "traffic_cost", "missed_trips"])
def test_a_system_that_is_strong_or_dry_passes(shop, indicator, metres):
    depth(shop, metres)
    assert withheld(shop.run(limits(**{indicator: 900}))) == {}


def test_a_network_with_a_spare_line_passes(shop):
    edges = "id,from,to,capacity\na,s,t,5\nb,s,t,5"
    study = supply(shop, "id,supply,demand\ns,5,0\nt,0,5", edges, {"a": 10})
    study |= {"objects": "objects.csv"}
    shop.write({"objects.csv": "id,link\na,a"})
    assert withheld(shop.run(study | limits(unserved=0))) == {}


@pytest.mark.parametrize(
    ("indicator", "highest"),
    # The ford costs 1,000 and 10 days at worst, in which 500 trips are missed for 10 hours a day.
    [("restoration_cost", 1000), ("recovery_days", 10), ("missed_trips", 500 * 10 * 10)],
)
def test_a_limit_that_the_models_cannot_reach_passes_with_a_warning(shop, indicator, highest):
    assert "reach" not in shop.notes(limits(**{indicator: highest * 0.999}))
    assert f"{indicator} is at most {highest:,}\n" in shop.notes(limits(**{indicator: highest}))
    results = shop.run(limits(**{indicator: 1000 * highest}))
    assert withheld(results) == {}
    assert "same unit" in results.summary["notes"][0]["text"]


@pytest.mark.parametrize(("indicator", "end"), [("fatalities", 10), ("restoration_cost", 2000)])
def test_a_limit_beyond_the_measures_range_is_no_test(shop, indicator, end):
    shop.write({"objects.csv": "id,occupants,value\nford,10,2000"})
    assert withheld(shop.run(DEADLY | limits(**{indicator: end * 0.999}))) == {}
    found = withheld(shop.run(DEADLY | limits(**{indicator: end})))
    assert f"is only {end:,}" in found["limit_out_of_range"]


@pytest.mark.parametrize(
    ("change", "indicator", "said"),
    [
        ({f"{CURVES}.cost": None}, "restoration_cost", "`cost`"),
        ({f"{CURVES}.days": None}, "recovery_days", "`days`"),
        ({f"{CURVES}.days": None}, "traffic_cost", "`days`"),
        ({f"{CURVES}.capacity_loss": None}, "extra_hours", "`capacity_loss` or `speed_loss`"),
        (
            {f"{CURVES}.capacity_loss": {0: 0, 1: 0.9}, "system.give_up_after": "never"},
            "missed_trips",
            "a `capacity_loss` of 1",
        ),
        (SITES, "ecosystem_years", "`ecosystem_years`"),
    ],
)
def test_a_missing_consequence_is_named(shop, change, indicator, said):
    assert said in withheld(shop.run(change | limits(**{indicator: 1})))["no_consequence"]


def test_a_loss_with_no_repair_counts_while_the_hazard_lasts(shop):
    depth(shop, 0.01)
    lasting = {f"{CURVES}.days": None, "hazards.river.duration_hours": 48}
    assert withheld(shop.run(lasting | limits(missed_trips=1))) == {}


@pytest.mark.parametrize("column", ["ocupants", "Occupancy", "occupants (day)", "people"])
def test_a_missing_column_is_named_with_its_near_miss(shop, column):
    shop.write({"objects.csv": f"id,{column}\nford,10"})
    said = withheld(shop.run(DEADLY | limits(fatalities=1)))["no_column"]
    assert column.lower().replace(" ", "_") in said


def test_a_misspelt_column_withholds_only_what_rests_on_it(shop):
    shop.write({"objects.csv": "id,dayly_loss\nford,1000"})
    depth(shop, 0.1)
    assert "dayly_loss" in withheld(shop.run(SITES | limits(total_cost=500)))["no_column"]
    assert withheld(shop.run(SITES | limits(restoration_cost=500))) == {}


def test_objects_that_lie_on_no_link_cannot_hinder_traffic(shop):
    shop.write({"objects.csv": "id,class\nford,road"})
    assert "`link`" in withheld(shop.run(limits(traffic_cost=1)))["no_column"]


def test_injuries_can_occur_though_the_worst_state_leaves_no_survivor(shop):
    shop.write({"objects.csv": "id,occupants\nford,10"})
    depth(shop, 0.01)
    rates = {f"{CURVES}.{name}": {0: 0, 1: 1} for name in ("fatality_rate", "injury_rate")}
    assert withheld(shop.run(DEADLY | rates | limits(injuries=1))) == {}


@pytest.mark.parametrize(
    "change",
    [
        {"indicators.own": {"measure": "restoration_cost", "hazard": "river"}},
        {"indicators.own": {"measure": "restoration_cost", "intensity": "depth"}},
        {"indicators.own": {"measure": "restoration_cost"}},
    ],
)
def test_an_indicator_of_another_hazard_cannot_fail(shop, change):
    shop.write({"slides.csv": "event,object,volume\nflood,ford,5"})
    study = SLIDE | change | {"stress_tests.test.hazard": "slide"} | limits(own=1)
    assert "slide" in withheld(shop.run(study))["other_hazard"]
    triggers = {"interactions": [{"trigger": "slide", "target": "river", "probability": 1}]}
    is_narrowed_to_river = "hazard" in change["indicators.own"]
    assert shop.run(study | triggers).verdict == ("undecided" if is_narrowed_to_river else "fail")


def test_a_window_after_the_last_repair_cannot_fail(shop):
    late = {"indicators.late": {"measure": "missed_trips", "from_day": 10}}
    assert "day 10" in withheld(shop.run(late | limits(late=1)))["limit_out_of_range"]


def test_a_part_that_no_model_covers_cannot_fail(shop):
    shop.write({"objects.csv": "id,class,link\nford,road,road\nspan,bridge,road"})
    study = {
        "vulnerability.washout.applies_to": {"class": "road"},
        "indicators.spans": {"measure": "restoration_cost", "where": {"class": "bridge"}},
    }
    assert "no_model" in withheld(shop.run(study | limits(spans=1)))


@pytest.mark.parametrize(
    ("spelt", "reasons"),
    [
        ("Road", {"spelling", "no_model"}),
        ("raod", {"spelling", "no_model"}),
        ("", {"no_model"}),
        ("lane", {"no_model"}),
    ],
)
def test_an_exposed_object_with_no_model_withholds(shop, spelt, reasons):
    shop.write({"objects.csv": f"id,class,link\nford,{spelt},road\ndry,road,road"})
    study = {"vulnerability.washout.applies_to": {"class": "road"}} | limits(restoration_cost=500)
    assert {*withheld(shop.run(study))} == reasons


def test_a_flooded_road_whose_class_has_no_model_withholds(shop):
    links = (
        "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,facility_type"
    )
    links += "\nroad,1,2,false,10,100,1,1000,primary\nlane,1,2,false,10,100,1,1000,local"
    shop.write({"network/link.csv": links, "intensities.csv": "event,object,depth\nflood,road/1,1"})
    study = {"objects": None, "vulnerability.washout.applies_to": {"road_class": "local"}}
    assert {*withheld(shop.run(study | limits(restoration_cost=15_000)))} == {"no_model"}


@pytest.mark.parametrize("names", [("Category II", "Category III"), ("Iceland", "Ireland")])
def test_names_that_are_merely_alike_are_no_slip(shop, names):
    shop.write({"objects.csv": "id,group,link\ndry,{},road\nford,{},road".format(*names)})
    part = {"indicators.part": {"measure": "restoration_cost", "where": {"group": names[0]}}}
    assert withheld(shop.run(part | limits(part=600))) == {}


def test_a_value_of_zero_withholds_a_pass_on_cost_alone(shop):
    shop.write({"objects.csv": "id,link,value\nford,road,0\ndry,road,"})
    assert {*withheld(shop.run(limits(restoration_cost=600)))} == {"value_of_zero"}
    assert withheld(shop.run(limits(recovery_days=15))) == {}


@pytest.mark.parametrize(
    ("kind", "floor", "reasons"),
    [("house", 3, []), ("house", 30, ["height_above_sea"]), ("bridge", 30, [])],
)
def test_a_floor_must_be_given_above_the_ground(shop, kind, floor, reasons):
    shop.write({"objects.csv": f"id,class,link,floor\nford,{kind},road,{floor}"})
    study = {"vulnerability.washout.above": "floor"} | limits(restoration_cost=600)
    assert list(withheld(shop.run(study))) == reasons


def test_two_spellings_that_each_have_a_model_are_meant(shop):
    shop.write({"objects.csv": "id,class,link\nford,Road,road\ndry,road,road"})
    cheap = {"intensity": "depth", "unit": "m", "curves": {"cost": {0: 0, 1: 1}}}
    study = {
        "vulnerability.washout.applies_to": {"class": "road"},
        "vulnerability.other": cheap | {"applies_to": {"class": "Road"}},
    }
    assert withheld(shop.run(study | limits(restoration_cost=500))) == {}


def test_a_severe_state_must_not_forget_a_consequence(shop):
    states = {
        "hurt": {"median": 0.1, "dispersion": 0, "cost": 10, "days": 1},
        "lost": {"median": 0.5, "dispersion": 0, "days": 9},
    }
    study = {"vulnerability.washout": {"intensity": "depth", "unit": "m", "states": states}}
    assert "no `cost`" in withheld(shop.run(study | limits(restoration_cost=5)))["no_consequence"]
    depth(shop, 0.2)
    assert withheld(shop.run(study | limits(recovery_days=5))) == {}


@pytest.mark.parametrize(
    ("change", "meant"),
    [
        (limits(0.009, restoration_cost=500), "0.9 meant"),
        (limits(0.05, restoration_cost=500), "0.95 meant"),
        (limits(restoration_cost=500) | {"stress_tests.test.percentile": 0.95}, "95 meant"),
        (limits(restoration_cost=500) | {"vulnerability.washout.epistemic": 40}, "0.4 meant"),
        (limits(s=5) | {"indicators.s": {"measure": "missed_share", "to_day": 9}}, "`5%`"),
        (limits(s=1) | {"indicators.s": {"measure": "missed_share", "to_day": 9}}, "`1%`"),
        (limits(s=10) | {"indicators.s": {"measure": "relative_extra_time", "to_day": 9}}, "`10%`"),
    ],
)
def test_a_share_and_a_percentage_are_told_apart(shop, change, meant):
    depth(shop, 0.1)
    assert meant in withheld(shop.run(change))["share_or_percent"]


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (limits(95, restoration_cost=1), "95% is written 0.95"),
        (limits("95%", restoration_cost=1), "95% is written 0.95"),
        ({"system.value_of_time": "1'200"}, "no thousands separator"),
        ({"accepted": {"no_colum": "fine"}}, "no_column"),
    ],
)
def test_a_refused_number_says_how_to_write_it(shop, change, hint):
    assert hint in shop.refusal(change)


def test_a_fail_stays_and_a_doubt_about_one_criterion_spares_the_others(shop):
    shop.write({"objects.csv": "id,link,value\nford,road,1000"})
    criteria = {
        name: {"limits": {"restoration_cost": limit}, "probability": 0.9}
        for name, limit in (("tight", 1), ("fair", 500), ("idle", 5000))
    }
    depth(shop, 0.1)
    results = shop.run({"stress_tests.test.criteria": criteria})
    judged = results.summary["stress_tests"]["test"]["criteria"]
    assert [judged[name]["verdict"] for name in criteria] == ["fail", "pass", "undecided"]
    assert results.verdict == "fail"
    [doubt] = results.summary["withheld"]
    assert doubt["bears_on"] == ["stress_tests.test.criteria.idle"]


def test_a_withheld_pass_opens_the_report_and_fails_strict_until_it_is_accepted(shop):
    shop.write({"objects.csv": "id,link,value\nford,road,1000"})
    study, out = limits(restoration_cost=5000), shop.folder / "out"
    ran = command("run", shop.study(study), "--out", out, "--strict")
    assert ran.status == 1
    assert "The pass is withheld: limit_out_of_range" in ran.out
    assert "[limit_out_of_range]" in command("check", shop.study(study)).out
    header = (out / "report.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "is only 1,000" in header

    why = "The limit is <the> regulator's"
    ran = command(
        "run",
        shop.study(study | {"accepted": {"limit_out_of_range": why}}),
        "--out",
        out,
        "--strict",
    )
    assert ran.status == 0
    summary = withstand.load_results(out).summary
    assert summary["withheld"] == []
    assert [doubt["why"] for doubt in summary["accepted"]] == [why]
    header = (out / "report.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "The limit is &lt;the&gt; regulator" in header


def test_accepting_one_reason_accepts_no_other(shop):
    shop.write({"objects.csv": "id,link,value\nford,road,1000"})
    results = shop.run(limits(restoration_cost=5000) | {"accepted": {"no_column": "fine"}})
    assert {*withheld(results)} == {"limit_out_of_range"}


def test_automatic_sampling_does_not_chase_a_withheld_pass(shop):
    shop.write({"objects.csv": "id,link,value\nford,road,1000"})
    state = {"lost": {"median": 1, "dispersion": 0.5, "cost": 100}}
    study = {"vulnerability.washout": {"intensity": "depth", "unit": "m", "states": state}}
    results = shop.run(
        study | limits(restoration_cost=1000) | {"stress_tests.test.simulations": "auto"}
    )
    assert withheld(results)
    assert len(results.simulations) == 100


def test_a_grade_is_withheld_only_if_no_branch_could_fail(shop):
    rate = "vulnerability.washout.states.lost.fatality_rate"
    lives = {"objectives": objective(indicator="fatalities"), "simulations": 200}
    tree = {"walls": {"soft": {"weight": 0.5, "set": {rate: 0}}, "hard": {"weight": 0.5}}}
    assert withheld(shop.run(two_sheds(shop, **lives, logic_tree=tree))) == {}
    results = shop.run(two_sheds(shop, **lives) | {rate: 0})
    assert "`fatality_rate`" in withheld(results)["no_consequence"]
    risk = results.summary["risk"]
    assert (risk["grade"], risk["outcome"]) == ("AA", "undecided")


@pytest.mark.parametrize(
    "own",
    [
        objective("individual_risk", (1, 2, 3), "fatalities"),
        objective("annual_rate", (1, 2, 3)),
        objective("annual_rate", (0.01, 0.02, 0.03), "fatalities", above=20),
        objective("annual_mean", (10, 20, 30), "fatalities"),
    ],
)
def test_a_boundary_beyond_the_measures_range_is_no_test(shop, own):
    results = shop.run(two_sheds(shop, objectives=own, simulations=200))
    assert {*withheld(results)} == {"limit_out_of_range"}


def test_a_fault_tree_names_the_inputs_that_cannot_fail(shop):
    shop.write({"objects.csv": "id\nford"})
    tree = {"system": {"kind": "fault_tree", "top": "t", "gates": {"t": {"any": ["ford"]}}}}
    found = withheld(
        shop.run(tree | {f"{CURVES}.capacity_loss": {0: 0, 1: 0.9}} | limits(failures=0))
    )
    assert "the top gate 't' can never be true" in found["gate_never_true"]
    assert "`fatalities`" in withheld(shop.run(tree | limits(fatalities=0)))["no_consequence"]


def test_an_added_system_is_checked_too(polder):
    def run(changes):
        return withstand.run(withstand.load_study(polder / "study.yaml", set=changes))

    found = withheld(run({"vulnerability.motor.curves.capacity_loss": None}))
    assert "`capacity_loss`" in found["no_consequence"]
    (polder / "pumps.csv").write_text("id,daily_m3\nnorth,0\nsouth,0\n")
    assert {*withheld(run({}))} == {"cannot_fail"}


def test_an_option_may_put_the_limit_out_of_reach_but_not_by_a_slip(shop):
    options = {
        "cheaper": {"cost": 1, "set": {f"{CURVES}.cost": {0: 0, 1: 100}}},
        "forgetful": {"cost": 1, "set": {f"{CURVES}.cost": None}},
    }
    results = shop.run(limits(restoration_cost=500) | {"mitigation": {"options": options}})
    found = results.summary["mitigation"]["options"]
    assert (results.verdict, found["cheaper"]["verdict"]) == ("fail", "pass")
    assert (found["forgetful"]["verdict"], found["forgetful"]["withheld"]) == (
        "undecided",
        ["no_consequence"],
    )


def test_works_plans_and_sweeps_inherit_the_studys_doubts(shop):
    shop.write({"objects.csv": "id,class,link\nford,road,road\nspan,Road,road"})
    study = limits(restoration_cost=500) | {
        "vulnerability.washout.applies_to": {"class": "road"},
        "mitigation": {
            "options": {"wall": {"cost": 1, "applies_to": {"id": "ford"}, "safe": True}},
            "candidates": {"wall": {"cost": 1, "safe": True}},
        },
        "sweeps.depth": {"key": "vulnerability.washout.above", "values": [0, 0.9]},
    }
    results = shop.run(study, out=shop.folder / "out")
    mitigation, points = results.summary["mitigation"], results.summary["sweeps"]["depth"]["points"]
    for variant in (mitigation["options"]["wall"], mitigation["plans"]["cheapest"], points[1]):
        assert (variant["verdict"], variant["withheld"]) == ("undecided", ["spelling"])
    assert not any(plan["passes"] for plan in mitigation["curve"])


def retyped(shop, old, new, changes=None):
    path = shop.study(changes)
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("typed", "cost"),
    [("1.10", 1000), ("007", 1000), ("1e3", 1000), ("2021-07-14", 1000), ("2.50", 0)],
)
def test_a_name_keeps_its_spelling(shop, typed, cost):
    rows = {"1.10": "1.1", "007": "7", "1e3": "1000", "2021-07-14": "x", "2.50": "2.5"}
    own = typed if cost else "other"
    shop.write({"objects.csv": f"id,class,link\nford,{own},road\ndry,{rows[typed]},road"})
    path = retyped(shop, "NAME", typed, {"vulnerability.washout.applies_to": {"class": "NAME"}})
    assert means(withstand.run(path, shop.folder / "out"))["restoration_cost"] == cost


@pytest.mark.parametrize("typed", ["{0: 0, 1: 1,000}", "{0: 0, 1,000: 5}", "{0: 0, 0,5: 9}"])
def test_a_comma_within_a_number_in_braces_is_refused(shop, typed):
    with pytest.raises(withstand.StudyError, match="in braces a comma ends a value"):
        withstand.check(retyped(shop, "CURVE", typed, {f"{CURVES}.cost": "CURVE"}))


@pytest.mark.parametrize(
    ("key", "typed", "reason"),
    [
        (f"{CURVES}.cost", "{0: 0,1: 1000}", None),
        (f"{CURVES}.capacity_loss", "{0: 0, 1.000: 1.000}", None),
        (f"{CURVES}.cost", "{0: 0, 1: 900.000}", "thousands_separator"),
        (f"{CURVES}.days", "{0: 0, 1: 1.200}", "thousands_separator"),
        (f"{CURVES}.cost", '{0: 0, 1: 5000, "1": 1000}', "duplicate_name"),
        ("vulnerability.washout.applies_to", "{id: [ford, 1,000]}", "thousands_separator"),
        ("vulnerability.washout.applies_to", "{id: [ford,100,200]}", None),
    ],
)
def test_slips_in_yaml_withhold_and_their_lookalikes_do_not(shop, key, typed, reason):
    depth(shop, 0.1)
    path = retyped(shop, "TYPED", typed, {key: "TYPED"} | limits(restoration_cost=500))
    assert list(withheld(withstand.run(path))) == ([reason] if reason else [])


ISLAND = "id,lon,lat\nford,-9.14,38.72\nmill,-9.1,38.75\nisland,-25.67,37.74"


@pytest.mark.parametrize(
    ("changes", "reasons"),
    [
        ({}, []),
        ({"correlation": {"coefficient": 0.5, "by": "id"}}, []),
        ({"correlation": {"coefficient": 0.5, "range_km": 5}}, ["stray_place"]),
    ],
)
def test_a_far_object_withholds_only_if_its_coordinates_are_used(shop, changes, reasons):
    depth(shop, 0.1)
    shop.write({"objects.csv": ISLAND})
    results = shop.run(SITES | limits(restoration_cost=500) | changes)
    assert list(withheld(results)) == reasons
    assert any("island lies" in note["text"] for note in results.summary["notes"])


@pytest.mark.parametrize(("hazard", "reasons"), [("river", []), ("mapped", ["stray_place"])])
def test_a_far_object_withholds_only_the_tests_of_a_hazard_that_is_mapped(shop, hazard, reasons):
    depth(shop, 0.1)
    ring = [[-9.2, 38.7], [-9.0, 38.7], [-9.0, 38.8], [-9.2, 38.8], [-9.2, 38.7]]
    flood = {"type": "Feature", "properties": {"depth": 0.1}}
    flood["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    shop.write({"objects.csv": ISLAND, "flood.geojson": json.dumps(flood)})
    maps = {100: {"file": "flood.geojson", "column": "depth"}}
    changes = {
        "hazards.mapped": {"kind": "maps", "intensity": "depth", "unit": "m", "maps": maps},
        "stress_tests.test.hazard": hazard,
    }
    assert list(withheld(shop.run(SITES | limits(restoration_cost=500) | changes))) == reasons


def test_an_option_that_puts_a_limit_out_of_range_has_earned_its_pass(shop):
    shop.write({"objects.csv": "id,occupants\nford,30", "few.csv": "id,occupants\nford,4"})
    options = {"move-out": {"cost": 1, "set": {"objects": "few.csv"}}}
    summary = shop.run(DEADLY | limits(fatalities=5) | {"mitigation.options": options}).summary
    assert summary["verdict"] == "fail"
    assert summary["mitigation"]["options"]["move-out"]["verdict"] == "pass"
