"""What the warehouse holds, with the file ingested later winning on every key."""

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float32, Integers
from pipeline.hourly import Hourly, StationWeather
from pipeline.warehouse.database import Connection, statement
from pipeline.warnings.files import UNCODED_FILE_WARNING, about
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
    warnings = []
    for file, code, message, remedy in con.execute(statement("warehouse/file_warnings")).fetchall():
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
    first, end = (int(dated.min()), int(dated.max()) + 1) if len(dated) else (0, 0)
    record = np.full((2, end - first), np.nan, np.float32)
    record[:, dated - first] = values[:, ~typical]
    year = _typical_year(hour[typical], values[:, typical]) if typical.any() else None
    return StationWeather(station_id, Hourly(first, record[0]), Hourly(first, record[1]), year)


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
    frame = table.to_pandas(date_as_object=False)
    for field in table.schema:
        if pa.types.is_string(field.type):  # pandas' own text type would turn None into NaN
            frame[field.name] = pd.Series(table[field.name].to_pylist(), dtype=object)
    return frame
