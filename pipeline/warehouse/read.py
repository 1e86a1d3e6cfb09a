"""What the warehouse holds, with the file ingested later winning on every key."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float32, Integers
from pipeline.hourly import Hourly, StationWeather
from pipeline.warehouse.block_index import blocks_between
from pipeline.warehouse.database import Connection, statement
from pipeline.warnings.files import BY_CODE, SCRAP_DATE_OVERRULED, UNCODED_FILE_WARNING, about
from pipeline.warnings.types import RunWarning
from pipeline.wording import counted, first_few

_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_ALL_HOURS = -(2**31)
_FILES_WORTH_AN_INDEX = 16


def ledger(con: Connection) -> pd.DataFrame:
    """Return a row per unit, by id: the canonical columns, `file`, `line` and `extra` (the others, as JSON)."""
    return _frame(con, "ledger")


def unit_count(con: Connection) -> int:
    """Return the number of distinct ids in the ledgers."""
    [(count,)] = con.execute("SELECT count(DISTINCT unit_id) FROM ledger").fetchall()
    return int(count)


def stations(con: Connection) -> pd.DataFrame:
    """Return a row per weather station, with its coordinates."""
    return _frame(con, "stations")


def measurements(con: Connection) -> pd.DataFrame:
    """Return a row per unit and date, in that order, with `file` and `line`. An absent value is NaN."""
    return _frame(con, "measurements")


def load_spans(con: Connection) -> pd.DataFrame:
    """Return each id's first and last measured hour, and their count (an upper bound where files overlap)."""
    return _frame(con, "load_spans")


def load_digests(con: Connection, end_hours: Mapping[str, int]) -> dict[str, int]:
    """Return a hash of each unit's load before its end hour. Units with no load are left out."""
    con.register("ends", pa.table({"unit_id": list(end_hours), "end_hour": list(end_hours.values())}))
    try:
        return dict(con.execute(statement("warehouse/load_digests")).fetchall())
    finally:
        con.unregister("ends")


def rejects(con: Connection) -> pd.DataFrame:
    """Return the rows that were refused in reading, each with its file, line and reason."""
    return _frame(con, "rejects")


def files(con: Connection) -> pd.DataFrame:
    """Return a row per file; `rows` counts the accepted rows and `rejected` the others."""
    return _frame(con, "files")


def file_warnings(con: Connection) -> list[RunWarning]:
    """Return the warnings about every ingested file, in order of file, each with the file's name."""
    warnings = []
    for file, code, message, remedy in con.execute(statement("warehouse/file_warnings")).fetchall():
        declared = BY_CODE.get(code, UNCODED_FILE_WARNING)  # a later release may have stored a new code
        stored = RunWarning(code, declared.severity, message, remedy, declared.remedy_in_text)
        warnings.append(about(file, stored))
    for file, earlier, ids in con.execute(statement("warehouse/revived_units")).fetchall():
        count, names = counted(len(ids), "unit"), first_few(map(repr, ids))
        warnings.append(SCRAP_DATE_OVERRULED(file=file, count=count, earlier=earlier, ids=names))
    return warnings


def weather(con: Connection, station_id: str) -> StationWeather:
    """Return a station's hourly record, NaN in gaps, and its typical year if it has one."""
    rows = _query(con, "weather", station_id=station_id)
    hour = rows["hour"].to_numpy().astype(np.int64)
    values = np.array([rows[c].to_numpy() for c in ("temperature_c", "relative_humidity_pct")], np.float32)
    typical = rows["typical_year"].to_numpy()
    dated = hour[~typical]
    first, end = (int(dated.min()), int(dated.max()) + 1) if len(dated) else (0, 0)
    record = np.full((2, end - first), np.nan, np.float32)
    record[:, dated - first] = values[:, ~typical]
    year = _typical_year(hour[typical], values[:, typical]) if typical.any() else None
    return StationWeather(station_id, Hourly(first, record[0]), Hourly(first, record[1]), year)


