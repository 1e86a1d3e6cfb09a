"""Keeps customers' names and addresses out of what is stored about a file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from pipeline.ingest.contract import CanonicalRows, Description, show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.rejects import REJECTS
from pipeline.warnings.files import ENCODING_UNCERTAIN

_QUOTED = re.compile(r"""(column |meter |transformer )?(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")
_WORDS = re.compile(r"[^\W\d_]{3}.*[\s,]+[^\W\d_]{2}|\d[\s,]+[^\W\d_]{3}|^[^\W\d_]{2}\D*$|[路街巷村室]")
_LETTERS = re.compile(r"[^\W\d_]{2}|[^\x00-\x7f]")


def are_words(cells: Sequence[str]) -> bool:
    """Return whether cells read like names or addresses, and not like codes."""
    return sum(bool(_WORDS.search(cell[:100])) for cell in cells) * 2 > len(cells)


def require_ids(columns: Columns, name: str, cells: Sequence[str]) -> None:
    """Refuse to guess that a column of names or addresses holds ids."""
    if columns.is_guessed(name) and are_words(cells):
        title = columns.title(name)
        raise columns.source.error(
            f"column {show(title)} may hold customers' names or addresses, which are never stored. "
            f'Map it to "ignore", or, if it does hold ids, say so. {columns.remedy((title, name))}'
        )


def discreet(reading: CanonicalRows) -> CanonicalRows:
    """Return the same rows, with no words of their cells in the rejects, notes or warnings."""

    def batches() -> Iterator[pa.RecordBatch]:
        yield from reading.batches
        withhold_remarks(reading.description)

    def settle(rejects: pa.Table) -> pa.Table:
        settled = reading.settle_rejects(rejects)
        reasons = [_withheld(reason) for reason in settled["reason"].to_pylist()]
        return pa.table([settled["line"], reasons], schema=REJECTS)

    return replace(reading, batches=batches(), settle_rejects=settle)


def withhold_remarks(description: Description) -> None:
    """Blank the cells that the remarks on footers and on the encoding quote."""
    description.notes[:] = [_withheld(n) if n.startswith("left out") else n for n in description.notes]
    description.warnings[:] = [
        replace(w, remedy=re.sub("^If .* is wrong", "If its ids look wrong", w.remedy))
        if w.code == ENCODING_UNCERTAIN.code
        else w
        for w in description.warnings
    ]


def _withheld(message: str) -> str:
    return _QUOTED.sub(lambda m: m[0] if m[1] or not _LETTERS.search(m[2]) else "(text withheld)", message)
