"""Load by meter: signed, and at its own step, for the warehouse to sum by whichever map it then holds."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.ingest.contract import CanonicalRows, Description, Source
from pipeline.ingest.files.streaming import prefetched
from pipeline.ingest.load.intervals import HOUR_S, Spacing
from pipeline.ingest.load.repeats import Repeats
from pipeline.ingest.load.sheet import ENDING, ENERGIES, checked_values, quantities
from pipeline.ingest.load.slots import Block, blocks
from pipeline.ingest.meters.own_map import SEPARATOR, OwnMap, at_once
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.series.hourly_means import ReadingSorter, run_starts
from pipeline.warnings.files import LOAD_ALL_BLANK
from pipeline.warnings.meters import METER_ID_SHARED, METERS_TOO_COARSE, named

Tables = Iterator[tuple[str, pa.Table]]
_BYTES_A_TABLE = 1 << 24
_FINEST_COPY_S = 300  # anything finer is a transformer's monitor, and large
_MOST_METERS_OF_A_UNIT = 1000


class _Series(NamedTuple):
    meter: str
    unit: str  # empty if the file names none
    quantity: str
    time_s: Integers
    values: Float64


class MeterSeries:
    """Collects a file's readings, and gives them back as rows of `meter_blocks`."""

    def __init__(self, source: Source, scratch: Path | None, repeats: Repeats) -> None:
        self._source, self._scratch, self._zone = source, scratch, source.options.timezone
        self._kinds: dict[tuple[str, ...], tuple[ReadingSorter, Spacing]] = {}
        self._repeats = repeats

    def add(self, batch: pa.RecordBatch, verdicts: Verdicts) -> None:
        names = quantities(batch)
        if names not in self._kinds:
            energy = names[0] in ENERGIES
            sorter = ReadingSorter(
                "meter_id", self._scratch, precise=energy, repeats=self._source.options.repeats
            )
            self._kinds[names] = sorter, Spacing(self._source, energy, meters=True)
        sorter, spacing = self._kinds[names]
        spacing.ending |= batch.schema.metadata == ENDING
        by_meter = batch.rename_columns(["meter_id" if n == "unit_id" else n for n in batch.schema.names])
        sorter.add(by_meter, checked_values(batch, names, verdicts), verdicts)

    def close(self) -> None:
        for sorter, _ in self._kinds.values():
            sorter.close()

    def copies(self) -> Tables:
        """Yield the series whose hourly magnitudes lose something that a sum needs."""

        def lossy() -> Iterator[tuple[str, str, Block]]:
            for meter, _, quantity, time_s, values in self._series():
                own = list(blocks(time_s, values, self._zone))
                step = min((block.step_s for block in own), default=0)
                if step >= _FINEST_COPY_S and (step < HOUR_S or (values < 0).any()):
                    yield from ((meter, quantity, block) for block in own)

        return _tables(lossy(), is_copy=True)

    def tables(self, description: Description, file_unit: str | None) -> Tables:
        """Yield the readings, and then the map that the file gives."""
        own_map, shared, meters = OwnMap(self._zone), [], set()

        def laid() -> Iterator[tuple[str, str, Block]]:
            for meter, group in groupby(self._series(), lambda series: series.meter):
                parts = list(group)
                times = {unit: part.time_s for part in parts if (unit := part.unit or file_unit)}
                if apart := at_once(times):
                    shared.append(meter)
                else:
                    own_map.add(meter, times)
                for _, unit, quantity, time_s, values in parts:
                    name = f"{meter}@{unit}" if apart and unit else meter
                    if name != meter:
                        own_map.add(name, {unit: time_s})
                    for block in blocks(time_s, values, self._zone):
                        meters.add(name)
                        yield name, quantity, block

        with closing(prefetched(_tables(laid(), is_copy=False))) as found:
            yield from found
        if len(own_map) and not (file_unit and len(own_map) > _MOST_METERS_OF_A_UNIT):
            yield "meters", own_map.rows(is_guess=file_unit is not None)
        for _, spacing in self._kinds.values():
            if spacing.coarse and not meters:
                raise spacing.too_coarse(*next(iter(spacing.coarse.items())))
            if spacing.coarse:
                description.warn(METERS_TOO_COARSE(meters=named("meter", list(spacing.coarse))))
            spacing.describe(description)
        description.notes.append(f"meters with readings: {len(meters):,}")
        if shared:
            description.warn(METER_ID_SHARED(meters=named("meter", shared)))
        self._repeats.describe(description)
        if not meters:
            description.warn(LOAD_ALL_BLANK())

    def _series(self) -> Iterator[_Series]:
        for names, (sorter, spacing) in self._kinds.items():
            ids = [name.partition(SEPARATOR) for name in sorter.names()]
            meters, quantity = [meter for meter, _, _ in ids], names[0].removesuffix("h")
            for readings, conflicts in sorter.in_order():
                if conflicts:
                    self._repeats.settle(meters, readings)
                if not len(readings.series):
                    continue
                spacing(meters, readings)
                values = readings.values
                for first, end in pairwise([*run_starts(readings.series).tolist(), len(values)]):
                    meter, _, unit = ids[readings.series[first]]
                    yield _Series(meter, unit, quantity, readings.time_s[first:end], values[first:end])


def meter_tables(
    reading: CanonicalRows,
    tally: RowCounts,
    scratch: Path | None,
    *,
    file_unit: str | None,
    unused_titles: Sequence[str] = (),
) -> Tables:
    """Yield a file's rows of `meter_blocks` and `meters`. `file_unit` is the unit that its name suggests."""
    with closing(MeterSeries(tally.source, scratch, Repeats(tally.source, unused_titles))) as series:
        with closing(prefetched(reading.batches)) as batches:
            for batch in batches:
                verdicts = Verdicts(batch)
                series.add(batch, verdicts)
                tally.add(verdicts)
        tally.finish()
        yield from series.tables(reading.description, None if tally.source.options.unit_id else file_unit)


def _tables(found: Iterator[tuple[str, str, Block]], *, is_copy: bool) -> Tables:
    waiting, size = [], 0
    for row in found:
        waiting.append(row)
        size += row[2].values.nbytes
        if size >= _BYTES_A_TABLE:
            yield "meter_blocks", _table(waiting, is_copy)
            waiting, size = [], 0
    if waiting:
        yield "meter_blocks", _table(waiting, is_copy)


def _table(rows: list[tuple[str, str, Block]], is_copy: bool) -> pa.Table:
    meters, kinds, found = zip(*rows, strict=True)
    reactive = [block.values[1].tobytes() if len(block.values) > 1 else None for block in found]
    return pa.table(
        {"meter_id": meters, "quantity": kinds, "is_copy": np.full(len(rows), is_copy)}
        | {n: [getattr(block, n) for block in found] for n in ("first_hour", "last_hour", "hours", "step_s")}
        | {"readings": pa.array([block.values[0].tobytes() for block in found], pa.large_binary())}
        | {"reactive": pa.array(reactive, pa.large_binary())}
    )
