"""Finds a text file's encoding, and decodes it."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from pipeline.errors import InputError
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.files import limits
from pipeline.warnings.files import ENCODING_UNCERTAIN

HEAD_BYTES = 65536
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NAMES = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252", "cp1251": "Windows-1251"}
_HIGH = re.compile(rb"[\x80-\xff]+")
_COMMON_HANZI = re.compile(rb"([\xa1-\xa9\xb0-\xd7][\xa1-\xfe])|[\x81-\xfe].", re.DOTALL)
_INSIDE_A_WORD = re.compile(rb"[A-Za-z]{2}[\xc0-\xff]{2}[A-Za-z]")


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
    evidence = _evidence(source)
    if encoding := _guess(evidence):
        return encoding
    raise source.error(
        "is not UTF-8 text throughout, and its encoding cannot be told. Save it as CSV UTF-8, or name the "
        "encoding. " + source.remedy('encoding = "windows-1252"  # or gb18030, windows-1251, big5, ...')
    )


def describe_encoding(source: Source, encoding: str, description: Description) -> None:
    name = _NAMES.get(encoding, encoding.upper())
    description.notes.append(f"encoding {name}")
    if encoding in ("gb18030", "cp1251") and not source.options.encoding:
        runs = _HIGH.findall(_evidence(source))
        if len(set(runs)) < 3 and min(b"".join(runs)) >= 0xC0:
            sample = show(runs[0].decode(encoding, "replace"))
            how = source.remedy('encoding = "windows-1251"  # or gb18030, ...')
            description.warn(ENCODING_UNCERTAIN(encoding=name, sample=sample, how=how))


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
    decoded = head.decode(_declared(source, head) or _guess(head) or "cp1252", errors="replace")
    return None if "\0" in decoded else decoded


def _evidence(source: Source) -> bytes:
    """Return 64 kB from just before the first byte that is not ASCII."""
    with source.path.open("rb") as file:
        while chunk := file.read(1 << 20):
            if not chunk.isascii() and (first := _HIGH.search(chunk)):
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


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(data, final=len(data) < HEAD_BYTES)
    except UnicodeError:
        return False
    return True


def _guess(data: bytes) -> str | None:
    """Chinese comes in byte pairs, Russian in whole words of high bytes, Western accents one at a time."""
    if _decodes(data, "utf-8"):
        return "utf-8"
    runs = _HIGH.findall(data)
    high = b"".join(runs)
    if sum(len(run) for run in runs if _decodes(run, "utf-8")) * 2 > len(high) or (
        re.search(rb"\xc3[\x80-\xbf]", data) and max(map(len, runs)) <= 2 and not _decodes(data, "gb18030")
    ):
        return None  # UTF-8 that is damaged, or joined to something else
    pairs = _COMMON_HANZI.findall(data)
    common = sum(map(bool, pairs)) - len(_INSIDE_A_WORD.findall(data))
    if common > 0.6 * len(pairs) and _decodes(data, "gb18030"):
        return "gb18030"
    words = b"".join(run for run in runs if len(run) > 2)
    if len(words) * 3 <= len(high):
        return "cp1252" if _decodes(data, "cp1252") else None
    letters = sum(byte >= 0xC0 or byte in b"\xa8\xb8" for byte in words)
    return "cp1251" if letters > 0.95 * len(words) and _decodes(data, "cp1251") else None


def _undecodable(source: Source, encoding: str) -> InputError:
    with source.path.open(encoding=encoding, errors="replace") as file:
        line = 1
        while chunk := file.read(1 << 20):
            before, bad, _ = chunk.partition("\ufffd")
            line += before.count("\n")
            if bad:
                break
    return source.error(
        f"line {line} is not {_NAMES.get(encoding, encoding.upper())} text. Save the file as CSV UTF-8, or "
        "name its encoding. " + source.remedy('encoding = "windows-1252"  # or gb18030, windows-1251, ...')
    )
