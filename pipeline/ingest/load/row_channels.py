"""The columns that tell apart rows of one id and time: a direction, a phase, a tariff, a quantity."""

import json
import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Integers
from pipeline.ingest.cells.values import identifiers, text
from pipeline.ingest.contract import show
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.load.channels import Channel
from pipeline.ingest.load.sheet import CHANNEL_MARK, LoadSheet
from pipeline.ingest.load.units import LoadUnit, unit_named
from pipeline.wording import first_few

_TITLES = re.compile(
    r"channel|kanal|canal|register|suffix|obis|direction|flow|phas|fase|richtung|相别|方向|通道", re.I
)
_MOST_LABELS = 24
_MANY_REPEATS = 0.2


class RowChannels:
    """`keys` are the columns of time, and `values` those of load."""

    def __init__(self, sheet: LoadSheet, keys: Collection[int], values: Collection[int]) -> None:
        self._sheet = sheet
        ids = [p for p in (sheet.id_position, sheet.meter_position) if p is not None]
        self._keys, self._values = [*keys, *ids], list(values)
        spare = [p for p in sheet.spare_positions if p not in {*keys, *values}]
        self.positions = [p for p in spare if self._is_channel(p)]
        if "channel" in sheet.columns:
            self.positions.append(sheet.columns.positions["channel"])
        self.unused = [p for p in spare if p not in self.positions]
        if self.positions:
            titles = first_few(show(sheet.table.header[p]) for p in self.positions)
            sheet.notes.append(f"rows of one time are told apart by {titles}")
        stated = (
            set() if sheet.unit_position is None else set(map(unit_named, sheet.sample(sheet.unit_position)))
        )
        sheet.has_channels |= bool(self.positions) or len({u.quantity for u in stated if u}) > 1
        sheet.unused_titles = [sheet.table.header[p].strip() for p in self.unused]
        self._refuse_hidden_series()

    def read(self, batch: pa.RecordBatch, title: str = "") -> tuple[list[str], Integers]:
        """Return the labels in a batch, which `sheet.channels` then explains, and each row's place among them."""
        sheet = self._sheet
        found, index = (
            [([title], sheet.channel(title) if title else Channel())],
            np.zeros(len(batch), np.int64),
        )
        for position in self.positions:
            words = identifiers(cells_at(batch, position))
            cells, width = [cell or "" for cell in words.dictionary.to_pylist()], len(words.dictionary)
            pairs, index = np.unique(index * width + words.indices.to_numpy(), return_inverse=True)
            found = [
                ([*found[old][0], cells[new]], found[old][1].within(self._meaning(cells[new], position)))
                for old, new in zip(*np.divmod(pairs, width), strict=True)
            ]
        labels = [" ".join(filter(None, words)).replace(CHANNEL_MARK, " ") for words, _ in found]
        sheet.channels.update(zip(labels, (channel for _, channel in found), strict=True))
        return labels, index

    @property
    def units(self) -> set[LoadUnit]:
        """The units that the first rows' labels state."""
        labels, _ = self.read(self._sheet.table.sample)
        return {unit for label in labels if (unit := self._sheet.channels[label].unit)}

    def _meaning(self, label: str, position: int) -> Channel:
        return self._sheet.channel(label, self._sheet.table.header[position])

    def _is_channel(self, position: int) -> bool:
        labels = set(self._sheet.sample(position))
        if not 0 < len(labels) <= _MOST_LABELS:
            return False
        meanings = [self._meaning(label, position) for label in labels]
        if _TITLES.search(self._sheet.table.header[position]):
            return not all(re.fullmatch(r"-?\d+[.,]\d+|\d{3,}|0", label) for label in labels)
        # A label with other words in it may be a name, such as Solar Street.
        if any((each.flow or each.phase or each.unit) and not each.name for each in meanings):
            return True
        said = all(each.says_something for each in meanings)
        return said and self._repeats([position]) < self._repeats([]) / 2

    def _repeats(self, more: list[int]) -> float:
        """Return the share of the first rows that repeat another in the keys and these columns."""
        sample, positions = self._sheet.table.sample, [*self._keys, *more]
        if not len(sample) or not positions:
            return 0.0
        return float(
            pd.DataFrame({p: text(cells_at(sample, p)).to_pandas() for p in positions}).duplicated().mean()
        )

    def _refuse_hidden_series(self) -> None:
        sheet = self._sheet
        known = self.positions + ([] if sheet.unit_position is None else [sheet.unit_position])
        if not self.unused or sheet.source.options.repeats or sheet.source.options.start:
            return
        if (repeats := self._repeats(known)) < _MANY_REPEATS:
            return
        for position in self.unused:
            cells = sheet.sample(position)
            is_measure = any(re.fullmatch(r"-?\d+[.,]\d+|\d+[-/.]\d+[-/.]\d+.*", cell) for cell in cells[:50])
            if (
                2 * len(set(cells)) > len(cells) + 2
                or is_measure
                or self._repeats([*known, position]) > repeats / 10
            ):
                continue
            title = sheet.table.header[position].strip()
            name = "channel" if sheet.by_meter else "meter_id"
            remedy = f'columns = {{ {json.dumps(title, ensure_ascii=False)} = "{name}" }}'
            raise sheet.source.error(
                f"has several rows for one id and time, which column {show(title)} tells apart. Map it to meter_id "
                "if they are to be summed, to unit_id if each is a transformer, or to channel if they are "
                'directions, phases or tariffs. If later rows correct earlier ones, set repeats = "last". '
                + sheet.source.remedy(remedy)
            )
