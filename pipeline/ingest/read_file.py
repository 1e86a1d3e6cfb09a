"""From a file to the rows that the warehouse would store. Needs no warehouse."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from pipeline.ingest.contract import Description, NotThisKind, Reader, Reading, Source
from pipeline.ingest.files.containers import parts
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.join_parts import Joint
from pipeline.ingest.ledger import reader as ledger
from pipeline.ingest.load import reader as load
from pipeline.ingest.measurements import reader as measurements
from pipeline.ingest.row_counts import Tally
from pipeline.ingest.weather import reader as weather
from pipeline.ingest.weather.services import registry

# A reader for a layout plugs in here. Each is asked in turn, and returns None for a file that is not its own;
# a file that none takes is read as a table in the canonical columns.
READERS: dict[str, list[Reader]] = {"ledger": [], "load": [], "weather": registry.READERS, "measurements": []}

_KINDS = {
    "ledger": (ledger.read_table, ledger.reduce),
    "load": (load.read_table, load.reduce),
    "weather": (weather.read_table, weather.reduce),
    "measurements": (measurements.read_table, measurements.reduce),
}


@dataclass(frozen=True)
class Prepared:
    """`tables` yields a warehouse table's name with rows for it. The rest is complete after that."""

    tables: Iterator[tuple[str, pa.Table]]
    description: Description
    tally: Tally


def read(source: Source) -> Reading:
    for reader in READERS[source.kind]:
        if (reading := reader(source)) is not None:
            return reading
    read_table, _ = _KINDS[source.kind]
    return read_table(source, open_table(source))


def prepare(source: Source, scratch: Path | None = None) -> Prepared:
    """Read, check and reduce a file. It is unpacked and sorted in `scratch`, or the system's temporary folder."""
    joint = Joint(replace(source, scratch=scratch))
    return Prepared(_tables(joint), joint.description, joint.tally)


def _tables(joint: Joint) -> Iterator[tuple[str, pa.Table]]:
    _, reduce = _KINDS[joint.source.kind]
    with closing(parts(joint.source, joint.description)) as found:
        for part in found:
            try:
                reading = read(part)
                tally = Tally(part, reading)
                yield from joint.take(part, reduce(reading, tally, part.scratch))
            except NotThisKind as error:
                joint.pass_over(part, error)
            else:
                joint.record(part, reading.description, tally)
    yield from joint.finish()
