"""A sheet of the workbook, and writing sheets so that numbers stay numbers and text stays text."""

import datetime
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from withstand.core.system import SHARE

_SHARE_FORMATS = ((0.001, "0.0%"), (0.0, "0.00E+00"))
_NUMBER_FORMATS = (
    (1e15, "0.00E+00"),
    (1000, "#,##0"),
    (1, "0.00"),
    (0.01, "0.0000"),
    (0, "0.00E+00"),
)
"""Each holds from a size upwards. They change what is shown, and never the value."""
_NARROWEST, _WIDEST = 12, 70
_LONGEST_TEXT = 32_767
_CREATED = datetime.datetime(2000, 1, 1)
"""Fixed, so that equal results give equal bytes."""


class Share(float):
    """A number from 0 to 1 that is shown as a percentage."""


Row = Mapping[str, object]
"""Cells by their headings. None leaves a cell empty."""


@dataclass(frozen=True)
class Sheet:
    """One table, with its headings in the first row. The first sheet gives each one's `remark`."""

    name: str
    remark: str
    rows: Sequence[Row]


def share(value: float | None) -> Share | None:
    return None if value is None else Share(value)


def in_unit(value: float | None, unit: str) -> float | None:
    return share(value) if unit == SHARE else value


def interval(heading: str, ends: Sequence[float | None] | None) -> Row:
    low, high = ends or (None, None)
    return {f"{heading}, from": low, f"{heading}, to": high}


def as_xlsx(title: str, sheets: Iterable[Sheet]) -> bytes:
    import xlsxwriter

    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"title": "".join(filter(str.isprintable, title)), "created": _CREATED})
        writer = _SheetWriter(book)
        for sheet in sheets:
            writer.write(sheet)
    return content.getvalue()


class _SheetWriter:
    """Writes each cell by its type, since XlsxWriter's `write` makes formulas and links of text."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._format = cache(lambda **style: book.add_format({"valign": "top", **style}))

    def write(self, sheet: Sheet) -> None:
        page = self._book.add_worksheet(sheet.name)
        filled = {
            name for row in sheet.rows for name, cell in row.items() if cell not in (None, "")
        }
        headings = dict.fromkeys(name for row in sheet.rows for name in row if name in filled)
        style = self._format(bold=True, text_wrap=True, bg_color="#E6E9ED", bottom=1)
        for column, heading in enumerate(headings):
            cells = [row.get(heading) for row in sheet.rows]
            page.write_string(0, column, heading, style)
            for number, cell in enumerate(cells, start=1):
                self._write_cell(page, number, column, cell)
            widths = [len(heading) // 2 + 5, *map(_width_of, cells)]
            page.set_column(column, column, min(max(_NARROWEST, *widths), _WIDEST))
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, len(sheet.rows), len(headings) - 1)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # such as the id 007
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.repeat_rows(0)

    def _write_cell(self, page: Any, row: int, column: int, cell: object) -> None:
        if isinstance(cell, bool):
            page.write_string(row, column, "yes" if cell else "no", self._format())
        elif isinstance(cell, int | float):
            if math.isfinite(cell):
                page.write_number(row, column, cell, self._format(num_format=_number_format(cell)))
        elif cell is not None and (text := str(cell)):
            # With the prefix, the text stays text even when someone edits the cell.
            style = self._format(text_wrap=len(text) > _WIDEST, quote_prefix=True)
            page.write_string(row, column, text[:_LONGEST_TEXT], style)


def _number_format(value: float) -> str:
    is_share = isinstance(value, Share)
    if value == int(value) and abs(value) < _NUMBER_FORMATS[0][0]:
        return "0.0%" if is_share else "#,##0"
    formats = _SHARE_FORMATS if is_share else _NUMBER_FORMATS
    return next(shown for least, shown in formats if abs(value) >= least)


def _width_of(cell: object) -> int:
    if isinstance(cell, int | float):
        return len(f"{cell:,.0f}") + 2 if abs(cell) < _NUMBER_FORMATS[0][0] else 0
    return len(cell) + 2 if isinstance(cell, str) else 0
