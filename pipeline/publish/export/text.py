"""CSV, JSON and GeoJSON, written a batch at a time."""

import json
import re
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.wording import counted

# Text that already has apostrophes before the sign gains one too, so that the guard can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_EXCEL_ALTERS = re.compile(r"0\d+|\d{12,}|\d+[eE][+-]?\d+|\d*\.\d*0|\d{1,4}[-/]\d{1,2}")


def rows_of(batches: pa.RecordBatchReader) -> Iterator[tuple[Any, ...]]:
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, default=lambda day: day.isoformat())


def write_csv(batches: pa.RecordBatchReader, path: Path, table: str) -> tuple[int, list[str]]:
    """Write CSV that is safe to open in a spreadsheet. Like each writer, return the row count and warnings."""
    count = guarded = 0
    altered = ""

    def field(value: object) -> str:
        nonlocal guarded, altered
        if value is None:
            return ""
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int | float | date):
            return value.isoformat() if isinstance(value, date) else repr(value)
        text = value if isinstance(value, str) else as_json(value)
        if _FORMULA.match(text):
            guarded += 1
            text = "'" + text
        elif not altered and _EXCEL_ALTERS.fullmatch(text):
            altered = text
        return '"' + text.replace('"', '""') + '"'

    with path.open("w", encoding="utf-8-sig", newline="") as file:
        file.write(",".join(map(field, batches.schema.names)) + "\r\n")
        for row in rows_of(batches):
            file.write(",".join(map(field, row)) + "\r\n")
            count += 1
    warnings = []
    if guarded:
        warnings.append(
            f"An apostrophe was put before {counted(guarded, 'cell')} that a spreadsheet would run as a formula. "
            "The other formats keep such text as it is."
        )
    if altered:
        warnings.append(
            f"The file holds text such as {altered} exactly, but Excel takes it for a number or a date "
            "when it opens a CSV file. For Excel, export to .xlsx."
        )
    return count, warnings


def write_json(batches: pa.RecordBatchReader, path: Path, table: str) -> tuple[int, list[str]]:
    return _write_array(path, "[", _records(batches), "]"), []


def write_geojson(batches: pa.RecordBatchReader, path: Path, table: str) -> tuple[int, list[str]]:
    """Write a point for each row, from its `longitude` and `latitude`."""
    features = (
        {
            "type": "Feature",
            "id": record["unit_id"],
            "geometry": {"type": "Point", "coordinates": [record.pop("longitude"), record.pop("latitude")]},
            "properties": record,
        }
        for record in _records(batches)
    )
    return _write_array(path, '{"type": "FeatureCollection", "features": [', features, "]}"), []


def _records(batches: pa.RecordBatchReader) -> Iterator[dict[str, Any]]:
    for batch in batches:
        yield from batch.to_pylist()


def _write_array(path: Path, opening: str, items: Iterable[object], closing: str) -> int:
    count = 0
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(opening)
        for item in items:
            file.write((",\n  " if count else "\n  ") + as_json(item))
            count += 1
        file.write(f"\n{closing}\n")
    return count
