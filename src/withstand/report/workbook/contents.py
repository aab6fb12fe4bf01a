"""The workbook's sheets, in their order."""

from withstand.report import wording
from withstand.report.contents import headline
from withstand.report.workbook import analyses, mitigation, objects, risk, stress_tests
from withstand.report.workbook.sheet import Sheet, as_xlsx
from withstand.study.output.results import Results

_MAKERS = (stress_tests, risk, objects, mitigation, analyses)
_KINDS = {"warning": "Warning", "repair": "Data repair", "assumption": "Assumption"}


def render_workbook(results: Results) -> bytes:
    """Return the content of an .xlsx file, with a sheet for each table that the study has."""
    sheets = [sheet for maker in _MAKERS for sheet in maker.sheets(results)]
    sheets = [sheet for sheet in (*sheets, _notes(results)) if sheet.rows]
    return as_xlsx(results.summary["title"], [_about(results, sheets), *sheets])


def _about(results: Results, sheets: list[Sheet]) -> Sheet:
    summary, provenance = results.summary, results.provenance
    warnings = sum(note["kind"] == "warning" for note in summary["notes"])
    entries = [
        ("Study", summary["title"]),
        ("Description", summary["description"]),
        ("Verdict", wording.VERDICTS[summary["verdict"]]),
        ("Outcome", headline(summary).replace(" below.", " given here.")),
        *(("Pass withheld", f"{d['place']}: {d['text']}") for d in summary.get("withheld", [])),
        *(("Doubt accepted", f"{d['text']}: {d['why']}") for d in summary.get("accepted", [])),
        ("Warnings", f"{warnings:,}. Read them in the sheet Notes." if warnings else "None"),
        ("Currency", summary["currency"]),
        ("Date", summary["date"]),
        (
            "Made with",
            f"Withstand {provenance['versions']['withstand']}, seed {provenance['seed']}",
        ),
        *((f"Sheet: {sheet.name}", sheet.remark) for sheet in sheets),
    ]
    return Sheet("About", "", [{"Item": item, "Entry": entry} for item, entry in entries if entry])


def _notes(results: Results) -> Sheet:
    rows = [
        {"Kind": _KINDS[note["kind"]], "Place": note["place"], "Note": wording.note_text(note)}
        for note in results.summary["notes"]
    ]
    return Sheet("Notes", "Warnings, data repairs, assumptions and defaults.", rows)
