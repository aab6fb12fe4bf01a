import pytest

from plants import DEPTHS, RATES, certain, chance, objective, two_sheds

MEDIAN = "vulnerability.washout.states.lost.median"
TREE = {"soil": {"firm": {"weight": 0.75}, "soft": {"weight": 0.25, "set": {MEDIAN: 1}}}}
BY = ["source", "intensity", "hazard", "branch", "soil", ["source", "size"], "object"]


def test_the_shares_follow_bayes_and_sum_to_the_total(shop):
    wanted = {"d": {"indicator": "total_cost", "by": BY}}
    found = shop.run(two_sheds(shop, logic_tree=TREE, disaggregate=wanted)).summary["risk"][
        "disaggregation"
    ]["d"]
    weighted = {
        (event, median): (weight * RATES[event], chance(DEPTHS[event], median))
        for event in RATES
        for median, weight in ((2, 0.75), (1, 0.25))
    }
    rates = {key: rate * (1 - (1 - p) ** 2) for key, (rate, p) in weighted.items()}
    total = sum(rates.values())
    assert found["annual_rate"] == pytest.approx(total, rel=0.03)
    large = (rates["large", 1] + rates["large", 2]) / total
    assert found["source"]["river"] == found["intensity"]["4"] == found["source+size"]["river, 2"]
    assert found["source"]["river"] == pytest.approx(large, abs=0.01)
    assert found["soil"]["soft"] == pytest.approx(
        (rates["large", 1] + rates["small", 1]) / total, abs=0.01
    )
    assert found["object"]["a"] == pytest.approx(
        sum(r * p for r, p in weighted.values()) / total, abs=0.02
    )
    for name in ("source", "intensity", "hazard", "branch", "soil", "source+size"):
        assert sum(found[name].values()) == pytest.approx(1, abs=1e-12)
    assert [event["event"] for event in found["critical_events"]] == ["small", "large"]


def test_many_numbers_fall_into_round_ranges_that_lose_none(shop):
    wanted = {"d": {"indicator": "total_cost", "above": 10, "by": "intensity"}}
    changes = certain(shop, dict.fromkeys(range(1, 101), 0.001), disaggregate=wanted)
    shares = shop.run(changes).summary["risk"]["disaggregation"]["d"]["intensity"]
    first = next(iter(shares))
    assert shares[first] == pytest.approx((float(first.removeprefix("under ")) - 11) / 90)
    assert (len(shares), sum(shares.values())) == pytest.approx((8, 1))


def test_an_unknown_cause_is_refused_before_simulating(shop):
    wanted = {"d": {"indicator": "total_cost", "by": ["sorce"]}}
    assert "did you mean 'source'" in shop.refusal(two_sheds(shop, disaggregate=wanted))


def test_sizes_that_differ_only_by_rounding_are_one_class(shop):
    changes = two_sheds(
        shop, simulations=500, disaggregate={"d": {"indicator": "total_cost", "by": "size"}}
    )
    shop.write({"events.csv": "event,rate,size\nsmall,0.1,7\nlarge,0.01,7.000000000001"})
    found = shop.run(changes).summary["risk"]["disaggregation"]["d"]["size"]
    assert found == {"7": pytest.approx(1)}


def test_events_and_codes_that_look_like_numbers_keep_their_names(shop):
    ids = range(20160801, 20160821)
    wanted = {"d": {"indicator": "total_cost", "by": ["event", "zone"]}}
    changes = certain(shop, {1: 1}, disaggregate=wanted)
    shop.write(
        {
            "events.csv": "event,rate,zone\n" + "".join(f"{n},1,{7000001 + n % 2}\n" for n in ids),
            "intensities.csv": "event,object,depth\n" + "".join(f"{n},a,1\n" for n in ids),
        }
    )
    found = shop.run(changes).summary["risk"]["disaggregation"]["d"]
    assert found["event"] == pytest.approx(dict.fromkeys(map(str, ids), 0.05))
    assert found["zone"] == pytest.approx({"7000001": 0.5, "7000002": 0.5})


def test_two_hazards_keep_their_events_and_intensities_apart(shop):
    wanted = {"d": {"indicator": "total_cost", "by": ["event", ["hazard", "intensity"]]}}
    changes = certain(shop, {2: 0.3}, disaggregate=wanted)
    shop.write({"gales.csv": "event,rate\ne2,0.1", "gusts.csv": "event,object,gust\ne2,a,40"})
    files = {"events": "gales.csv", "intensities": "gusts.csv"}
    changes["hazards.wind"] = {"kind": "table", **files, "units": {"gust": "m/s"}}
    roof = {"intensity": "gust", "unit": "m/s", "curves": {"cost": {0: 0, 50: 5}}}
    risk = shop.run({**changes, "vulnerability.roof": roof}).summary["risk"]
    found = risk["disaggregation"]["d"]
    assert found["event"] == pytest.approx({"river/e2": 0.75, "wind/e2": 0.25})
    assert found["hazard+gust"] == pytest.approx({"river, none": 0.75, "wind, 40": 0.25})
    assert found["hazard+depth"] == pytest.approx({"river, 2": 0.75, "wind, none": 0.25})
    assert risk["intensity_units"] == {"depth": "m", "gust": "m/s"}


