"""Working a map in Chromium as a reader does: by what is on the screen."""

HOSTILE = "<img src=x onerror=console.log(1)>{{7*7}}</script>"
_COLOUR_AT = """([x, y]) => {
    const canvas = document.querySelector(".map-frame canvas");
    const { left, top, width, height } = canvas.getBoundingClientRect();
    const at = [(x - left) / width * canvas.width, (y - top) / height * canvas.height];
    const copy = new OffscreenCanvas(1, 1).getContext("2d");
    copy.drawImage(canvas, ...at.map(Math.floor), 1, 1, 0, 0, 1, 1);
    return [...copy.getImageData(0, 0, 1, 1).data].slice(0, 3);
}"""
PAPER = "#f7f8f6"


def assert_silent_and_offline(opening):
    assert opening.logged == []
    assert [scheme for scheme in opening.requested if scheme not in ("data", "blob")] == ["file"]


def metres_a_pixel(page):
    """Read the scale bar."""
    bar = page.locator(".map-scale")
    length, unit = bar.inner_text().replace(",", "").split()
    return float(length) * {"m": 1, "km": 1000}[unit] / bar.bounding_box()["width"]


def pixel(page, east_m=0, north_m=0):
    """Return the pixel that lies so far from the middle of the map, by its scale bar."""
    page.locator(".map-frame").scroll_into_view_if_needed()
    box = page.locator(".map-frame").bounding_box()
    size = metres_a_pixel(page) if east_m or north_m else 1
    return (
        box["x"] + box["width"] / 2 + east_m / size,
        box["y"] + box["height"] / 2 - north_m / size,
    )


def colour(page, east_m=0, north_m=0):
    return "#" + bytes(page.evaluate(_COLOUR_AT, pixel(page, east_m, north_m))).hex()


def legend(page):
    rows = page.locator(".map-legend label").all_inner_texts()
    return {
        name: amount.strip() for name, _, amount in (row.strip().partition("\n") for row in rows)
    }


def show(page, view):
    page.locator(".map-views").get_by_role("button", name=view, exact=True).click()


def search(page, text):
    page.fill(".map-search", text)
    page.press(".map-search", "Enter")
    return page.inner_text(".map-name")


def facts(page):
    rows = page.locator(".map-details dl > div:has(dt)").all_inner_texts()
    return dict(row.split("\n") for row in rows)
