"""The report, as Chromium shows it."""

import re
from xml.etree import ElementTree

import pytest

import withstand
from withstand.report.page import figures_of

from crossings import FIRST, FORD, LINK, MARKUP, SECOND, WALL

IS_IN_VIEW = """element => {
  const box = element.getBoundingClientRect();
  return element.contains(document.elementFromPoint(box.left + 8, box.top + 8));
}"""


@pytest.fixture(scope="module")
def report(opened, crossings):
    return opened(crossings)


@pytest.fixture
def page(report):
    """The one page, at its top and on its first test. Nothing done to it may log or request."""
    page = report.page
    page.set_viewport_size({"width": 1200, "height": 800})
    page.get_by_role("tab").first.click()
    page.evaluate("scrollTo(0, 0)")
    yield page
    assert report.logged == []
    assert set(report.requested) <= {"file", "data", "blob"}
    assert report.requested.count("file") == 1


def shown_tests(page):
    return page.locator(".panel:visible").evaluate_all(
        "panels => panels.map(p => p.dataset.shownFor)"
    )


def is_in_view(locator):
    return locator.evaluate(IS_IN_VIEW)


def test_the_demo_is_whole_offline_and_starts_with_the_verdict(opened, valley_results):
    report, results = opened(valley_results), withstand.load_results(valley_results)
    page = report.page
    for width in (1200, 380):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function(f"() => document.documentElement.scrollWidth == {width}")
        assert page.locator("#verdict").bounding_box()["y"] < 400
        assert page.get_by_text("What to do").first.bounding_box()["y"] < 800
        if width == 1200:
            page.get_by_text("Distributions of the indicators").first.click()
            page.locator("#test-1 details .chart .scatterlayer path").first.wait_for(
                state="attached"
            )
            page.wait_for_selector("body[data-drawn]")
            page.evaluate("scrollTo(0, 0)")
            drawn = page.locator(".chart:visible:has(.scatterlayer path)").count()
            assert page.locator(".chart:visible").count() == drawn > 8
    assert report.logged == []
    assert set(report.requested) <= {"file", "data", "blob"}
    assert results.verdict in page.inner_text("#verdict .badge").lower()
    assert page.locator("#notes dd").count() == len(results.summary["notes"])
    assert page.locator(".chart").count() == len(figures_of(results))
    assert "invented" in page.inner_text("header")


def test_a_tab_shows_its_test_alone_and_draws_its_charts(page):
    assert shown_tests(page) == [FIRST]
    page.get_by_role("tab", name=SECOND).click()
    assert shown_tests(page) == [SECOND]
    assert page.get_by_role("tab", selected=True).inner_text().endswith(SECOND)
    assert page.url.endswith("#test-2")
    page.locator("#test-2 .chart .scatterlayer path").first.wait_for(state="attached")
    assert page.locator(".map-scenes option:checked").inner_text() == SECOND
    assert page.locator("#access h3:visible").all_inner_texts() == [
        f"clinic, in “{SECOND}”",
        "clinic, in an average year",
    ]


def test_the_keyboard_switches_and_the_reader_stays_at_the_same_part(page):
    page.locator("#test-1-objects").evaluate("heading => heading.scrollIntoView()")
    before = page.locator("#test-1-objects").bounding_box()["y"]
    assert is_in_view(page.get_by_role("tab").first)
    page.keyboard.press("ArrowRight")
    assert shown_tests(page) == [SECOND]
    assert page.locator("#test-2-objects").bounding_box()["y"] == pytest.approx(before, abs=1)
    for key, shown in (("ArrowRight", FIRST), ("End", SECOND), ("Home", FIRST)):
        page.keyboard.press(key)
        assert shown_tests(page) == [shown]
        assert page.locator("[role=tab]:focus").inner_text().endswith(shown)


def test_an_address_leads_into_a_hidden_test(page):
    page.evaluate("location.hash = '#test-2-indicators'")
    page.locator("#test-2").wait_for()
    assert is_in_view(page.locator("#test-2-indicators"))


