"""Excel workbooks, written a row at a time."""

import re
from datetime import date, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa

from pipeline.errors import InputError
from pipeline.publish.export.text import as_json, rows_of

SHEET_ROWS = 1_048_575  # below the header
_CELL_CHARACTERS = 32_767
_FIRST_DATE = date(1900, 3, 1)  # Excel's calendar is wrong before this day
# By the column's name, so that a study's rows are shown as a published table's are. The values keep every digit.
_NUMBER_KINDS = {
    "money": re.compile(r"(?!.*(ratio|_per_cost|_pct))(.*_)?(cost|benefit|budget|spent|expected_loss)(_.*)?"),
    "probability": re.compile(r"(.*_)?(probability|share|service_level)(?!.*_pct)(_.*)?"),
    "years": re.compile(r".*_years(_p\d\d|_lo|_hi)?"),
}
_NUMBER_FORMATS = {"money": "#,##0.00", "probability": "0.00%", "slight": "0.0000%", "years": "0.00"}
_SLIGHT_PROBABILITY = 0.001


def write_xlsx(
    batches: pa.RecordBatchReader, path: Path, table: str, sheet_rows: int = SHEET_ROWS
) -> tuple[int, list[str]]:
    """Write typed cells, going on to further sheets when one is full."""
    from xlsxwriter import Workbook  # here, because every refresh loads this module
    from xlsxwriter.exceptions import FileCreateError

    options = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    names, count = batches.schema.names, 0
    try:
        # XlsxWriter leaves its scratch files behind when it fails.
        with (
            TemporaryDirectory(dir=path.parent, prefix=".afr-export-", ignore_cleanup_errors=True) as scratch,
            Workbook(path, options | {"tmpdir": scratch}) as book,
        ):
            styles = {
                "header": book.add_format({"bold": True, "num_format": "@"}),
                "text": book.add_format({"num_format": "@"}),
                "date": book.add_format({"num_format": "yyyy-mm-dd"}),
                "time": book.add_format({"num_format": 'yyyy-mm-dd hh:mm:ss "UTC"'}),
            } | {kind: book.add_format({"num_format": shown}) for kind, shown in _NUMBER_FORMATS.items()}
            sheet = _add_sheet(book, table, batches.schema, styles["header"])
            for row in rows_of(batches):
                full, line = divmod(count, sheet_rows)
                if full and not line:
                    sheet = _add_sheet(book, f"{table} {full + 1}", batches.schema, styles["header"])
                for place, value in enumerate(row):
                    if value is not None:
                        _write_cell(sheet, line + 1, place, value, styles, names[place])
                count += 1
            for full, sheet in enumerate(book.worksheets()):
                sheet.autofilter(0, 0, min(count - full * sheet_rows, sheet_rows), len(names) - 1)
    except FileCreateError as error:
        raise error.args[0] from None
    sheets = len(book.worksheets())
    return count, [f"The rows do not fit one Excel sheet, so they fill {sheets} sheets."] * (sheets > 1)


def _add_sheet(book: Any, name: str, schema: pa.Schema, style: object) -> Any:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    for place, field in enumerate(schema):
        least = 24 if pa.types.is_timestamp(field.type) else 20 if _number_kind(field.name) == "money" else 12
        sheet.set_column(place, place, 60 if field.name == "reason" else max(least, len(field.name) + 4))
        _write_text(sheet, 0, place, field.name, style, field.name)
    return sheet


@cache
def _number_kind(name: str) -> str:
    return next((kind for kind, pattern in _NUMBER_KINDS.items() if pattern.fullmatch(name)), "")


def _write_cell(sheet: Any, line: int, place: int, value: object, styles: dict[str, Any], name: str) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(line, place, value)
    elif isinstance(value, int | float):
        kind = _number_kind(name)
        slight = kind == "probability" and 0 < value < _SLIGHT_PROBABILITY
        sheet.write_number(line, place, value, styles.get("slight" if slight else kind))
    elif isinstance(value, datetime):
        sheet.write_datetime(line, place, value, styles["time"])
    elif isinstance(value, date) and value >= _FIRST_DATE:
        sheet.write_datetime(line, place, value, styles["date"])
    else:
        text = as_json(value) if isinstance(value, list) else str(value)
        _write_text(sheet, line, place, text, styles["text"], name)


def _write_text(sheet: Any, line: int, place: int, text: str, style: object, name: str) -> None:
    if len(text) > _CELL_CHARACTERS:
        raise InputError(
            f"A cell of the column {name[:80]} has {len(text):,} characters, and Excel holds "
            f"{_CELL_CHARACTERS:,}. Export to another format."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(line, place, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(line, place, text, style)
