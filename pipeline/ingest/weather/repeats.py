"""Rows that share a station and a time: finds the column that tells them apart, and never averages them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.ingest.cells.values import filled_text
from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.offers import words_of
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.weather.row_times import CLOCK
from pipeline.warnings.files import WEATHER_REPEATS_SET_ASIDE

SECOND_ID = re.compile(
    r"\b(sensor|probe|device|logger|instrument|channel|height|depth|level|mast|room|station|site|node|member"
    r"|scenario|model)( ?(id|no|nr|name|number|code|m|cm))?( ?\(.*\))?$|^(id|name)$|传感器|高度"
)
_KEY = ["station", "time_s"]
_FEW_HOURS, _FEW_SHARE = 2, 0.005


def lines_in_conflict(
    table: CellTable,
    columns: Columns,
    rows: pd.DataFrame,
    values: Sequence[str],
    unused: list[int],
    *,
    daily: bool,
) -> list[int]:
    """Return the lines of a few isolated conflicts, or stop if there are more.

    `rows` has `line`, `station`, `time_s`, `fold_s` and the `values` of each good row.
    """
    shared = rows[rows.duplicated(_KEY, keep=False)]
    different = shared.groupby(_KEY)[list(values)].transform("nunique").max(axis=1) if len(shared) else 0
    # The hour in which the clocks go back is rightly there twice.
    conflicts = shared[different > np.where(shared["fold_s"] > 0, 2, 1)]
    if daily and len(rows) > 2 * len(rows.drop_duplicates(_KEY)):
        conflicts = shared
    if len(conflicts):
        hours, all_hours = (len(_hours(part).drop_duplicates(_KEY)) for part in (conflicts, rows))
        if hours > max(_FEW_HOURS, _FEW_SHARE * all_hours) or 4 * hours > all_hours:
            raise _stop(table, columns, conflicts, unused, "date" if daily else "time")
        first = int(conflicts["line"].min())
        table.description.warn(WEATHER_REPEATS_SET_ASIDE(count=len(conflicts), line=first))
    _check_second_ids(table, columns, rows, unused)
    return conflicts["line"].tolist()


def _hours(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(time_s=rows["time_s"] // 3600)


def _check_second_ids(table: CellTable, columns: Columns, rows: pd.DataFrame, unused: list[int]) -> None:
    """Two sensors need not report in the same second to be averaged into one hour."""
    titled = [p for p in unused if p in columns.others and SECOND_ID.search(words_of(table.header[p]))]
    if not titled or not len(rows):
        return
    hours = _hours(rows[rows["fold_s"] == 0])
    cells = _cells(table, titled, hours["line"])
    for position in titled:
        ids = hours.assign(id=cells[position].to_numpy())
        counts = ids.groupby(_KEY)["id"].nunique()
        is_id = 4 * ids["id"].nunique() <= len(ids) and not _are_measurements(ids["id"])
        if is_id and (counts > 1).sum() > max(_FEW_HOURS, 0.2 * len(counts)):
            raise _told_apart(table, columns, "has rows of several sources in one hour", position, ids["id"])


def _stop(
    table: CellTable, columns: Columns, conflicts: pd.DataFrame, unused: list[int], what: str
) -> InputError:
    first = conflicts.merge(conflicts[_KEY].head(1))["line"].tolist()
    problem = f"has several rows for each {what} at one station, such as lines {first[0]} and {first[1]}"
    cells, telling = _cells(table, unused, conflicts["line"]), []
    groups = len(conflicts.drop_duplicates(_KEY))
    for position in unused:
        ids = conflicts[_KEY].assign(id=cells[position].to_numpy())
        apart, count = len(ids.drop_duplicates()), ids["id"].nunique()
        titled = bool(SECOND_ID.search(words_of(table.header[position])))
        # An id comes back at other times; a measurement or a row number does not.
        recurs = count <= 1.5 * ids.groupby(_KEY).size().max() and not _are_measurements(ids["id"])
        if apart >= 1.9 * groups and (titled or recurs):
            telling.append((apart, titled, -count, -position))
    if telling:
        position = -max(telling)[-1]
        return _told_apart(table, columns, problem, position, cells[position], daily=what == "date")
    if "latitude" in columns and "longitude" in columns:
        places = _cells(table, [columns.positions[n] for n in ("latitude", "longitude")], pd.Series(first))
        if len(places.drop_duplicates()) > 1:
            return columns.source.error(
                f"{problem}, which are for different places. Export each place to its own file, or add a "
                "column station_id."
            )
    return columns.source.error(
        f"{problem}, and no column tells them apart. They differ, so they are not averaged. Export one "
        "station's readings with their full times, or delete the rows that are wrong."
    )


def _told_apart(
    table: CellTable, columns: Columns, problem: str, position: int, cells: pd.Series, *, daily: bool = False
) -> InputError:
    title, words = table.header[position].strip(), cells.dropna().drop_duplicates()
    figures = pd.to_numeric(words, errors="coerce")
    is_id = SECOND_ID.search(words_of(title)) or re.search(r"\b(id|no|nr|code)\b", words_of(title))
    counts_time = figures.notna().all() and len(words) > 3 and not is_id
    if words.str.match(CLOCK).all() or (
        daily and counts_time and figures.max() <= 2400 and figures.min() <= 100
    ):
        if figures.notna().all() and 24 < figures.max() < 100:
            return columns.source.error(
                f"{problem}. Column {show(title)} seems to number the periods of the day. Write them as times, "
                "such as 14:30."
            )
        name, advice = "hour", "If it is the time of day, say so."
    elif figures.notna().all() and figures.min() == 0 and 30 <= figures.max() < 60 and not is_id:
        name, advice = "minute", "If it is the minute, say so."
    else:
        has_station = "station_id" in columns or columns.source.options.station_id is not None
        name = "sensor_id" if has_station else "station_id"
        advice = "Delete the rows that are not of outdoor air, or read each as a station of its own."
    examples = ", ".join(map(show, words.head(3)))
    return columns.source.error(
        f"{problem}. Column {show(title)} tells them apart ({examples}). {advice} {columns.remedy((title, name))}"
    )


def _are_measurements(cells: pd.Series) -> bool:
    words = cells.dropna().drop_duplicates()
    return len(words) > 8 and bool(words.str.fullmatch(r"-?\d+[.,]\d+").any())


def _cells(table: CellTable, positions: list[int], lines: pd.Series) -> pd.DataFrame:
    """Return the text of these columns on these lines."""
    parts = [
        pd.DataFrame(
            {p: filled_text(cells_at(batch, p)).to_numpy(zero_copy_only=False) for p in positions},
            index=batch["line"].to_numpy(),
            dtype="string",
        ).loc[lambda part: part.index.isin(lines)]
        for batch in table.rescan()
    ]
    return pd.concat(parts).reindex(lines)
