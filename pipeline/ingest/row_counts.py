"""Counts a file's rows as they are judged, and refuses a file that is mostly bad."""

import numpy as np
import pyarrow as pa

from pipeline.ingest.contract import REJECTS, NoTable, Reading, Source, Verdicts

_HOPELESS_ROWS = 2_000_000


class Tally:
    def __init__(self, source: Source, reading: Reading | None = None) -> None:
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
        """Call once every row has been judged, before anything is made of them. `spared` rejects do not count."""
        if self._reading and len(self.rejects) <= max(_HOPELESS_ROWS, 10 * self.accepted):
            self.rejects = self._reading.settle_rejects(self.rejects).sort_by("line")
        refused = len(self.rejects)
        if refused - spared > self.accepted:
            examples = "; ".join(f"line {r['line']}: {r['reason']}" for r in self.rejects[:3].to_pylist())
            raise self.source.error(
                f"{refused:,} of the {refused + self.accepted:,} rows read cannot be used ({examples}). "
                "Correct the file, or take it out of the inbox."
            )
        if not self.accepted and not refused:
            raise self.source.error(
                "has a header but no rows. Export it again, or take it out of the inbox.", NoTable
            )
