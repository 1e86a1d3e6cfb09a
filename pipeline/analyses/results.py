"""What analyses hand back: tables, and notes for whoever reads them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class ResultTable(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> "ResultTable":
        """Return these columns of the records, with None where one lacks a column."""
        return cls(columns, [[record.get(name) for name in columns] for record in records])


class Note(NamedTuple):
    text: str
    is_warning: bool


class Notes(list[Note]):
    """Remarks and warnings, in order. Pass your own to a study to keep them even if it fails."""

    def remark(self, text: str) -> None:
        self.append(Note(text, False))

    def warn(self, text: str) -> None:
        self.append(Note(text, True))
