"""Prints rows as a table, CSV or JSON, without holding them all in memory."""

import json
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from enum import StrEnum
from itertools import chain, islice

from pipeline.cli.terminal import write_lines
from pipeline.wording import CONTROLS, visible

Rows = Iterable[Sequence[object]]

_ROWS_THAT_SET_WIDTHS = 2000
_NEEDS_QUOTES = re.compile('[",\r\n]|^$')


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_rows(columns: Sequence[str], rows: Rows, form: Format) -> None:
    lines = {Format.TABLE: table_lines, Format.CSV: csv_lines, Format.JSON: json_lines}[form](columns, rows)
    write_lines(map(visible, lines) if sys.stdout.isatty() else lines)


def print_tables(
    tables: Iterable[tuple[Sequence[str], Rows]], form: Format, titles: Sequence[str] = ()
) -> None:
    """Print tables with a blank line between them, each under its title if they have any."""
    for place, table in enumerate(tables):
        write_lines([*([""] if place else []), *titles[place : place + 1]])
        print_rows(*table, form)


def table_lines(columns: Sequence[str], rows: Rows) -> Iterator[str]:
    """Align columns, numbers to the right. Floats are rounded to be read; text is never cut."""
    rest = iter(rows)
    head = list(islice(rest, _ROWS_THAT_SET_WIDTHS))
    places = range(len(columns))
    widths = [max(_width(_cell(row[i])) for row in chain([columns], head)) for i in places]
    numeric = [any(_is_number(row[i]) for row in head) for i in places]
    yield from aligned(chain([columns, ["-" * width for width in widths]], head, rest), widths, numeric)


def aligned(rows: Rows, widths: Sequence[int], to_right: Sequence[bool]) -> Iterator[str]:
    for row in rows:
        cells = []
        for value, width, right in zip(row, widths, to_right, strict=True):
            text = _cell(value)
            gap = " " * (width - _width(text))
            cells.append(gap + text if right else text + gap)
        yield "  ".join(cells).rstrip()


def rounded(row: Iterable[object]) -> list[object]:
    """Return a row with three digits of each float, or whole numbers from 100 up."""
    return [
        (round(value) if abs(value) >= 100 else float(f"{value:.3g}")) if isinstance(value, float) else value
        for value in row
    ]


def csv_lines(columns: Sequence[str], rows: Rows) -> Iterator[str]:
    """Write exact values. As in DuckDB and PostgreSQL, NULL is an empty field and empty text is quoted."""
    for row in chain([columns], rows):
        # A lone NULL would be a blank line, which most readers skip.
        yield ",".join(map(_field, row)) or '""'


def json_lines(columns: Sequence[str], rows: Rows) -> Iterator[str]:
    """Write an array of objects, one a line."""
    keys = _distinct(columns)
    objects = ("  " + _json(dict(zip(keys, row, strict=True))) for row in rows)
    # Fetched before the bracket, so that a query that fails at once prints nothing.
    held = next(objects, None)
    yield "["
    for following in objects:
        yield f"{held},"
        held = following
    if held is not None:
        yield held
    yield "]"


def _distinct(columns: Sequence[str]) -> list[str]:
    """Number repeated names, which a join gives and a JSON reader would drop."""
    keys: list[str] = []
    for name in columns:
        key, count = name, 0
        while key in keys or (count and key in columns):
            count += 1
            key = f"{name}_{count}"
        keys.append(key)
    return keys


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _cell(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    return visible(_text(value))


def _field(value: object) -> str:
    if value is None:
        return ""
    text = _text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _text(value: object) -> str:
    if isinstance(value, bool | list | tuple | dict):
        return _json(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else str(value)


def _json(value: object) -> str:
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float | Decimal):
        return str(value) if math.isfinite(value) else "null"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_json, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_json(_text(key))}: {_json(item)}" for key, item in value.items()) + "}"
    return CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(_text(value), ensure_ascii=False))
