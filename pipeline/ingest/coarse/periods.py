"""The days that each row speaks of. Days count from 1970, an end is the day after the last, and NaN is unknown."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Flags, Float64, Integers
from pipeline.ingest.cells.date_candidates import read_stamps
from pipeline.ingest.cells.date_spellings import DAY_S, ORDERS, YEAR_SLACK_DAYS, clock_from_parts
from pipeline.ingest.cells.time_columns import StampColumn
from pipeline.ingest.cells.timestamps import EARLIEST_S, LATEST_S
from pipeline.ingest.cells.values import distinct, filled_text, flags, floats, numbers
from pipeline.ingest.coarse.fields import Fields, is_yearly
from pipeline.ingest.coarse.month_columns import MonthColumn, dated_months, month_number
from pipeline.ingest.contract import Description, NotThisKind, show
from pipeline.ingest.files.table import CellTable, cells_at, table_batch
from pipeline.ingest.rejects import Verdicts
from pipeline.warehouse.coarse.calendar import MONTH_DAYS, first_day, is_first, key, month_of
from pipeline.warnings.coarse import COARSE_PERIOD_ASSUMED


@dataclass(frozen=True)
class Periods:
    start: Float64  # NaN where there is only the date of a reading, which is then the day before `end`
    end: Float64
    timed: Flags | bool = False


@dataclass(frozen=True)
class _Dates:
    day: Float64
    timed: Flags
    months: Integers  # 1 for a bare month, 12 for a bare year, else 0

    @property
    def known(self) -> Float64:
        return self.day[~np.isnan(self.day)]

    def as_months(self, length: Integers | int) -> Periods:
        month = month_of(np.nan_to_num(self.day))
        return _months(
            np.where(np.isnan(self.day), np.nan, month - (self.months == 12) * (month % 12)), length
        )


def _months(first: Float64, length: Integers | int) -> Periods:
    start, end = (np.where(np.isnan(first), np.nan, first_day(np.nan_to_num(first) + n)) for n in (0, length))
    return Periods(start, end)


def _dates(
    fields: Fields,
    table: CellTable,
    position: int,
    cells: pa.Array,
    verdicts: Verdicts,
    monthly: bool,
    order: str | None = None,
) -> _Dates:
    if monthly and pa.types.is_string(cells.type):
        cells = pc.replace_substring_regex(cells, r"^(\d{4})[Mm_](\d\d?)$", r"\1-\2")
    encoded, order = distinct(cells), fields.source.options.date_order or order
    stamps = read_stamps(encoded.dictionary, as_dates=True)
    if (
        monthly and not order and stamps.ordered.any()
    ):  # of 01/02/2025 and 01/03/2025, only one order gives months
        firsts = is_first(np.nan_to_num(stamps.clock_s[stamps.ordered] // DAY_S, nan=1)).all(axis=0)
        order = ORDERS[int(firsts.argmax())] if firsts.sum() == 1 else None
    quiet = replace(table, description=Description(""))
    clock_s, offset_s, bad = StampColumn(fields.source, quiet, position, order, as_dates=True).read(
        cells, verdicts
    )
    for note in quiet.description.notes:
        if "a bare" not in note:
            fields.table.description.note(note)
    bad = bad | (clock_s < EARLIEST_S) | (clock_s >= LATEST_S)
    what = "a month such as 2025-01" if monthly else "a date such as 2025-01-31"
    verdicts.refuse(bad, f"{{}} in column {show(table.header[position])} is not {what}", cells)
    clock_s = np.where(bad, np.nan, clock_s)
    if (
        utc := (offset_s == 0) & (clock_s % DAY_S > 0)
    ).any():  # a local midnight may be the day before in UTC
        local = pd.to_datetime(clock_s[utc], unit="s", utc=True).tz_convert(fields.source.options.timezone)
        clock_s[utc] = local.tz_localize(None).to_numpy().astype("M8[s]").astype(np.int64)
    months = np.where(stamps.slack_days == YEAR_SLACK_DAYS, 12, stamps.slack_days > 0)
    return _Dates(clock_s // DAY_S, clock_s % DAY_S > 0, months[encoded.indices.to_numpy()])


def _shared_order(batch: pa.RecordBatch, *positions: int) -> str | None:
    """Return the one order that fits all these columns, as 01/31/2025 shows what 02/01/2025 beside it is."""
    stamps = [read_stamps(distinct(cells_at(batch, p)).dictionary, as_dates=True) for p in positions]
    unfit = np.isnan(np.concatenate([found.clock_s[found.ordered] for found in stamps])).any(axis=0)
    fitting = [order for order in ("dmy", "mdy") if not unfit[ORDERS.index(order)]]
    return fitting[0] if len(fitting) == 1 else None


def _step_days(series: Integers, day: Float64) -> float:
    """Return the usual number of days between the rows of a series; NaN if none has two."""
    gaps = np.diff(np.sort(key(series[~np.isnan(day)], day[~np.isnan(day)])))
    gaps = gaps[(gaps > 0) & (gaps < 1 << 17)]
    return float(np.sort(gaps)[(len(gaps) - 1) * 2 // 5]) if len(gaps) else np.nan


def _labelled(fields: Fields, dates: _Dates, series: Integers, *, ending: bool, consumed: bool) -> Periods:
    """A lone date names a day or a month where its steps show that, and is otherwise that of a reading."""
    note, step = fields.table.description.note, _step_days(series, dates.day)
    if dates.months.any():
        return dates.as_months(np.maximum(dates.months, 1))
    if consumed and len(dates.known):
        if np.isnan(step) and (energy := fields.having("energy")) and all(map(is_yearly, energy)):
            return _lone_years(fields, dates, ending)
        if step == 1 and not ending:
            note("each row is the day of its date")
            return Periods(dates.day, dates.day + 1)
        length = 1 if np.isnan(step) else round(step / MONTH_DAYS)
        if length and not ending and is_first(dates.known).mean() > 0.9:
            note(f"each date starts its {'month' if length == 1 else f'{length} months'}")
            if np.isnan(step):
                fields.table.description.warn(COARSE_PERIOD_ASSUMED(period="that of the month of its date"))
            return dates.as_months(length)
        if length and not np.isnan(step) and is_first(dates.known + 1).mean() > 0.9:
            note(f"each date ends its {'month' if length == 1 else f'{length} months'}")
            return _ending(dates, length)
    note("each date is that of a reading, which covers the time since the one before")
    return Periods(np.full(len(series), np.nan), dates.day + 1, dates.timed)


def _lone_years(fields: Fields, dates: _Dates, ending: bool) -> Periods:
    if not ending and (dates.known == first_day(month_of(dates.known) // 12 * 12)).all():
        fields.table.description.note("each date starts its year")
        return dates.as_months(12)
    fields.table.description.note("each row is the year up to its date")
    return Periods(dates.day - 364, dates.day + 1)


def _ending(dates: _Dates, length: int) -> Periods:
    last = month_of(np.nan_to_num(dates.day))
    return _months(np.where(np.isnan(dates.day), np.nan, last + 1 - length), length)


def _spanned(fields: Fields, first: _Dates, last: _Dates, series: Integers) -> Periods:
    if first.months.any() and last.months.any():
        return Periods(first.as_months(1).start, last.as_months(np.maximum(last.months, 1)).end)
    known = ~np.isnan(first.day + last.day)
    start, end = first.day[known], last.day[known]
    starts, ends = key(series[known], start), key(series[known], end)
    meets = np.isin(ends, starts) & (end > start)
    follows = np.isin(ends + 1, starts) & ~meets
    if meets.any() or follows.any():
        inclusive = follows.sum() > meets.sum()
    else:  # the 5th to the 5th is a month, and so is the 5th to the 4th
        inclusive = 2 * (
            (start - first_day(month_of(start)) == end - first_day(month_of(end))) & (end > start)
        ).sum() <= len(end)
    fields.table.description.note(f"a period {'includes' if inclusive else 'ends before'} its end date")
    after = last.day.copy()
    after[known] += inclusive & ~meets
    return Periods(first.day, after)


def _years(fields: Fields, batch: pa.RecordBatch, verdicts: Verdicts) -> Float64:
    """Return the year column, as its Januaries."""
    cells = cells_at(batch, fields.at["year"])
    encoded = distinct(cells)
    found = (
        re.fullmatch(r"((?:19|20|21)\d\d)(?:年|\.0+|-(?:01-01|12-31).*)?", c or "")
        for c in filled_text(encoded.dictionary).to_pylist()
    )
    years = np.array([int(match[1]) if match else np.nan for match in found])[encoded.indices.to_numpy()]
    verdicts.refuse(np.isnan(years), "year {} is not a calendar year such as 2025", cells)
    return np.asarray((years - 1970) * 12, np.float64)


def _quarters(fields: Fields, batch: pa.RecordBatch, verdicts: Verdicts) -> Float64:
    """Return the months from January to each quarter."""
    cells = cells_at(batch, fields.at["quarter"])
    digits = pc.replace_substring_regex(filled_text(cells), "^[Qq] ?", "")
    quarter = floats(pc.index_in(digits, pa.array(list("1234"))))
    verdicts.refuse(np.isnan(quarter), "quarter {} is not from 1 to 4", cells)
    return quarter * 3


def _month_column(fields: Fields, batch: pa.RecordBatch, verdicts: Verdicts, series: Integers) -> Periods:
    position = fields.at["month"]
    cells = cells_at(batch, position)
    encoded = distinct(cells)
    number = np.array([month_number(cell or "") for cell in filled_text(encoded.dictionary).to_pylist()])
    number = number[encoded.indices.to_numpy()]
    if np.isnan(number).mean() > 0.5:
        dates = _dates(fields, fields.table, position, cells, verdicts, True)
        if "period" in fields.title("month").lower() and not dates.months.any():
            return _labelled(fields, dates, series, ending=False, consumed=True)
        return dates.as_months(np.maximum(dates.months, 1))
    verdicts.refuse(np.isnan(number), "month {} is not a month", cells)
    if "year" in fields.at:
        return _months(_years(fields, batch, verdicts) + number - 1, 1)
    order = pd.unique(number[~np.isnan(number)])
    steps = np.diff(order)
    return _months(dated_months(fields, number, wraps=bool((steps % 12 == 1).all() and (steps < 0).any())), 1)


def row_periods(
    fields: Fields, batch: pa.RecordBatch, verdicts: Verdicts, series: Integers, consumed: bool
) -> Periods:
    """Return each row's period. `consumed` says that the rows hold energy over a period."""
    at, source = fields.at, fields.source

    def dates(name: str, judge: Verdicts = verdicts, order: str | None = None) -> _Dates:
        return _dates(fields, fields.table, at[name], cells_at(batch, at[name]), judge, False, order)

    last = fields.first("period_end", "read_on")
    if "period_start" in at and last:
        order = _shared_order(batch, at["period_start"], at[last])
        return _spanned(fields, dates("period_start", order=order), dates(last, order=order), series)
    stamp = fields.first("period_start", "period_end", "read_on", "date", "time")
    if stamp and "days" in at:
        day, days = dates(stamp).day, np.round(numbers(cells_at(batch, at["days"]), "days", verdicts))
        end = day + days if stamp == "period_start" else day + is_first(np.nan_to_num(day) + 1)
        if stamp in ("period_start", "period_end", "read_on"):
            return Periods(end - days, end)
    if not stamp and all(name in at for name in ("year", "month", "day")):
        parts = (numbers(cells_at(batch, at[name]), name, verdicts) for name in ("year", "month", "day"))
        day = clock_from_parts(*parts) // DAY_S
        read = _Dates(day, np.zeros(len(day), bool), np.zeros(len(day), np.int64))
        return _labelled(fields, read, series, ending=False, consumed=consumed)
    step = _step_days(series, dates(stamp, Verdicts(batch)).day) if stamp else np.nan
    if "month" in at and not (step < 20 or (step > 45 and stamp == "read_on")):
        return _month_column(fields, batch, verdicts, series)
    if "year" in at and "quarter" in at and not stamp:
        return _months(_years(fields, batch, verdicts) + _quarters(fields, batch, verdicts), 3)
    if "week" in at and not stamp:
        raise source.error("has numbered weeks. Give their dates, as period_start and period_end.")
    if "year" in at and (not stamp or (consumed and not step < 300 and not fields.first("quarter", "week"))):
        return _months(_years(fields, batch, verdicts), 12)
    if stamp:
        ending = stamp in ("period_end", "read_on") or bool(source.options.hour_ending)
        read = dates(stamp)
        if "hour" in at:
            clocks = pc.match_substring_regex(filled_text(cells_at(batch, at["hour"])), r"^[^1-9]*[1-9]")
            read = replace(read, timed=read.timed | flags(clocks))
        periods = _labelled(fields, read, series, ending=ending, consumed=consumed or stamp == "period_start")
        if stamp == "period_start" and np.isnan(periods.start).all():
            if np.isnan(step):
                raise source.error("has the start of each period but not its end. Add a column period_end.")
            following = (
                pd.Series(read.day).groupby(series).transform(lambda d: _following(d.to_numpy(), step))
            )
            return Periods(read.day, following.to_numpy())
        return periods
    if not source.options.start:
        remedy = source.remedy('start = "2025-01-01T00:00"  # if they are of the year from this date')
        raise source.error(
            f"has peaks or yearly energy, but no column time, month or year. Add one. {remedy}", NotThisKind
        )
    return _months(dated_months(fields, np.ones(len(batch)), counted=True), 12)


