"""How much one file may hold, and the errors for one that holds more. Each limit is far above real use."""

from pipeline.errors import InputError
from pipeline.ingest.contract import Source

UNPACKED_BYTES = 100 * 10**9
# Tables pack 5 to 50 times, and a bomb 1,000 times or more.
PACKING_RATIO = 300
ALWAYS_UNPACKED_BYTES = 64 * 10**6
MEMBERS = 200_000
NESTING = 3
COLUMNS = 50_000
LINE_CHARACTERS = 2_000_000
WORKBOOK_CELLS = 20_000_000
WORKBOOK_BYTES = 10**9
SERIES_YEARS = 150


def unpacked_bytes(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, PACKING_RATIO * packed_bytes))


def check_unpacked_size(source: Source, size: int, most: int) -> None:
    if size > most:
        raise source.error(
            f"unpacks to more than the limit of {PACKING_RATIO} times its size, or "
            f"{UNPACKED_BYTES / 1e9:g} GB. If it is genuine, unpack it into the inbox."
        )


def too_wide(source: Source) -> InputError:
    return source.error(f"has more than the limit of {COLUMNS:,} columns. Split it into several files.")


def workbook_too_big(source: Source) -> InputError:
    return source.error(
        f"is past the limit for a workbook: {WORKBOOK_CELLS:,} cells from A1 to a sheet's last value, and "
        f"{WORKBOOK_BYTES / 1e9:g} GB unpacked. Delete any stray far-off cell, or save it as CSV."
    )
