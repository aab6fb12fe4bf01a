"""The search for the cheapest plan, where no plan passes, or no work is left."""

from withstand.decision.search import Search


def test_there_is_no_plan_if_none_passes():
    assert Search([1.0, 2.0, 3.0], False, lambda: True).cheapest(lambda _: False, len) is None


def test_a_plan_may_pass_though_all_measures_together_do_not():
    search = Search([1.0, 2.0, 3.0], False, lambda: True)
    assert search.cheapest(lambda plan: len(plan) == 1, lambda plan: -len(plan)) == {0}


def test_a_large_plan_is_pruned_to_its_cheapest_members():
    search = Search([1.0 + n for n in range(40)], False, lambda: True)
    assert search.cheapest(lambda plan: len(plan) >= 30, lambda plan: -len(plan)) == {*range(30)}


def test_a_search_with_no_work_left_still_gives_a_plan_that_passes():
    search = Search([1.0, 2.0, 3.0], False, lambda: False)
    assert search.cheapest(lambda plan: 2 in plan, lambda plan: 2 not in plan) == {2}
