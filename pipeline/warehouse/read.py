"""What the warehouse holds, with the file ingested later winning on every key."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float32, Integers
from pipeline.errors import InputError
from pipeline.hourly import Hourly, StationWeather
from pipeline.model.history.daily_cycle import beside, hourly_temperature_c
from pipeline.warehouse.database import Connection, statement
from pipeline.warnings.files import UNCODED_FILE_WARNING, WEATHER_EXTREMES_UNPAIRED, about
from pipeline.warnings.registry import BY_CODE
from pipeline.warnings.types import RunWarning

_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def unit_count(con: Connection) -> int:
    """Return the number of distinct ids in the ledgers."""
    [(count,)] = con.execute("SELECT count(DISTINCT unit_id) FROM ledger").fetchall()
    return int(count)


def stations(con: Connection) -> pd.DataFrame:
    """Return a row per weather station, with its coordinates."""
    return frame(con, "stations")


def measurements(con: Connection) -> pd.DataFrame:
    """Return a row per unit and date, in that order, with `file` and `line`. An absent value is NaN."""
    return frame(con, "measurements")


def rejects(con: Connection) -> pd.DataFrame:
    """Return the rows that were refused in reading, each with its file, line and reason."""
    return frame(con, "rejects")


def files(con: Connection) -> pd.DataFrame:
    """Return a row per file; `rows` counts the accepted rows and `rejected` the others."""
    return frame(con, "files")


def file_warnings(con: Connection) -> list[RunWarning]:
    """Return the warnings about every ingested file, in order of file, each with the file's name."""
    warnings, paired = [], query(con, "paired_files")["file"].to_pylist()
    for file, code, message, remedy in con.execute(statement("warehouse/file_warnings")).fetchall():
        if code == WEATHER_EXTREMES_UNPAIRED.code and file in paired:
            continue
        declared = BY_CODE.get(code, UNCODED_FILE_WARNING)  # a later release may have stored a new code
        stored = RunWarning(code, declared.severity, message, remedy, declared.remedy_in_text)
        warnings.append(about(file, stored))
    return warnings


def weather(con: Connection, station_id: str) -> StationWeather:
    """Return a station's hourly record, NaN in gaps, and its typical year if it has one."""
    rows = query(con, "weather", station_id=station_id)
    hour = rows["hour"].to_numpy().astype(np.int64)
    values = np.array([rows[c].to_numpy() for c in ("temperature_c", "relative_humidity_pct")], np.float32)
    typical = rows["typical_year"].to_numpy()
    dated = hour[~typical]
    paired, estimates = _paired_extremes(con, station_id, is_all=not len(rows))
    every = np.concatenate([dated, paired])
    first, end = (int(every.min()), int(every.max()) + 1) if len(every) else (0, 0)
    record = np.full((2, end - first), np.nan, np.float32)
    record[:, paired - first] = estimates
    given = values[:, ~typical]
    record[:, dated - first] = np.where(np.isnan(given), record[:, dated - first], given)
    year = _typical_year(hour[typical], values[:, typical]) if typical.any() else None
    return StationWeather(station_id, Hourly(first, record[0]), Hourly(first, record[1]), year)


def _paired_extremes(con: Connection, station_id: str, *, is_all: bool) -> tuple[Integers, Float32]:
    """Return the hours, with temperature and humidity, of the days that have a minimum and a maximum."""
    days = query(con, "daily_extremes", station_id=station_id).to_pandas()
    paired = days[days["low_c"] <= days["high_c"]]
    if paired.empty:
        if is_all and len(days):
            has, lacks = ("minima", "maxima") if days["high_c"].isna().all() else ("maxima", "minima")
            raise InputError(
                f"Station {station_id} has daily {has} only. Add its daily {lacks} for the same days; files"
                " that name no station need the same station_id under [[inputs.files]]."
            )
        return np.empty(0, np.int64), np.empty((2, 0), np.float32)
    low, high, humidity = paired[["low_c", "high_c", "relative_humidity_pct"]].to_numpy(float).T
    each_day = (low, high, np.full(len(low), np.nan), *beside(low, high, np.diff(paired["day"]) == 1))
    temperature = hourly_temperature_c(*(x[:, None] for x in each_day))
    hour = paired["hour"].to_numpy(np.int64)[:, None] + np.arange(24)
    return hour.ravel(), np.array([temperature.ravel(), humidity.repeat(24)], np.float32)


def _typical_year(hour: Integers, values: Float32) -> Float32:
    time = hour.astype("datetime64[h]")
    month = time.astype("datetime64[M]")
    month_number, within = month.astype(np.int64) % 12, (time - month).astype(np.int64)
    keep = (month_number != 1) | (within < 28 * 24)
    year = np.full((2, 8760), np.nan, np.float32)
    year[:, (_DAYS_BEFORE_MONTH[month_number] * 24 + within)[keep]] = values[:, keep]
    return year


def query(con: Connection, name: str, **parameters: str | int) -> pa.Table:
    return con.sql(statement(f"warehouse/{name}"), params=parameters or None).to_arrow_table()


def frame(con: Connection, name: str) -> pd.DataFrame:
    table = query(con, name)
    return pd.DataFrame(dict(zip(table.column_names, map(_series, table.columns), strict=True)), copy=False)


def _series(column: pa.ChunkedArray) -> pd.Series:
    if not pa.types.is_string(column.type):
        return column.to_pandas(date_as_object=False).copy()
    # Objects, as pandas' own text type would turn None into NaN. Equal texts share one.
    coded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    return pd.Series(coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices], dtype=object)
