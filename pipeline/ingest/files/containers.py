"""Opens archives and workbooks into the plain files and sheets that readers take."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files import limits, workbooks

_LITTER = ("thumbs.db", "desktop.ini", "__macosx")
# What Windows keeps beside a download becomes a file under WSL, its colon sometimes spelt as U+F03A.
_SIDE_STREAM = re.compile(
    r"(?i)[:\uf03a](zone\.identifier|smartscreen|mshield|sec\.endpointdlp|com\.dropbox\.\w+)([:\uf03a]\$data)?$"
)
_STREAMS: dict[str, tuple[bytes, Callable[[Path], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_UNREAD = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
# RuntimeError covers passwords and unknown methods; ValueError, names that cannot be decoded.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


def is_litter(name: str) -> bool:
    """Return whether this is a hidden or temporary file that an operating system or Excel left."""
    return name.startswith((".", "~$")) or name.lower() in _LITTER or bool(_SIDE_STREAM.search(name))


def parts(source: Source, description: Description) -> Generator[Source]:
    """Yield each plain file or sheet in order of precedence. An unpacked one lasts until the next is asked for."""
    yield from _Unpacker(source, description).parts(source, 0)


class _Unpacker:
    """Counts the bytes and members of a file against the limits, however its archives are nested."""

    def __init__(self, source: Source, description: Description) -> None:
        self.description = description
        self.most_bytes = limits.unpacked_bytes(source.path.stat().st_size)
        self.bytes = self.members = 0

    def parts(self, source: Source, depth: int) -> Iterator[Source]:
        with source.path.open("rb") as file:
            head = file.read(512)
        stream = next((name for name, (mark, _) in _STREAMS.items() if re.match(mark, head)), None)
        if head.startswith(_UNREAD) or head[257:263] in (b"ustar\0", b"ustar "):
            raise source.error("is a 7z, RAR, Zstandard or tar archive. Unpack it, or pack it as zip.")
        if head.startswith(workbooks.XLS_MARK):
            yield from workbooks.sheets(source, self.description)
        elif stream:
            with self._unpacked(source, stream, partial(_STREAMS[stream][1], source.path), depth) as inner:
                yield from self.parts(inner, depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with _refusing_damage(source, "zip"):
                archive = zipfile.ZipFile(source.path)
            with archive:
                yield from self._members(source, archive, depth)
        else:
            yield source

    def _members(self, source: Source, archive: zipfile.ZipFile, depth: int) -> Iterator[Source]:
        members, names = archive.infolist(), set(archive.namelist())
        self.members += len(members)
        if self.members > limits.MEMBERS:
            raise source.error(f"has more than the limit of {limits.MEMBERS:,} members. Split the archive.")
        size = sum(member.file_size for member in members)
        limits.check_unpacked_size(source, self.bytes + size, self.most_bytes)
        if "xl/workbook.xml" in names:
            if size > limits.WORKBOOK_BYTES:
                raise limits.workbook_too_big(source)
            yield from workbooks.sheets(source, self.description)
            return
        if names & {"[Content_Types].xml", "META-INF/manifest.xml"}:
            yield source  # an office document, to be refused as a whole
            return
        for member in sorted(members, key=_name):
            steps = [step for step in _name(member).split("/") if step not in (".", "..")]
            if not steps or not steps[-1] or any(map(is_litter, steps)):
                continue
            named = replace(source, member="/".join(filter(None, (source.member, *steps))))
            with self._unpacked(named, "zip", partial(archive.open, member), depth) as inner:
                yield from self.parts(inner, depth + 1)

    @contextmanager
    def _unpacked(
        self, source: Source, packing: str, opener: Callable[[], Any], depth: int
    ) -> Iterator[Source]:
        if depth >= limits.NESTING:
            raise source.error(f"has archives nested deeper than the limit of {limits.NESTING}. Unpack it.")
        self.description.note(f"unpacked from {packing}")
        with tempfile.TemporaryDirectory(
            prefix="unpacked-", dir=source.scratch, ignore_cleanup_errors=True
        ) as folder:
            path = Path(folder, "part")  # a member's own name never becomes a path
            with path.open("wb") as copy:
                for chunk in _chunks(source, packing, opener):
                    self.bytes += len(chunk)
                    limits.check_unpacked_size(source, self.bytes, self.most_bytes)
                    copy.write(chunk)
            yield replace(source, path=path)


def _chunks(source: Source, packing: str, opener: Callable[[], Any]) -> Iterator[bytes]:
    with _refusing_damage(source, packing), opener() as packed:
        # zipfile puts no bound on what one read of these methods expands to.
        if getattr(packed, "_compress_type", None) in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
            raise source.error("is packed with bzip2 or LZMA inside a zip. Pack it with the usual Deflate.")
        while chunk := packed.read(1 << 20):
            if packing != "zip":  # a stream declares no size, so a bomb shows only in its ratio so far
                taken = os.lseek(packed.fileno(), 0, os.SEEK_CUR)
                limits.check_unpacked_size(source, packed.tell(), limits.unpacked_bytes(taken))
            yield chunk


@contextmanager
def _refusing_damage(source: Source, packing: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise source.error(
            f"is a {packing} archive that is damaged, incomplete, locked by a password or packed by an unusual "
            "method. Copy it again, or unpack it into the inbox."
        ) from None


def _name(member: zipfile.ZipInfo) -> str:
    """Names without the UTF-8 flag are in the code page of the computer that packed them."""
    name = member.filename.replace("\\", "/")
    if not member.flag_bits & 0x800:
        for encoding in ("utf-8", "gb2312"):
            try:
                return name.encode("cp437").decode(encoding)
            except UnicodeError:
                continue
    return name
