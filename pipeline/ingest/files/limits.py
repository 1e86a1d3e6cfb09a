"""How much one file may hold. Each limit is far above real use."""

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