def _following(day: Float64, step: float) -> Float64:
    """Return the next start, or the usual length later where that is missing."""
    days = np.append(np.unique(day), np.nan)
    after = days[np.minimum(np.searchsorted(days, day, side="right"), len(days) - 1)]
    return np.where(after - day < 1.6 * step, after, day + step)


def column_periods(
    fields: Fields, batch: pa.RecordBatch, verdicts: Verdicts, group: list[MonthColumn]
) -> list[Periods]:
    """Return the periods of each month column's rows."""
    form, count = group[0].form, len(batch)
    if form in ("name", "number"):
        number = np.array([float(column.period) for column in group])
        wraps = bool((np.diff(number) % 12 == 1).all() and (np.diff(number) < 0).any())
        if "year" in fields.at:
            if wraps:
                raise fields.source.error(
                    "has months that run over the end of a year, so its year column could mean either year. "
                    "Name each column with its year, as 2025-01, or export calendar years."
                )
            january = _years(fields, batch, verdicts)
            return [_months(january + month - 1, 1) for month in number]
        found = _months(dated_months(fields, number, counted=form == "number", wraps=wraps), 1)
    else:
        titles = table_batch(pa.array([1] * len(group)), [pa.array([column.period for column in group])])
        table = CellTable(Description(""), ["titles"], iter(()), titles, lambda: iter([titles]))
        judged = Verdicts(titles)
        dates = _dates(fields, table, 0, cells_at(titles, 0), judged, True)
        if not judged.good.all():
            title = group[int(judged.good.argmin())].value.title
            raise fields.source.error(
                f"column {show(title)} is not a month such as 2025-01. Correct its title."
            )
        series = np.zeros(len(group), np.int64)
        found = _labelled(fields, dates, series, ending=False, consumed=True)
        if np.isnan(found.start).all() and 26 < _step_days(series, dates.day) < 35:
            fields.table.description.note("a column is the month of its date")
            found = dates.as_months(1) if len(set(month_of(dates.day))) == len(group) else found
    return [
        Periods(np.full(count, start), np.full(count, end))
        for start, end in zip(found.start, found.end, strict=True)
    ]