def test_a_page_that_is_opened_at_a_hidden_test_shows_it(browser, crossings):
    with browser.new_page() as page:
        page.goto((crossings / "report.html").as_uri() + "#test-2-objects")
        assert shown_tests(page) == [SECOND]
        assert is_in_view(page.locator("#test-2-objects"))


def test_every_link_has_one_target(page):
    ids = page.locator("[id]:not(svg *)").evaluate_all("all => all.map(one => one.id)")
    links = page.locator("a[href^='#']").evaluate_all("all => all.map(a => a.getAttribute('href'))")
    assert len(links) > 20
    assert {ids.count(link[1:]) for link in links} == {1}


@pytest.mark.parametrize("width", [1200, 400])
def test_the_contents_stay_in_view_and_say_where_the_reader_is(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    contents = page.get_by_role("navigation")
    for title, target in ((SECOND, "#test-2 h2"), ("Annual risk", "#risk h2")):
        if width == 400:
            assert is_in_view(contents.get_by_role("button"))
            place = page.evaluate("scrollY")
            contents.get_by_role("button").press("Enter")
            assert page.evaluate("scrollY") == place
        link = contents.get_by_role("link", name=title)
        assert is_in_view(link)
        link.press("Enter")
        assert is_in_view(page.locator(target))
        assert title in contents.locator("[aria-current=true]").first.text_content()
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_table_and_the_map_point_at_each_other(page):
    page.locator("#test-1 .worst").get_by_role("link", name=WALL).click()
    panel = page.locator(".map-panel")
    assert panel.locator(".map-name").inner_text() == WALL
    picked = page.locator("tr.picked").all_text_contents()
    assert picked
    assert all(WALL in row for row in picked)
    panel.get_by_role("link", name=f"Objects most to blame in “{SECOND}”").click()
    assert shown_tests(page) == [SECOND]
    assert is_in_view(page.locator("#test-2 tr.picked"))


def test_printing_gives_every_test_and_chart_and_leaves_the_page_as_it_was(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert shown_tests(page) == [FIRST, SECOND]
    widths = "all => all.map(c => c.offsetWidth - c.querySelector('svg').width.baseVal.value)"
    assert max(map(abs, page.locator(".chart").evaluate_all(widths))) <= 1
    assert page.locator("details:not([open])").count() == 0
    assert page.locator("nav:visible, [role=tab]:visible, .save:visible").count() == 0
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert shown_tests(page) == [FIRST]
    assert page.locator("#provenance details[open]").count() == 0


def test_a_chart_is_saved_as_png_and_as_svg_with_its_title(page):
    saved = {}
    for kind in ("PNG", "SVG"):
        with page.expect_download() as download:
            page.locator("#test-1 .save").first.get_by_text(kind).click()
        saved[download.value.suggested_filename] = download.value.path().read_bytes()
    name = "test-script-one-script-distribution-restoration-cost"
    assert saved[f"{name}.png"].startswith(b"\x89PNG")
    texts = [*ElementTree.fromstring(saved[f"{name}.svg"]).itertext()]
    assert f"{FIRST}: Cost of repairs" in texts
    assert f"{LINK} (fail)" in texts


def test_users_text_stays_text(page):
    assert page.inner_text("h1") == MARKUP
    assert page.locator("img:not([src^='data:'], [src^='blob:']), a[href^='http']").count() == 0
    assert f"Stress test: {FIRST}" in page.inner_text("nav")
    assert page.get_by_role("tab").first.inner_text().endswith(FIRST)
    assert f"“{MARKUP}” for {WALL}" in page.inner_text("#glance")
    assert MARKUP in page.inner_text("#overview .plan")


def test_an_object_has_one_name_everywhere(page):
    assert set(page.locator("[data-object]").all_text_contents()) == {FORD, WALL}
    text = "".join(
        page.locator("#summary, #overview, .panel, #access, #mitigation, #risk").all_text_contents()
    )
    text = text.replace("upgrades.done", "").replace("'ford'", "")  # the test's own `set`
    assert not re.search(r"\bford\b|\b007\b", text.replace(FORD, "").replace(WALL, ""))