@pytest.mark.parametrize(
    "objectives", [objective("fn_curve", slope=2), objective("annual_rate", above=500)]
)
def test_by_default_the_causes_are_those_of_the_loss_that_decides_the_grade(shop, objectives):
    risk = shop.run(certain(shop, {1: 0.1, 1000: 1e-3}, objectives=objectives)).summary["risk"]
    [critical] = risk["disaggregation"]["total_cost"]["critical_events"]
    assert (critical["event"], critical["share"]) == ("e1000", 1)


def test_damage_states_follow_bayes_over_the_branches(shop):
    """A loss above 105 needs one shed lost, and the other at least cracked."""
    wanted = {"d": {"indicator": "total_cost", "above": 105, "by": ["damage_state", "object"]}}
    changes = two_sheds(shop, logic_tree=TREE, disaggregate=wanted)
    model = changes["vulnerability.washout"]
    model["states"] = {"cracked": {"median": 0.8, "dispersion": 0.5, "cost": 10}, **model["states"]}
    rates = {"cracked": 0, "lost": 0}
    for event, depth in DEPTHS.items():
        for median, weight in ((2, 0.75), (1, 0.25)):
            lost, hit = chance(depth, median), chance(depth, 0.8)
            rates["cracked"] += weight * RATES[event] * (hit - lost) * lost
            rates["lost"] += weight * RATES[event] * lost * hit
    found = shop.run(changes, out=shop.folder / "out").summary["risk"]["disaggregation"]["d"]
    for shed in "ab":
        assert found["damage_state"][shed]["washout"] == pytest.approx(
            {state: rate / sum(rates.values()) for state, rate in rates.items()}, abs=0.012
        )
    page = (shop.folder / "out" / "report.html").read_text("utf-8")
    assert "Probability of each state" in page


def test_the_states_of_generated_events_are_those_that_were_simulated(trough):
    """The cost tells the state, so the table of simulations is a twin."""
    states = {
        "scoured": {"median": 25, "dispersion": 0.5, "cost": 1},
        "fallen": {"median": 45, "dispersion": 0.5, "cost": 2},
    }
    model = {"intensity": "discharge", "unit": "m^3/s", "states": states}
    wanted = {"d": {"indicator": "restoration_cost", "by": "damage_state"}}
    changes = {"vulnerability.washout": {**model, "applies_to": {"id": "bridge"}}}
    changes |= {"stress_tests": None, "risk": {"simulations": 40, "disaggregate": wanted}}
    results = trough.run({"gauge.at": [505_025, 5_200_000]}, **changes)
    rates = results.simulations.groupby("restoration_cost")["weight"].sum()[[1, 2]]
    found = results.summary["risk"]["disaggregation"]["d"]["damage_state"]["bridge"]["washout"]
    assert list(found.values()) == pytest.approx(list(rates / rates.sum()))


def test_a_certain_state_counts_and_a_loss_that_never_comes_has_no_states(shop):
    wanted = {
        name: {"indicator": "total_cost", "above": above, "by": "damage_state"}
        for name, above in (("any", 0), ("never", 200))
    }
    changes = two_sheds(shop, disaggregate=wanted)
    changes["vulnerability.washout"]["states"]["lost"]["dispersion"] = 0
    found = shop.run(changes).summary["risk"]["disaggregation"]
    assert found["any"]["damage_state"] == {shed: {"washout": {"lost": 1}} for shed in "ab"}
    assert found["never"]["damage_state"] == {}


@pytest.mark.parametrize(
    ("by", "expected"),
    [("damage_state", "no damage model has `states`"), ([["hazard", "object"]], "together")],
)
def test_a_cause_that_cannot_be_given_is_refused(shop, by, expected):
    wanted = {"d": {"indicator": "total_cost", "by": by}}
    assert expected in shop.refusal(certain(shop, {1: 1}, disaggregate=wanted))


@pytest.mark.parametrize(("depth", "is_rough"), [(0.55, True), (2, False)])
def test_shares_that_a_few_heavy_simulations_carry_are_called_rough(shop, depth, is_rough):
    wanted = {"d": {"indicator": "total_cost", "by": "event"}}
    changes = two_sheds(shop, simulations=800, disaggregate=wanted)
    shop.write(
        {
            "events.csv": "event,rate\nsmall,1\nlarge,0.001",
            "intensities.csv": f"event,object,depth\nsmall,a,{depth}\nlarge,a,4",
        }
    )
    results = shop.run(changes, out=shop.folder / "out")
    weights = results.simulations.query("total_cost > 0")["weight"]
    found = results.summary["risk"]["disaggregation"]["d"]["effective_simulations"]
    assert len(weights) > 30
    assert found == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    page = (shop.folder / "out" / "report.html").read_text(encoding="utf-8")
    assert ("shares are as rough as from" in page) == ("the shares are rough" in page) == is_rough
