"""Finds a text file's encoding, and decodes it."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from pipeline.errors import InputError
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.files import limits
from pipeline.ingest.files.code_pages import HIGH, Guess, decodes, guess_code_page
from pipeline.warnings.files import ENCODING_UNCERTAIN

HEAD_BYTES = 65536
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NAMES = {"utf-8-sig": "UTF-8", "cp932": "Shift-JIS", "cp950": "Big5", "iso8859-2": "ISO-8859-2"}
_NAMES |= {f"cp{page}": f"Windows-{page}" for page in range(1250, 1258)}


def head_lines(source: Source) -> list[str]:
    """Return the whole lines in the first 64 kB, without their ends; none when the file is not text."""
    head = _head(source)
    if not (decoded := _decoded(source, head)):
        return []
    lines = re.split(r"\r\n|\r|\n", decoded)
    return lines[:-1] if len(lines) > 1 and (not lines[-1] or len(head) == HEAD_BYTES) else lines


def is_binary(source: Source) -> bool:
    return _decoded(source, _head(source)) is None


@contextmanager
def open_text(source: Source, encoding: str | None = None) -> Iterator[TextIO]:
    """Open the decoded text. Every kind of line end is read as a line feed."""
    encoding = encoding or encoding_of(source)
    with _Lines(source.path.open("rb"), encoding=encoding) as file:
        file.source = source
        try:
            yield file
        except UnicodeError:
            raise _undecodable(source, encoding) from None


def encoding_of(source: Source) -> str:
    """Decide by the head, or by the first stretch that is not ASCII."""
    if declared := _declared(source, _head(source)):
        return declared
    guess = _guess(_evidence(source))
    if guess.encoding:
        return guess.encoding
    raise source.error(
        "is not UTF-8 text throughout, and its encoding cannot be told. Save it as CSV UTF-8, or name the "
        "encoding. " + _remedy(source, guess.rivals)
    )


def describe_encoding(source: Source, encoding: str, description: Description) -> None:
    name = _NAMES.get(encoding, encoding.upper())
    description.notes.append(f"encoding {name}")
    if not encoding.startswith("utf") and not source.options.encoding:
        evidence = _evidence(source)
        if (guess := _guess(evidence)).doubtful:
            word = re.findall(r"[^\W\d]*[^\0-\x7f]+[^\W\d]*", evidence.decode(encoding, "replace"))[0]
            how = _remedy(source, guess.rivals)
            description.warn(ENCODING_UNCERTAIN(encoding=name, sample=show(word), how=how))


def _remedy(source: Source, encodings: Sequence[str]) -> str:
    first, *others = encodings[:4] or ["latin-1"]
    return source.remedy(f'encoding = "{first}"' + (f"  # or {', '.join(others)}" if others else ""))


class _Lines(io.TextIOWrapper):
    source: Source

    def __next__(self) -> str:  # type: ignore[override]
        if line := self.readline():
            return line
        raise StopIteration

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(limits.LINE_CHARACTERS + 1 if size < 0 else size)
        if len(line) > limits.LINE_CHARACTERS:
            raise self.source.error(
                f"has a line longer than the limit of {limits.LINE_CHARACTERS:,} characters. "
                "Export it with a line for each row."
            )
        return line


def _head(source: Source) -> bytes:
    with source.path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _decoded(source: Source, head: bytes) -> str | None:
    if head.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        return None
    decoded = head.decode(_declared(source, head) or _guess(head).encoding or "cp1252", errors="replace")
    return None if "\0" in decoded else decoded


def _evidence(source: Source) -> bytes:
    """Return 64 kB from just before the first byte that is not ASCII."""
    with source.path.open("rb") as file:
        while chunk := file.read(1 << 20):
            if not chunk.isascii() and (first := HIGH.search(chunk)):
                return (chunk + file.read(HEAD_BYTES))[max(0, first.start() - 8) :][:HEAD_BYTES]
    return b""


def _declared(source: Source, head: bytes) -> str | None:
    """A byte-order mark outranks the setting, which may be meant for the file's neighbours."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    given = codecs.lookup(source.options.encoding).name if source.options.encoding else None
    if given not in (None, "utf-16"):
        return given
    even, odd = head[::2].count(0), head[1::2].count(0)
    if given or (len(head) > 7 and max(even, odd) * 8 > len(head) and min(even, odd) * 4 < max(even, odd)):
        return "utf-16-le" if odd >= even else "utf-16-be"
    return None


def _guess(data: bytes) -> Guess:
    whole = len(data) < HEAD_BYTES
    if decodes(data, "utf-8", whole=whole):
        return Guess("utf-8")
    runs, guess = HIGH.findall(data), guess_code_page(data, whole)
    if sum(len(run) for run in runs if decodes(run, "utf-8")) * 2 > sum(map(len, runs)) or (
        re.search(rb"\xc3[\x80-\xbf]", data)
        and max(map(len, runs)) <= 2
        and not decodes(data, "gb18030", whole=whole)
    ):  # UTF-8 that is damaged, or joined to something else
        return Guess(None, tuple(filter(None, (guess.encoding, *guess.rivals))))
    return guess


def _undecodable(source: Source, encoding: str) -> InputError:
    with source.path.open(encoding=encoding, errors="replace") as file:
        line = 1
        while chunk := file.read(1 << 20):
            before, bad, _ = chunk.partition("\ufffd")
            line += before.count("\n")
            if bad:
                break
    guess = _guess(_evidence(source))
    fitting = [name for name in (guess.encoding, *guess.rivals) if name and _decodes_throughout(source, name)]
    return source.error(
        f"line {line} is not {_NAMES.get(encoding, encoding.upper())} text. "
        + (
            f"Save the file as CSV UTF-8, or name its encoding. {_remedy(source, fitting)}"
            if fitting
            else "The file mixes encodings or is damaged: correct that line, or put each export in a file of its "
            f"own. If its ids and headers are plain ASCII, the rest may stay garbled. {_remedy(source, ())}"
        )
    )


def _decodes_throughout(source: Source, encoding: str) -> bool:
    try:
        with source.path.open(encoding=encoding) as file:
            while file.read(1 << 20):
                pass
    except UnicodeError:
        return False
    return True
