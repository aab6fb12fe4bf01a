import pytest

COST = "vulnerability.washout.curves.cost"


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ({0.5: 0, 2.5: 400}, 100),
        ({0: 0, 0.5: 70}, 70),
        ({"form": "steps", "points": {0.2: 5, 1: 8, 3: 20}}, 8),
        ({"form": "steps", "points": {1.01: 5}}, 0),
        ({"form": "geometric", "points": {0.5: 2, 1.5: 50}}, 10),
        ({"percentiles": {50: {0: 0, 2: 10}, 95: {0: 0, 2: 30}}}, 5),
    ],
)
def test_each_form_at_one_metre(shop, curve, expected):
    assert shop.means({COST: curve})["restoration_cost"] == pytest.approx(expected)


def test_the_hazards_unit_is_converted_to_the_models(shop):
    found = shop.means({"hazards.river.units.depth": "ft"})
    assert found["restoration_cost"] == pytest.approx(304.8)


def test_a_unit_of_another_kind_is_refused(shop):
    assert "cannot be converted" in shop.refusal({"vulnerability.washout.unit": "m/s"})


def test_a_level_is_taken_off_the_intensity(shop):
    shop.write({"objects.csv": "id,class,link,deck\nford,road,road,0.75"})
    assert shop.means({"vulnerability.washout.above": "deck"})["restoration_cost"] == 250


def test_amounts_per_km_follow_the_objects_length(shop):
    shop.write({"objects.csv": "id,class,link,length_km\nford,road,road,0.3"})
    found = shop.means({"vulnerability.washout.per": "km"})
    assert (found["restoration_cost"], found["recovery_days"]) == pytest.approx((300, 3))


def test_going_beyond_the_last_point_is_never_silent(shop):
    assert "exceed its last point, 0.5 m; held flat" in shop.notes({COST: {0: 0, 0.5: 70}})


@pytest.mark.parametrize(
    ("key", "curve", "expected"),
    [
        ("cost", {0: 0, 1: 50, 2: 40}, "goes from 50 at 1 to 40 at 2"),
        ("cost", {0: 0, 1: -5}, "found -5; expected 0 or more"),
        ("capacity_loss", {0: 0, 1: 80}, "reaches 80; expected a share"),
        ("feasible_speed_kph", {0: 50, 1: 60}, "cannot do less harm"),
    ],
)
def test_a_curve_must_be_monotone_and_within_bounds(shop, key, curve, expected):
    assert expected in shop.refusal({f"vulnerability.washout.curves.{key}": curve})


def test_a_slip_in_applies_to_is_not_a_pass(shop):
    refusal = shop.refusal({"vulnerability.washout.applies_to": {"class": "raod"}})
    assert "no model applies to any object" in refusal
    assert "did you mean 'road'" in refusal


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ({"start": 1, "decay": 1}, "a linear curve takes `points`, and nothing else"),
        ({"form": "exponential", "start": 1}, "takes `decay` and `start`"),
        ({"form": "exponential", "start": 1, "decay": 1}, "is exponential, so it falls"),
        ({"form": "geometric", "points": {0: 0, 1: 5}}, "is geometric but has a value of 0"),
        ({0: 0, "deep": 5}, "has a point at 'deep', which is none of the `thresholds`; expected a"),
        ({0: 0, True: 5}, "expected a"),
    ],
)
def test_a_curve_must_have_what_its_form_needs(shop, curve, expected):
    assert expected in shop.refusal({COST: curve})


@pytest.mark.parametrize(
    ("points", "expected"),
    [({0: 0, "depe": 5}, "did you mean 'deep'"), ({1: 0, "deep": 5}, "has two points at 1")],
)
def test_a_named_point_must_be_a_threshold_of_its_own(shop, points, expected):
    assert expected in shop.refusal({COST: points, "vulnerability.washout.thresholds": {"deep": 1}})


@pytest.mark.parametrize(
    ("form", "points", "kph"),
    [
        ("steps", {2: 50}, 100),
        ("steps", {0.5: 80, 1: 50, 2: 10}, 50),
        ("geometric", {2: 50, 3: 10}, 100),
        ("geometric", {0.5: 80, 1.5: 20}, 40),
    ],
)
def test_a_speed_is_not_limited_before_the_first_point_of_its_curve(shop, form, points, kph):
    speed = {"feasible_speed_kph": {"form": form, "points": points}}
    changes = {"hazards.river.duration_hours": 24, "system.give_up_after": "never"}
    found = shop.means(changes | {"vulnerability.washout.curves": speed})
    assert found["extra_hours"] == pytest.approx(5000 * 0.1 * (1 + 0.15 / 16) * (100 / kph - 1))
