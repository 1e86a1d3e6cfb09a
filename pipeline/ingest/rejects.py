"""The rows that cannot be used: the reason for each, their count, and refusing a file that is mostly bad."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags
from pipeline.ingest.contract import CanonicalRows, NoTable, Source, show

REJECTS = pa.schema([("line", pa.int64()), ("reason", pa.string())])
_HOPELESS_ROWS = 2_000_000


class Verdicts:
    """The reasons for refusing rows of one batch. A row keeps the first it is given."""

    def __init__(self, batch: pa.RecordBatch) -> None:
        self.line = batch["line"]
        self.reasons = batch["reject"]
        self.good: Flags = (
            np.ones(len(batch), bool)
            if self.reasons.null_count == len(batch)
            else self.reasons.is_null().to_numpy(zero_copy_only=False)
        )

    def refuse(self, bad: Flags, reason: str, cells: Any = None) -> None:
        """Refuse the rows marked bad; `{}` in the reason stands for the row's cell."""
        fresh = bad & self.good
        if not fresh.any():
            return
        if cells is None:
            texts = [reason] * int(fresh.sum())
        else:
            shown = pa.array(cells) if isinstance(cells, np.ndarray) else cells
            texts = [reason.replace("{}", show(cell)) for cell in shown.filter(fresh).to_pylist()]
        self.reasons = pc.replace_with_mask(self.reasons, pa.array(fresh), pa.array(texts, pa.string()))
        self.good = self.good & ~fresh

    def batch(self, columns: dict[str, Any]) -> pa.RecordBatch:
        return pa.record_batch({"line": self.line, "reject": self.reasons, **columns})

    def rejects(self) -> pa.Table:
        return pa.table([self.line, self.reasons], schema=REJECTS).filter(~self.good)


class RowCounts:
    """How many rows of a file were accepted, and which were refused."""

    def __init__(self, source: Source, reading: CanonicalRows | None = None) -> None:
        self.source, self._reading = source, reading
        self.accepted = 0
        self.rejects = REJECTS.empty_table()

    def add(self, verdicts: Verdicts) -> None:
        self.accepted += int(np.count_nonzero(verdicts.good))
        if not verdicts.good.all():
            self.rejects = pa.concat_tables([self.rejects, verdicts.rejects()])
        if len(self.rejects) > max(_HOPELESS_ROWS, 10 * self.accepted):
            self.finish()

    def finish(self, spared: int = 0) -> None:
        """Refuse the file if most rows are bad, not counting `spared` of them. Call it after the last `add`."""
        if self._reading and len(self.rejects) <= max(_HOPELESS_ROWS, 10 * self.accepted):
            self.rejects = self._reading.settle_rejects(self.rejects).sort_by("line")
        refused = len(self.rejects)
        if refused - spared > self.accepted:
            examples = "; ".join(f"line {r['line']}: {r['reason']}" for r in self.rejects[:3].to_pylist())
            reasons = self.rejects["reason"][:1000].to_pylist()
            [(usual, _)] = Counter(reason.partition("'")[0] for reason in reasons).most_common(1)
            guess = self._reading.description.explain_guess(usual) if self._reading else ""
            raise self.source.error(
                f"{refused:,} of the {refused + self.accepted:,} rows read cannot be used ({examples}). "
                f"Correct the file, or take it out of the inbox. {guess}".rstrip()
            )
        if not self.accepted and not refused:
            raise self.source.error(
                "has a header but no rows. Export it again, or take it out of the inbox.", NoTable
            )
