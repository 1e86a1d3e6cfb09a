"""Reads distinct cells as dates and times, under every order of day, month and year."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags, Float64
from pipeline.ingest.cells import date_spellings as spellings
from pipeline.ingest.cells.date_spellings import DAY_S, clock_from_parts, read_day, read_time
from pipeline.ingest.cells.number_spellings import normalise
from pipeline.ingest.cells.values import distinct, filled_text, flags, floats

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EXCEL_1970 = 25_569
_COMMON = r"^(?P<day>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{8})(?:[Tt :_] *(?P<time>\d.*))?$"
_NUMERIC = r"^(\d{4,14}([.,]0+)?|(\d{5}|\d{9,10})[.,]\d+|\d{10}:\d\d)$"
_TIME_START = re.compile(
    r"(?:(?<=\d)T|[ ,]+(?:at |- )?|(?<=[a-z-]\d{4}):|(?<=[a-z]\d\d):|(?<=日))"
    r"(?=[上下]午|\d\d?(?:[:时]|h\d| ?[ap]\.?m))",
    re.IGNORECASE,
)


@dataclass
class DateCandidates:
    clock_s: Float64  # a column for each of ORDERS
    offset_s: Float64
    filled: Flags
    ordered: Flags  # the order matters to how the cell is read
    slack_days: Float64
    notes: list[str] = field(default_factory=list)


def read_stamps(cells: pa.Array, *, as_dates: bool) -> DateCandidates:
    """Read a column. A bare year or month is a date but no time; Unix time is a time but no date."""
    count = len(cells)
    stamps = DateCandidates(
        np.full((count, 3), np.nan),
        np.full(count, np.nan),
        flags(cells.is_valid()),
        np.zeros(count, bool),
        np.zeros(count),
    )
    if pa.types.is_date(cells.type):
        stamps.clock_s[:] = floats(cells.cast(pa.date32(), safe=False).cast(pa.int32()))[:, None] * DAY_S
    elif pa.types.is_timestamp(cells.type):
        stamps.clock_s[:] = floats(pc.divide(cells.cast(pa.int64()), TICKS_PER_SECOND[cells.type.unit]))[
            :, None
        ]
        stamps.offset_s[:] = 0.0 if cells.type.tz else np.nan
    else:
        words = normalise(filled_text(cells))
        stamps.filled = flags(words.is_valid())
        numeric = flags(pc.match_substring_regex(words, _NUMERIC))
        if numeric.any():
            _read_numbers(words.filter(numeric), numeric, stamps, as_dates)
        if (written := stamps.filled & ~numeric).any():
            _read_words(words.filter(written), written, stamps)
        _settle_rough_dates(stamps, as_dates)
    return stamps


def _settle_rough_dates(stamps: DateCandidates, as_dates: bool) -> None:
    if not as_dates:
        stamps.clock_s[stamps.slack_days > 0] = np.nan
    stamps.slack_days[np.isnan(stamps.clock_s[:, 0])] = 0
    if (stamps.slack_days == spellings.YEAR_SLACK_DAYS).any():
        stamps.notes.append("a bare year is taken as mid-year (1 July)")
    if (stamps.slack_days == spellings.MONTH_SLACK_DAYS).any():
        stamps.notes.append("a bare month is taken as mid-month (the 15th)")


def _read_words(words: pa.Array, rows: Flags, stamps: DateCandidates) -> None:
    """Split into days and times of day, of which there are far fewer than stamps."""
    parts = pc.extract_regex(words, _COMMON)
    halves = [pc.struct_field(parts, name) for name in ("day", "time")]
    if parts.null_count:
        rest = parts.is_null()
        split = [[*_TIME_START.split(word[:100], maxsplit=1), ""] for word in words.filter(rest).to_pylist()]
        halves = [
            pc.replace_with_mask(half, rest, pa.array([pieces[i] for pieces in split], pa.string()))
            for i, half in enumerate(halves)
        ]
    day_words, time_words = map(distinct, halves)
    days = np.array([read_day(word) for word in day_words.dictionary.to_pylist()], np.float64)
    times = np.array([read_time(word) if word else (0, np.nan) for word in time_words.dictionary.to_pylist()])
    days, times = days[day_words.indices.to_numpy()], times[time_words.indices.to_numpy()]
    stamps.clock_s[rows] = days[:, :3] * DAY_S + times[:, :1]
    stamps.offset_s[rows], stamps.ordered[rows], stamps.slack_days[rows] = times[:, 1], days[:, 3], days[:, 4]
    if days[:, 5].any():
        latest = spellings.latest_short_year()
        stamps.notes.append(f"two-digit years are taken as {latest - 99} to {latest}")


def _read_numbers(words: pa.Array, rows: Flags, stamps: DateCandidates, as_dates: bool) -> None:
    """Tell the numeric forms apart by size: their ranges do not overlap."""
    x = floats(pc.replace_substring(pc.replace_substring(words, ":", ""), ",", "."))
    x = np.where(flags(pc.starts_with(words, "0")), 0, x)  # 010498 is no serial
    clock_s, offset_s, slack_days = np.full(len(x), np.nan), np.full(len(x), np.nan), np.zeros(len(x))
    # From YYYY to YYYYMMDDHHMMSS. What is left out is filled in as 1 July, the 15th, or midnight.
    for digits, filler, slack in (
        (4, 701e6, spellings.YEAR_SLACK_DAYS),
        (6, 15e6, spellings.MONTH_SLACK_DAYS),
        *((digits, 0, 0) for digits in (8, 10, 12, 14)),
    ):
        year = x // 10 ** (digits - 4)
        here = (year >= (1900 if digits == 10 else 1880)) & (year < 2200)
        full = x[here] * 10 ** (14 - digits) + filler
        month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
        second[second > 59] = np.nan
        clock_s[here], slack_days[here] = (
            clock_from_parts(year[here], month, day, hour, minute) + second,
            slack,
        )
    if (serial := (x >= 10_000) & (x < 73_051)).any():  # 1927 to 2099
        clock_s[serial] = np.round((x[serial] - _EXCEL_1970) * DAY_S)
        stamps.notes.append("five-digit numbers are Excel serial dates")
    for name, ticks in (("seconds", 1), ("milliseconds", 1000)):
        unix = (x >= 3e8 * ticks) & (x < 1.9e9 * ticks)
        # A lone one is more likely YYYYMMDDHH with a digit lost.
        if not as_dates and 2 * unix.sum() > stamps.filled.sum():
            clock_s[unix], offset_s[unix] = x[unix] // ticks, 0
            stamps.notes.append(f"times are {name} since 1970 UTC")
    stamps.clock_s[rows], stamps.offset_s[rows], stamps.slack_days[rows] = (
        clock_s[:, None],
        offset_s,
        slack_days,
    )
