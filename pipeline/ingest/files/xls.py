"""The old Excel format. Unlike calamine, xlrd shows its error cells and number formats."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import xlrd  # type: ignore[import-untyped,unused-ignore]

from pipeline.ingest.files.number_formats import changes_meaning
from pipeline.ingest.files.xlsx import SheetSurvey


def sheet_list(path: Path) -> dict[str, bool]:
    """Return each sheet's name, and whether it is visible."""
    with _book(path) as book:
        return {sheet.name: not sheet.visibility for sheet in book.sheets()}


def sheet_rows(path: Path, name: str) -> tuple[list[list[Any]], SheetSurvey]:
    with _book(path) as book:
        sheet, seen = book.sheet_by_name(name), SheetSurvey()
        codes = [getattr(book.format_map.get(style.format_key), "format_str", "") for style in book.xf_list]
        shown = {i: code for i, code in enumerate(codes) if code and changes_meaning(code)}
        rows = []
        for row in range(sheet.nrows):
            cells = sheet.row(row)
            rows.append([_value(cell, book.datemode) for cell in cells] + [""] * (sheet.ncols - len(cells)))
            seen.formats |= {(row, i): shown[c.xf_index] for i, c in enumerate(cells) if c.xf_index in shown}
        return rows, seen


@contextmanager
def _book(path: Path) -> Iterator[Any]:
    with xlrd.open_workbook(
        path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True, on_demand=True, use_mmap=False
    ) as book:
        yield book


def _value(cell: Any, datemode: int) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE or not 0 <= cell.value < 2_900_000:
        return cell.value
    if cell.value <= 1:  # a time of day, up to 24:00
        return timedelta(days=cell.value)
    moment = xlrd.xldate_as_datetime(cell.value, datemode)
    return moment if cell.value % 1 else moment.date()
