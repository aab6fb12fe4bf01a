"""The report, as Chromium shows it."""

import pytest

import withstand

HOSTILE = "<img src=x onerror=console.log(1)></script>{{7*7}}[bold]"


@pytest.fixture(scope="module")
def report(opened, valley_results):
    return opened(valley_results)


@pytest.mark.parametrize("width", [380, 1200])
def test_the_page_is_whole_offline_and_starts_with_the_verdict(report, valley_results, width):
    page, results = report.page, withstand.load_results(valley_results)
    page.set_viewport_size({"width": width, "height": 800})
    page.wait_for_function(f"() => document.documentElement.scrollWidth == {width}")
    assert report.logged == []
    assert set(report.requested) <= {"file", "data", "blob"}
    assert report.requested.count("file") == 1
    assert results.verdict in page.inner_text("#verdict .badge").lower()
    assert page.locator("#verdict").bounding_box()["y"] < 400
    assert sum(page.locator("#glance").bounding_box()[n] for n in ("y", "height")) < 800
    assert (
        page.locator(".chart").count() == page.locator(".chart:has(.scatterlayer path)").count() > 8
    )
    assert page.locator("#notes dd").count() == len(results.summary["notes"])
    worst = results.summary["stress_tests"]["median"]["worst_objects"][0]["id"]
    assert worst in page.locator(".worst tbody tr").first.inner_text()
    assert "invented" in page.inner_text("header")


def test_the_map_switches_from_damage_to_traffic(report):
    page = report.page
    shown = page.locator(".map").first
    assert "loss of capacity" in shown.text_content()
    page.locator("button[data-view=traffic]").first.click()
    shown.get_by_text("vehicles an hour").first.wait_for()
    assert "loss of capacity" not in shown.text_content()


def test_the_slider_plays_one_simulation_from_first_rain_to_last_repair(report):
    page, controls = report.page, report.page.locator(".controls").first
    shown, slider = page.locator(".controls + .map").first, controls.locator("input")
    points = "map => map.data.filter(trace => trace.state).map(trace => trace.x.length - 1)"
    assert shown.locator("image").count() == 2  # the terrain, and the storm over it
    assert "closed" in controls.inner_text()
    assert shown.evaluate(points)[-1] > 0
    slider.fill(slider.get_attribute("max"))
    assert "all whole" in controls.inner_text()
    assert shown.evaluate(points) == [0, 0, 0]
    slider.fill("0")
    assert "Hour 1 " in controls.inner_text()
    controls.get_by_text("Play").click()
    page.wait_for_function("slider => slider.value > 1", arg=slider.element_handle())
    controls.get_by_text("Pause").click()
    assert page.get_by_text("Hydrographs at the gauge").count() == 2
    assert report.logged == []


def test_users_text_stays_text(opened, shop):
    shop.write(
        {
            "objects.csv": f"id,class,link\n{HOSTILE},road,road",
            "intensities.csv": f"event,object,depth\nflood,{HOSTILE},1",
        }
    )
    criteria = {HOSTILE: {"limits": {"restoration_cost": 5}, "probability": 0.9}}
    changes = {
        "title": HOSTILE,
        "currency": HOSTILE,
        "stress_tests": {HOSTILE: {"criteria": criteria}},
    }
    shop.run(changes, out=shop.folder / "out")
    report = opened(shop.folder / "out")
    assert report.logged == []
    assert report.page.inner_text("h1") == HOSTILE
    assert report.page.locator("img").count() == 0
    assert HOSTILE in report.page.locator(".chart .legendtext").last.text_content()
