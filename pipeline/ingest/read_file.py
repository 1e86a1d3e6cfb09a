"""From a file to the rows that the warehouse would store. Needs no warehouse."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from pipeline.errors import InputError
from pipeline.ingest.coarse.reader import read_coarse
from pipeline.ingest.contract import CanonicalRows, Description, NoTable, NotThisKind, Options, Reader, Source
from pipeline.ingest.failures.reader import failure_rows, read_failures
from pipeline.ingest.files.containers import parts
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.files.kinds import Misfiled, better_folder, check_folder, move_to
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.join_parts import PartJoiner
from pipeline.ingest.ledger.reader import ledger_rows, read_ledger
from pipeline.ingest.load.formats.recognise import read_meter_format
from pipeline.ingest.load.reader import load_blocks, read_load
from pipeline.ingest.measurements.reader import measurement_rows, read_measurements
from pipeline.ingest.meters.reader import meter_rows, read_meter_map
from pipeline.ingest.rejects import RowCounts
from pipeline.ingest.weather.plain_table import read_weather
from pipeline.ingest.weather.reader import hourly_weather
from pipeline.ingest.weather.services.recognise import read_service

# A reader for a layout plugs in here. Each is asked in turn, and returns None for a file that is not its own;
# a file that none takes is read as a table in the canonical columns.
READERS: dict[str, list[Reader]] = {"weather": [read_service], "load": [read_meter_format]}


def _read_any_load(source: Source, table: CellTable) -> CanonicalRows:
    return read_coarse(source, table) or read_load(source, table)


# For each kind: from a table of cells to canonical rows, and from those to the warehouse's rows.
_KINDS = {
    "ledger": (read_ledger, ledger_rows),
    "failures": (read_failures, failure_rows),
    "load": (_read_any_load, load_blocks),
    "meters": (read_meter_map, meter_rows),
    "weather": (read_weather, hourly_weather),
    "measurements": (read_measurements, measurement_rows),
}


@dataclass(frozen=True)
class Prepared:
    """`tables` yields a warehouse table's name with rows for it. The rest is complete after that."""

    tables: Iterator[tuple[str, pa.Table]]
    description: Description
    tally: RowCounts


def _read(source: Source) -> CanonicalRows:
    for reader in READERS.get(source.kind, ()):
        if (reading := reader(source)) is not None:
            return reading
    read_table, _ = _KINDS[source.kind]
    table = open_table(source)
    check_folder(source, table)
    return read_table(source, table)


def _with_advice(part: Source, error: InputError) -> InputError:
    """Add the right folder to the refusal of a file that is of another kind."""
    with suppress(InputError):
        if part.kind != "weather" and read_service(replace(part, kind="weather", options=Options())):
            return part.error(f"is the file of a weather service. {move_to('weather')}", Misfiled)
        if not isinstance(error, NoTable | Misfiled) and (advice := better_folder(part, open_table(part))):
            return type(error)(f"{error}\n{advice}")
    return error


def prepare(source: Source, scratch: Path | None = None) -> Prepared:
    """Return a file's rows for the warehouse, and how it was read.

    It is unpacked and sorted in `scratch`, or in the system's temporary folder.
    """
    joiner = PartJoiner(replace(source, scratch=scratch))
    return Prepared(_tables(joiner), joiner.description, joiner.tally)


def _tables(joiner: PartJoiner) -> Iterator[tuple[str, pa.Table]]:
    _, to_stored_rows = _KINDS[joiner.source.kind]
    with closing(parts(joiner.source, joiner.description)) as found:
        for part in found:
            try:
                reading = _read(part)
                tally = RowCounts(part, reading)
                stored = (reading.to_stored_rows or to_stored_rows)(reading, tally, part.scratch)
                yield from joiner.take(part, stored)
            except InputError as error:
                advised = _with_advice(part, error)
                if not isinstance(advised, NotThisKind):
                    raise advised from None
                joiner.pass_over(part, advised)
            else:
                joiner.record(part, reading.description, tally)
    yield from joiner.finish()
