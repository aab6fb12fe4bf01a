"""How a study and its results show themselves in a notebook."""

import os
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from withstand.core.lazy import lazy_imports
from withstand.core.notes import counted
from withstand.report import wording
from withstand.report.templating import TEMPLATES
from withstand.study.output.results import Results
from withstand.study.summary import tests_of

with lazy_imports():
    from plotly.graph_objects import Figure

    from withstand.report.contents import headline
    from withstand.report.maps.report_map import map_page
    from withstand.report.page import figures_of
    from withstand.study.loading import ResolvedStudy
    from withstand.study.output.storage import write_atomically

_MAP_HEIGHT_PX = 720
_NAMED_SECTIONS = (
    "vulnerability stress_tests scenarios uncertain sweeps components corridors limit_states "
    "experts ranking"
).split()


@dataclass(frozen=True, eq=False)
class Map:
    """The report's map by itself. It shows in a notebook, and needs no connection."""

    _title: str
    _page: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the map as one HTML file."""
        write_atomically(Path(path), self._page)

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="{escape(self._title)}" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:{_MAP_HEIGHT_PX}px;border:0" '
            f'srcdoc="{escape(self._page)}"></iframe>'
        )


def map_of(results: Results) -> Map:
    if (page := map_page(results)) is None:
        raise ValueError("the results have no map, as no link or object has coordinates")
    return Map(f"Map of {results.summary['title']}", page)


def plotly_figures(results: Results) -> dict[str, Figure]:
    """Return the report's charts, which bring their own style."""
    return {
        name: Figure(figure["data"], {"template": "none", **figure["layout"]})
        for name, figure in figures_of(results).items()
    }


def study_html(study: ResolvedStudy) -> str:
    settings = study.base.settings
    rows: dict[str, list[str]] = {
        "system": [_kind(settings.system)] if settings.system else [],
        "hazards": [f"{name} ({_kind(hazard)})" for name, hazard in settings.hazards.items()],
        **{section: list(getattr(settings, section)) for section in _NAMED_SECTIONS},
        "risk": [*settings.risk.objectives] or ["no objectives"] if settings.risk else [],
        "mitigation": [*settings.mitigation.options] or ["plans"] if settings.mitigation else [],
    }
    return _render(
        "study",
        title=study.title,
        description=settings.description,
        rows={section: names for section, names in rows.items() if names},
    )


def _kind(settings: object) -> str:
    return str(getattr(settings, "kind", type(settings).__name__))


def results_html(results: Results) -> str:
    summary = results.summary
    warnings = [note for note in summary["notes"] if note["kind"] == "warning"]
    return _render(
        "results",
        summary=summary,
        headline=headline(summary),
        tests=tests_of(summary),
        warnings=warnings,
        others=counted(len(summary["notes"]) - len(warnings), "other note"),
    )


def _render(shown: str, **values: Any) -> str:
    return TEMPLATES.get_template("notebook.html").render(shown=shown, w=wording, **values)