def load_pu(
    con: Connection, rated_kva: Mapping[str, float], power_factor: float, *, since_hour: int = _ALL_HOURS
) -> dict[str, Hourly]:
    """Return hourly load per unit of rating, for ids that are neighbours in sort order and have any.

    Hours before `since_hour` may be missing, or be those of a file that another overrules.
    """
    if not rated_kva:
        return {}
    ids = list(rated_kva)
    sources, blocks = _query(con, "load_files"), None
    # Recent hours need no index: zone maps on last_hour skip the older files.
    if since_hour == _ALL_HOURS and sources.num_rows >= _FILES_WORTH_AN_INDEX:
        blocks = blocks_between(con, sources, min(ids), max(ids))
    if blocks is None:
        blocks = _query(con, "load_blocks", first=min(ids), last=max(ids), since=since_hour)
    unit = pc.index_in(blocks["unit_id"], pa.array(ids, pa.string())).fill_null(-1).to_numpy()
    wanted = np.flatnonzero(unit >= 0)
    if not len(wanted):
        return {}
    source = np.searchsorted(sources["file_id"].to_numpy(), blocks["file_id"].to_numpy())
    order = wanted[np.lexsort((sources["sequence"].to_numpy()[source[wanted]], unit[wanted]))]
    unit, is_pu, is_kw = unit[order], blocks["is_pu"].to_numpy()[order], blocks["is_kw"].to_numpy()[order]

    rating = np.array(list(rated_kva.values()), np.float64)[unit]
    base = np.where(is_pu, 1, rating * np.where(is_kw, power_factor, 1))
    readings = blocks["readings"].cast(pa.large_binary()).combine_chunks().take(order)
    offsets = np.frombuffer(readings.buffers()[1], np.int64, len(order) + 1) // 4
    values = np.frombuffer(readings.buffers()[2], "<f4", offsets[-1])
    first_hour = blocks["first_hour"].to_numpy()[order].astype(np.int64)
    base = base.astype(np.float32)

    edges = [0, *(np.flatnonzero(np.diff(unit)) + 1).tolist(), len(unit)]
    return {
        ids[unit[a]]: _overlay(first_hour[a:b], offsets[a : b + 1], values, base[a:b])
        for a, b in pairwise(edges)
    }


def _overlay(first_hour: Integers, offsets: Integers, values: Float32, base: Float32) -> Hourly:
    """Lay one unit's blocks over each other, in their order. A later gap hides nothing."""
    length = offsets[1:] - offsets[:-1]
    end_hour = first_hour + length
    scale = base[0] if (base == base[0]).all() else np.repeat(base, length)
    scaled = values[offsets[0] : offsets[-1]] / scale
    if (first_hour[1:] == end_hour[:-1]).all():
        return Hourly(int(first_hour[0]), scaled)
    first = int(first_hour.min())
    series = np.full(end_hour.max() - first, np.nan, np.float32)
    place = np.repeat(first_hour - first - (offsets[:-1] - offsets[0]), length) + np.arange(len(scaled))
    measured = ~np.isnan(scaled)
    series[place[measured]] = scaled[measured]  # of repeated indices, NumPy assigns the last
    return Hourly(first, series)


def _typical_year(hour: Integers, values: Float32) -> Float32:
    time = hour.astype("datetime64[h]")
    month = time.astype("datetime64[M]")
    month_number, within = month.astype(np.int64) % 12, (time - month).astype(np.int64)
    keep = (month_number != 1) | (within < 28 * 24)
    year = np.full((2, 8760), np.nan, np.float32)
    year[:, (_DAYS_BEFORE_MONTH[month_number] * 24 + within)[keep]] = values[:, keep]
    return year


def _query(con: Connection, name: str, **parameters: str | int) -> pa.Table:
    return con.sql(statement(f"warehouse/{name}"), params=parameters or None).to_arrow_table()


def _frame(con: Connection, name: str) -> pd.DataFrame:
    table = _query(con, name)
    frame = table.to_pandas(date_as_object=False)
    for field in table.schema:
        if pa.types.is_string(field.type):  # pandas' own text type would turn None into NaN
            frame[field.name] = pd.Series(table[field.name].to_pylist(), dtype=object)
    return frame
