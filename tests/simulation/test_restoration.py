"""Three separate roads that carry 100, 200 and 900 trips an hour, closed for 2, 3 and 6 days."""

import itertools

import pytest

TRIPS, DAYS = {"a": 100, "b": 200, "c": 900}, {"a": 2, "b": 3, "c": 6}


@pytest.fixture
def star(shop):
    shop.write(
        {
            "network/node.csv": """
                node_id,x_coord,y_coord
                hub,2600000,1200000
                a,2610000,1200000
                b,2590000,1200000
                c,2600000,1210000""",
            "network/link.csv": "link_id,from_node_id,to_node_id,directed,free_speed,capacity\n"
            + "".join(f"{name},hub,{name},false,100,1000\n" for name in TRIPS),
            "demand.csv": "origin,destination,trips\nhub,a,100\nhub,b,200\nhub,c,900",
            "objects.csv": "id,class,link,rank\na,lane,a,3\nb,main,b,1\nc,lane,c,2",
            "intensities.csv": "event,object,depth\nflood,a,0.2\nflood,b,0.3\nflood,c,0.6",
        }
    )

    def run(restoration, **changes):
        closed = {"vulnerability.washout.curves.capacity_loss": {0: 0, 0.1: 1}}
        return shop.run({**closed, "restoration": restoration, **changes})

    return run


def ends(results):
    return dict(zip(results.damage["object"], results.damage["repaired_on_day"], strict=True))


def missed(ended):
    return 10 * sum(TRIPS[name] * day for name, day in ended.items())


@pytest.mark.parametrize(
    ("restoration", "expected"),
    [
        ({}, (2, 3, 6)),
        ({"crews": 1}, (2, 5, 11)),
        ({"crews": 2}, (2, 3, 8)),
        ({"crews": 1, "inspection_days": 1.5}, (3.5, 6.5, 12.5)),
        ({"crews": 1, "order": "priority", "priority": "rank"}, (11, 3, 9)),
        ({"crews": 1, "order": "priority", "priority": ["c"]}, (8, 11, 6)),
        ({"crews": 1, "order": "priority", "priority": [{"class": "main"}, "c"]}, (11, 3, 9)),
    ],
)
def test_each_crew_takes_the_next_job(star, restoration, expected):
    results, expected = star(restoration), dict(zip("abc", expected, strict=True))
    assert ends(results) == pytest.approx(expected)
    assert results.simulations["missed_trips"][0] == pytest.approx(missed(expected))
    assert results.simulations["recovery_days"][0] == pytest.approx(max(expected.values()))


def test_most_service_first_is_the_best_of_all_orders_on_separate_roads(star):
    best = min(
        missed(dict(zip(order, itertools.accumulate(DAYS[n] for n in order), strict=True)))
        for order in itertools.permutations(TRIPS)
    )
    results = star({"crews": 1, "order": "most_service_first"})
    assert results.simulations["missed_trips"][0] == pytest.approx(best)


def test_two_closures_on_one_road_are_ranked_together(star, shop):
    shop.write({"objects.csv": "id,class,link\na,lane,a\nb,lane,c\nc,lane,c"})
    found = ends(star({"crews": 1, "order": "most_service_first"}))
    assert found == pytest.approx({"b": 3, "c": 9, "a": 11})  # 900 / 9 beats 100 / 2


def test_equal_jobs_go_by_id(star, shop):
    shop.write({"intensities.csv": "event,object,depth\nflood,c,0.2\nflood,b,0.2\nflood,a,0.2"})
    assert ends(star({"crews": 1})) == {"a": 2, "b": 4, "c": 6}


def test_each_object_is_blamed_for_its_own_trips(star):
    objects = star({"crews": 1}).objects
    expected = [40 * missed({name: day}) for name, day in {"a": 2, "b": 5, "c": 11}.items()]
    assert list(objects["service_cost"]) == pytest.approx(expected)


def test_work_closes_a_road_only_while_it_is_under_way(star):
    open_until_then = {"vulnerability.washout.curves.capacity_loss": {0: 0}}
    results = star({"crews": 1, "work_capacity_loss": 1, "inspection_days": 4}, **open_until_then)
    assert results.simulations["missed_trips"][0] == pytest.approx(missed(DAYS))


def test_a_model_may_open_a_road_while_it_is_worked_on(star):
    opened = {"vulnerability.washout.curves.work_capacity_loss": {0: 0}}
    results = star({"crews": 1}, **opened)
    assert results.simulations["missed_trips"][0] == pytest.approx(missed({"b": 2, "c": 5}))


def test_repairs_wait_for_the_hazard_to_end(star):
    found = star({}, **{"hazards.river.duration_hours": 24}).simulations.iloc[0]
    assert found["missed_trips"] == pytest.approx(missed({"a": 3, "b": 4, "c": 7}))
    assert found["recovery_days"] == pytest.approx(6)


def test_a_priority_and_its_order_go_together(shop):
    assert "needs `priority`" in shop.refusal({"restoration.order": "priority"})
    said = shop.notes({"restoration.priority": ["ford"]})
    assert "warning: restoration.priority: is not used, as the order is fastest_first" in said


def test_crews_that_no_network_needs_are_pointed_out(shop):
    shop.write({"objects.csv": "id,link,network\nford,road,roads"})
    said = shop.notes({"restoration": {"crews": 9, "crews_by_network": {"roads": 1}}})
    assert "warning: restoration.crews: is not used, as each network has crews of its own" in said
