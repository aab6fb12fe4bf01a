"""The report: one HTML file that needs nothing else."""

from typing import Any

from withstand.core.notes import counted
from withstand.formats.study_file import as_yaml
from withstand.report import wording
from withstand.report.charts import Figure
from withstand.report.contents import headline, sections_of
from withstand.report.executive_summary.deciding import deciding_finding
from withstand.report.gallery import Gallery
from withstand.report.maps.report_map import report_map
from withstand.report.section import Section
from withstand.report.sections import stress_test
from withstand.report.sections.stress_test import StressTestContext
from withstand.report.templating import TEMPLATES, plotly_script
from withstand.study.output.results import Results
from withstand.study.output.storage import WORKBOOK
from withstand.study.summary import tests_of


def render_report(results: Results) -> str:
    """Draw the stress tests, then the other sections, then the executive summary of them all."""
    summary, gallery = results.summary, Gallery()
    stress_tests, sections = _contexts(results, gallery)
    return TEMPLATES.get_template("report.html").render(
        summary=summary,
        currency=summary["currency"],
        headline=headline(summary),
        finding=deciding_finding(results, sections),
        stress_tests=stress_tests,
        sections=sections,
        map=report_map(results),
        provenance=results.provenance,
        study_text=as_yaml(results.provenance["study"]),
        workbook=WORKBOOK,
        figures=gallery.for_script(),
        plotly=plotly_script() if gallery.figures else "",
        w=wording,
        counted=counted,
    )


def figures_of(results: Results) -> dict[str, Figure]:
    """Return each chart of the report with its title, by the name of its image file."""
    return {name: titled.standing_alone() for name, titled in gallery_of(results).figures.items()}


def gallery_of(results: Results) -> Gallery:
    _contexts(results, gallery := Gallery())
    return gallery


def _contexts(
    results: Results, gallery: Gallery
) -> tuple[list[StressTestContext], list[tuple[Section[Any], object]]]:
    stress_tests = [
        stress_test.context(f"test-{number}", name, results, gallery.within(f"test {name}", name))
        for number, name in enumerate(tests_of(results.summary), start=1)
    ]
    sections = [
        (section, section.context(results, gallery.within(section.key, section.title)))
        for section in sections_of(results.summary)
    ]
    return stress_tests, sections
