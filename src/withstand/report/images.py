"""The report's charts and maps as image files, drawn with no browser."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from withstand.report.charts import INK
from withstand.report.drawing import add_title, draw_chart
from withstand.report.gallery import file_name
from withstand.report.maps.still import Still, still_maps
from withstand.report.page import gallery_of
from withstand.study.output.results import Results
from withstand.study.output.storage import write_atomically

_CHART_SIZE, _MAP_SIZE = (6.5, 4.0, 250), (9.0, 7.0, 150)
"""Width and height in inches, and dots an inch. A map's terrain has no finer detail."""
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Arial Unicode MS",
)
"""For the scripts that Matplotlib's own font lacks. Those that are installed are used."""


class Saved(NamedTuple):
    """The names of the figures, and those whose PNG lacks letters that no font here has."""

    names: list[str]
    lacking_letters: list[str]


def images_of(results: Results) -> dict[str, Callable[[], Figure]]:
    """Return, by its stable name, a function that draws each chart and each map."""
    images: dict[str, Callable[[], Figure]] = {
        name: partial(_drawn, _CHART_SIZE, partial(draw_chart, titled))
        for name, titled in gallery_of(results).figures.items()
    }
    for still in still_maps(results):
        images[file_name(_name_of(still), taken=images)] = partial(
            _drawn, _MAP_SIZE, partial(_draw_map, still)
        )
    return images


def save_images(results: Results, folder: Path) -> Saved:
    """Write NAME.png and NAME.svg for each figure. Other files in the folder stay as they are."""
    saved = Saved([], [])
    for name, draw in images_of(results).items():
        figure = draw()
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            contents = {kind: _encoded(figure, kind) for kind in ("png", "svg")}
        for kind, content in contents.items():
            write_atomically(folder / f"{name}.{kind}", content)
        saved.names.append(name)
        if any("missing from" in str(warning.message) for warning in raised):
            saved.lacking_letters.append(name)
    return saved


def _name_of(still: Still) -> str:
    return f"{'risk' if still.test is None else f'test {still.test}'} map {still.view}"


def _draw_map(still: Still, figure: Figure) -> None:
    still.draw(figure)
    add_title(figure, f"{'Annual risk' if still.test is None else still.test}. {still.title}")


def _style() -> Any:
    installed = set(font_manager.get_font_names())
    return matplotlib.rc_context(
        {
            **matplotlib.rcParamsDefault,  # whatever the user's own settings are
            "font.family": [
                "DejaVu Sans",
                *(f for f in _FALLBACK_FONTS if f in installed),
                "sans-serif",
            ],
            "font.size": 9,
            "text.color": INK,
            "text.parse_math": False,  # a name with two dollar signs is no formula
            "svg.fonttype": "none",  # so that the text can be edited
            "svg.hashsalt": "withstand",
        }
    )


def _drawn(size: tuple[float, float, int], draw: Callable[[Figure], None]) -> Figure:
    with _style():
        draw(figure := Figure(size[:2], dpi=size[2], layout="constrained"))
    return figure


def _encoded(figure: Figure, kind: str) -> bytes:
    with _style():
        undated = {"Date": None} if kind == "svg" else {}
        figure.savefig(content := io.BytesIO(), format=kind, metadata=undated)
    return content.getvalue()
