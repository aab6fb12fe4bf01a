"""The report: one HTML file that needs nothing else."""

from plotly.offline import get_plotlyjs

from withstand.core.notes import counted
from withstand.formats.study_file import as_yaml
from withstand.report import wording
from withstand.report.charts import Figure
from withstand.report.contents import headline, sections_of
from withstand.report.executive_summary.deciding import deciding_finding
from withstand.report.maps.canvas import Canvas
from withstand.report.sections import stress_test
from withstand.report.templating import TEMPLATES
from withstand.study.output.results import Results
from withstand.study.summary import tests_of


def render_report(results: Results) -> str:
    """Draw the stress tests, then the other sections, then the executive summary of them all."""
    summary, figures = results.summary, dict[str, Figure]()

    def add(figure: Figure) -> str:
        figures[element := f"figure-{len(figures)}"] = figure
        return element

    placed = [layer for layer in (results.links, results.objects) if layer.geometry.notna().any()]
    canvas = Canvas(placed[0], results.map_layers) if placed else None
    stress_tests = [
        stress_test.context(f"test-{number}", name, results, canvas, add)
        for number, name in enumerate(tests_of(summary), start=1)
    ]
    sections = [(kind, kind.context(results, canvas, add)) for kind in sections_of(summary)]
    return TEMPLATES.get_template("report.html").render(
        summary=summary,
        currency=summary["currency"],
        headline=headline(summary),
        finding=deciding_finding(results, sections),
        stress_tests=stress_tests,
        sections=sections,
        provenance=results.provenance,
        study_text=as_yaml(results.provenance["study"]),
        data={"figures": figures, "shared": canvas.shared if canvas else []},
        map_aspect=canvas.frame_aspect if canvas else None,
        plotly=get_plotlyjs(),
        w=wording,
        counted=counted,
    )
