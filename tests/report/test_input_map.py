"""The map of the inputs, as Chromium shows it."""

import io

import pytest
from formats.invented import layer, line
from map_pages import (
    HOSTILE,
    PAPER,
    assert_silent_and_offline,
    colour,
    facts,
    legend,
    metres_a_pixel,
    pixel,
    search,
    show,
)
from matplotlib.image import imread
from shapely import Point, box

from withstand.examples.catalogue import write_example

from studies import command

MIDDLE = 2000, 350
"""Of the town's roads and zones."""
FLOOD = {"kind": "maps", "intensity": "depth", "unit": "m", "maps": {100: "flood.gpkg"}}


@pytest.fixture
def checked(opened, tmp_path):
    """Check a study with `--map`, and open the page, which must be silent and offline."""
    shown = []

    def check(study, status=0):
        done = command("check", study, "--map", tmp_path / "report.html")
        assert done.status == status, done.err
        shown.append(opened(tmp_path))
        return shown[-1].page

    yield check
    for opening in shown:
        assert_silent_and_offline(opening)
        opening.page.close()


@pytest.fixture
def town(shop):
    """A main road with a bridge, a one-way street, a road apart, a path, and a far zone."""
    ends = [(0, 0, 2000, 0), (2000, 0, 2100, 0), (2100, 0, 4000, 0), (2000, 900, 2000, 0)]
    lines = [line(xy[:2], xy[2:]) for xy in [*ends, (0, -800, 400, -800)]]
    columns = {
        "id": ["west", "span", "east", HOSTILE, "apart"],
        "class": ["primary"] * 3 + ["residential", HOSTILE],
        "bridge": ["no", "yes", "no", "no", "no"],
        "oneway": ["no", "no", "no", "-1", "no"],
    }
    columns = {name: [*values, "no"] for name, values in columns.items()}
    columns["id"][-1], columns["class"][-1] = "path", "footway"
    layer(shop.folder / "roads.gpkg", [*lines, line((0, 0), (0, 700))], **columns)
    layer(shop.folder / "zones.gpkg", [Point(0, 0), Point(3700, 1500)], zone=[1, 2])
    layer(shop.folder / "flood.gpkg", [box(600, -50, 900, 50)], depth=[2.0])
    return {
        "title": HOSTILE,
        "system.network": "roads.gpkg",
        "system.demand": {"file": "demand.csv", "zones": "zones.gpkg"},
        "objects": None,
        "hazards.river": FLOOD,
        "vulnerability.washout.applies_to": {"kind": "section"},
    }


def test_roads_objects_and_hazards_are_drawn_as_they_were_read(shop, town, checked):
    page = checked(shop.study(town))
    assert page.inner_text("h1") == HOSTILE
    network = legend(page)
    assert {name: network[name] for name in ("primary", HOSTILE, "bridges", "one-way")} == {
        "primary": "4.0 km",
        HOSTILE: "0.4 km",
        "bridges": "1 link",
        "one-way": "0.9 km",
    }
    assert (network["cut off"], network["no way in or out"]) == ("1 link", "1 link")
    assert (network["zones"], network["moves to the road"]) == ("2", "up to 1,500 m")
    assert network["by class"] == "1 line"
    assert "depth" in network
    assert HOSTILE in search(page, "link onerror")
    assert facts(page)["Direction"] == "one-way"
    # The street is drawn southwards, and driven against that: the arrow's wide end is south.
    page.click(".map-close")
    x, y = pixel(page)
    shot = page.screenshot(clip={"x": x - 8, "y": y - 8, "width": 16, "height": 16})
    dark_by_row = (imread(io.BytesIO(shot))[..., :3].max(axis=2) < 0.3).sum(axis=1)
    assert dark_by_row[8:].sum() > 2 * dark_by_row[:8].sum()

    page.click(".map-whole")
    on_main_road = 1000 - MIDDLE[0], -MIDDLE[1]
    assert colour(page, *on_main_road) == "#e08a00"
    page.get_by_label("primary").uncheck()
    assert colour(page, *on_main_road) == PAPER
    show(page, "Damage models")
    assert (legend(page)["washout"], legend(page)["no damage model"]) == ("11", "1")
    show(page, "Exposure")
    assert "reaches 1 of 12 objects" in page.inner_text(".map-caption")
    page.mouse.click(*pixel(page, 750 - MIDDLE[0], -MIDDLE[1]))
    assert facts(page) == {"Damage models": "washout", "depth": "2 m"}


def test_a_warning_is_pinned_at_its_place_and_leads_there(shop, town, checked):
    page = checked(shop.study(town))
    note = page.locator("li.warning", has_text="moved far")
    whole = metres_a_pixel(page)
    note.get_by_role("button").click()
    assert metres_a_pixel(page) < whole / 4
    page.mouse.move(*pixel(page))
    assert "2 by 1,500 m" in page.inner_text(".map-tip")
    page.click(".map-whole")
    assert metres_a_pixel(page) == whole


def test_a_hazard_that_lies_elsewhere_is_outlined(shop, town, checked):
    layer(shop.folder / "flood.gpkg", [box(50_000, 0, 60_000, 9000)], depth=[2.0])
    page = checked(shop.study(town), status=2)
    assert "does not overlap" in page.inner_text("li.error")
    assert {"primary", "extent of flood.gpkg"} <= legend(page).keys()
    page.click("#beyond")
    assert page.locator("#beyond").is_hidden()


@pytest.mark.parametrize(
    "fault",
    [
        {"hazards.river": FLOOD | {"maps": {100: "absent.tif"}}},
        {"system.demand": "absent.csv"},
        {"system.demand": "events.csv"},
        {"objects": "objects.csv"},
        {"restoration.crews": "many"},
    ],
)
def test_the_roads_are_drawn_whatever_else_is_wrong(shop, town, fault):
    done = command("check", shop.study(town | fault), "--map", shop.folder / "map.html")
    assert (done.status, done.err[:6]) == (2, "error:")
    page = (shop.folder / "map.html").read_text(encoding="utf-8")
    assert "Link west" in page
    assert "The study cannot be run" in page


def test_a_study_with_no_coordinates_says_that_there_is_nothing_to_draw(shop, checked):
    shop.write({"objects.csv": "id,class\nford,road"})
    page = checked(shop.study({"system": {"kind": "sites"}}))
    assert "have no coordinates" in page.inner_text("#nothing")
    assert page.locator("aside li").count() > 0


def test_sites_under_a_table_of_events_are_drawn(shop, checked):
    shop.write({"objects.csv": "id,class,lon,lat\nford,road,7.4,46.9\nmill,house,7.5,47"})
    page = checked(shop.study({"system": {"kind": "sites"}}))
    assert legend(page) == {"washout": "2"}
    show(page, "Exposure")
    assert "reaches 1 of 2 objects" in page.inner_text(".map-caption")


def test_the_map_overwrites_no_input(shop):
    study = shop.study()
    text = study.read_text()
    done = command("check", study, "--map", study)
    assert (done.status, study.read_text()) == (2, text)


@pytest.mark.parametrize(
    ("name", "road_class"), [("kampen", "trunk"), ("djibouti", "primary"), ("chur", "A_Klass")]
)
def test_real_studies_are_drawn_on_any_screen(data, tmp_path, checked, name, road_class):
    page = checked(write_example(name, tmp_path / name))
    assert {road_class, "bridges", "one-way", "zones"} <= legend(page).keys()
    assert "depth" in legend(page)
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth == 400")
