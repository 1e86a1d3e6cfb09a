"""Excel workbooks, xlsx and xls: which sheets to read, and a sheet as a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipeline.errors import InputError
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.files import limits, xls
from pipeline.ingest.files.number_formats import shown
from pipeline.ingest.files.table import (
    SAMPLE_ROWS,
    TAIL_ROWS,
    CellTable,
    find_layout,
    footer_length,
    is_total,
    note_left_out,
    table_batch,
)
from pipeline.ingest.files.xlsx import SheetSurvey, survey
from pipeline.wording import first_few

XLS_MARK = b"\xd0\xcf\x11\xe0"
_BLANKS = ("", "-", "n/a", "#n/a", "na", "nan", "null", "none")


def sheets(source: Source, description: Description) -> Iterator[Source]:
    """Yield the sheet that the settings name, or else every visible one."""
    with _refusing_damage(source):
        visible = xls.sheet_list(source.path) if _is_xls(source) else _xlsx_sheet_list(source.path)
    names, wanted = list(visible), source.options.sheet
    if wanted is None:
        chosen = [name for name in names if visible[name]]
    elif isinstance(wanted, int) and 1 <= wanted <= len(names):
        chosen = [names[wanted - 1]]
    else:
        chosen = [name for name in names if name.strip().casefold() == str(wanted).strip().casefold()][:1]
    if not chosen:
        which = "visible sheet" if wanted is None else f"sheet {wanted!r}"
        raise source.error(
            f"has no {which}. Its sheets are {first_few(map(show, names), 30)}. "
            + source.remedy("sheet = 1  # a name in quotes, or a number from 1")
        )
    if others := [name for name in names if name not in chosen]:
        why = "hidden, or charts" if wanted is None else "the setting names another"
        description.notes.append(f"sheets not read ({why}): {first_few(map(show, others), 30)}")
    return (replace(source, sheet=name, has_siblings=len(chosen) > 1) for name in chosen)


def open_sheet(source: Source, sheet: str, header_line: int | None) -> CellTable:
    records = _records(source, sheet)
    head = [(line, _texts(cells)) for line, cells in records[:SAMPLE_ROWS]]
    layout = find_layout(source, head, header_line)
    description = Description("xls" if _is_xls(source) else "xlsx", [f"sheet {show(sheet)}", *layout.notes])
    rows = []
    for line, cells in records:
        if line <= layout.last_line:
            continue
        first = next(cell for cell in cells if cell != "")
        if isinstance(first, str) and is_total([first], last=True) and is_total(_texts(cells)):
            note_left_out(description.notes, _texts(cells))
        else:
            rows.append((line, cells))
    end = len(rows) - footer_length([_texts(cells) for _, cells in rows[-TAIL_ROWS:]], layout.width)
    for _, cells in rows[end:]:
        note_left_out(description.notes, _texts(cells))
    del rows[end:]
    columns = [_column([cells[i] for _, cells in rows]) for i in layout.kept]
    batch = table_batch(pa.array([line for line, _ in rows], pa.int64()), columns)

    def batches() -> Iterator[pa.RecordBatch]:
        return iter([batch] if rows else [])

    preamble = ["\t".join(cells).strip() for line, cells in head if line < layout.header_line]
    return CellTable(description, layout.header, batches(), batch[:SAMPLE_ROWS], batches, preamble=preamble)


def sheet_texts(source: Source, sheet: str) -> list[tuple[int, list[str]]]:
    """Return each row that holds anything, with its number, for a reader that finds its own header."""
    return [(line, _texts(cells)) for line, cells in _records(source, sheet)]


def _is_xls(source: Source) -> bool:
    with source.path.open("rb") as file:
        return file.read(4) == XLS_MARK


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    if source.path.stat().st_size > limits.WORKBOOK_BYTES:
        raise limits.workbook_too_big(source)
    try:
        yield
    except BaseException as error:
        # A panic in calamine is a BaseException of a class that cannot be imported.
        damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not damage:
            raise
        raise source.error(
            "is a workbook that is damaged or locked by a password. Save it again as xlsx or CSV."
        ) from None


def _xlsx_sheet_list(path: Path) -> dict[str, bool]:
    usable = (SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet)
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        return {sheet.name: (sheet.visible, sheet.typ) == usable for sheet in book.sheets_metadata}


def _xlsx_rows(source: Source, sheet: str) -> tuple[list[list[Any]], SheetSurvey]:
    # Calamine allocates the whole rectangle, so one far-off cell could exhaust memory.
    seen = survey(source.path, sheet, limits.WORKBOOK_CELLS)
    if seen.rows * seen.columns > limits.WORKBOOK_CELLS:
        raise limits.workbook_too_big(source)
    with source.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False), seen


def _records(source: Source, sheet: str) -> list[tuple[int, list[Any]]]:
    """Return the rows that hold anything, with their numbers in the sheet."""
    with _refusing_damage(source):
        rows, seen = xls.sheet_rows(source.path, sheet) if _is_xls(source) else _xlsx_rows(source, sheet)
        for (row, column), error in seen.errors.items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = error
        for (row, column), code in seen.formats.items():
            if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
                rows[row][column] = shown(rows[row][column], code)
    return [(i, cells) for i, cells in enumerate(rows, 1) if any(c != "" and str(c).strip() for c in cells)]


def _column(cells: list[Any]) -> pa.Array:
    """Numbers stay numbers where they can, so that no decimal mark has to be guessed."""
    others = {cell for cell in cells if type(cell) not in (int, float)}
    if all(isinstance(cell, str) and cell.strip().lower() in _BLANKS for cell in others):
        numbers = [None if isinstance(cell, str) else float(cell) for cell in cells]
        if any(number is not None for number in numbers):
            return pa.array(numbers, pa.float64())
    return pa.array(_texts(cells), pa.string())


def _texts(cells: list[Any]) -> list[str]:
    return [cell if isinstance(cell, str) else _text(cell) for cell in cells]


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # A series filled down in Excel drifts to 00:59:59.999.
        rounded = min(cell, datetime(9999, 12, 31)) + timedelta(milliseconds=500)
        return rounded.isoformat(" ", "seconds")
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return float_text(cell) if isinstance(cell, int | float) else repr(cell)


def float_text(number: float) -> str:
    """A spreadsheet keeps 15 digits, so a longer number is not written as if it were exact."""
    return f"{number:.15g}" if abs(number) >= 1e15 else repr(number).removesuffix(".0")
