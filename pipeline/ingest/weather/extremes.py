"""Daily maxima without their minima, or the reverse: stored as they are, for the warehouse to pair."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.cells.timestamps import EARLIEST_S, winter_offset_s, zone_name
from pipeline.ingest.contract import CanonicalRows, Description, Source, show
from pipeline.ingest.files.headers import Columns, places_of, titled
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.weather import air
from pipeline.ingest.weather.daily import check_days
from pipeline.model.history.daily_cycle import WARMEST_HOUR
from pipeline.warnings.files import WEATHER_DAILY_RECORDS, WEATHER_EXTREMES_UNPAIRED
from pipeline.wording import first_few

_AIR, _LOW, _HIGH = "temperature_c", "temperature_min_c", "temperature_max_c"
_SHORT = r"(?<!\d )(\b|\bt|temp|temperature)({})(\b|im|temp|t\b)"  # but not "10 min", nor Wilmington
_PLAIN = r"\b(daily {0}|{0}(est)? temp\w*|temp\w* {0})\b"
_WORDS = {
    _LOW: "|".join([_SHORT.format("m[ií]n"), _PLAIN.format("low"), "minimum|tiefst|最低|최저|минимал"]),
    _HIGH: "|".join(
        [_SHORT.format("m[aá]x|maks|mass"), _PLAIN.format("high"), "maximum|höchst|最高|최고|максимал"]
    ),
}


def is_lone_extreme(columns: Columns) -> bool:
    """Tell whether a table's only temperature is a minimum or a maximum."""
    return [name for name in (_AIR, _LOW, _HIGH) if name in columns] in ([_LOW], [_HIGH])


def remapped_extreme(source: Source, columns: Columns) -> Source | None:
    """If the column taken for temperature_c is titled minimum or maximum, return settings that say so."""
    if _AIR not in columns:
        return None
    title = columns.title(_AIR)
    words = title.casefold().replace("_", " ")
    names = [n for n, word in _WORDS.items() if re.search(word, words) or places_of([title], "weather", [n])]
    if len(names) != 1 or names[0] in columns:
        return None
    unit = columns.unit(_AIR)
    others = [pair for pair in source.options.columns if not titled([title], pair[0])]
    mapping = (*others, (title, f"{names[0]} ({unit})" if unit else names[0]))
    return replace(source, options=replace(source.options, columns=mapping))


def lone_days(
    station_ids: Any,
    day_clock_s: Float64,
    low_c: Float64,
    high_c: Float64,
    *,
    mean_c: Float64 | None = None,
    humidity_pct: Float64 | None = None,
    dew_point_c: Float64 | None = None,
    lines: Any,
    timezone: str | int,
    description: Description,
) -> Iterator[pa.RecordBatch]:
    """As `spread_days`, but yield one row a day, for `stored_extremes`."""
    day_s, blank = day_clock_s // DAY_S * DAY_S, np.full(len(day_clock_s), np.nan)
    if early := np.count_nonzero(day_s < EARLIEST_S):
        description.note(
            f"{early:,} days before {np.datetime64(int(EARLIEST_S), 's').item().year} are left out"
        )
        low_c, high_c = (np.where(day_s < EARLIEST_S, np.nan, x) for x in (low_c, high_c))
    verdicts = Verdicts(pa.record_batch({"line": lines, "reject": pa.nulls(len(lines), pa.string())}))
    check_days(day_s, low_c, high_c, blank, verdicts)
    days = np.count_nonzero(verdicts.good & ~np.isnan(np.fmax(low_c, high_c)))
    description.warn(WEATHER_DAILY_RECORDS(days=days, hour=WARMEST_HOUR, zone=zone_name(timezone)))
    if dew_point_c is not None and not np.isnan(dew_point_c).all():
        description.note("its dew point is not used, since the day's temperatures are not known")
    humidity_pct = blank if humidity_pct is None else humidity_pct
    values = {
        "hour": (day_s - winter_offset_s(timezone)) // 3600,
        "day": day_s // DAY_S,
        "low_c": low_c,
        "high_c": high_c,
        "relative_humidity_pct": air.possible_humidity_pct(blank, humidity_pct, blank),
    }
    nullable = {name: pa.array(x, from_pandas=True) for name, x in values.items()}
    yield verdicts.batch({"station_id": station_ids, **nullable})


def stored_extremes(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield the days, then their stations."""
    source, description, parts = tally.source, reading.description, []
    for batch in reading.batches:
        verdicts = Verdicts(batch)
        verdicts.refuse(batch["station_id"].is_null().to_numpy(zero_copy_only=False), "station_id is empty")
        tally.add(verdicts)
        if "day" in batch.schema.names:
            parts.append(batch.filter(verdicts.good).drop_columns(["line", "reject"]).to_pandas())
    tally.finish()
    days = pd.concat(parts).dropna(subset=["low_c", "high_c"], how="all").drop_duplicates() if parts else None
    if days is None or days.empty:
        raise source.error("has no readings of temperature. Export it again, or take it out of the inbox.")
    if len(twice := days["day"][days.duplicated(["station_id", "day"])]):
        raise source.error(
            f"gives one station different temperatures for {np.datetime64(int(twice.iloc[0]), 'D')}. "
            "Remove the wrong rows, or add a column station_id that tells them apart."
        )
    if description.typical_year:
        raise source.error("has daily maxima or minima alone, and no year. Put both in one table.")
    stations = sorted(set(days["station_id"]))
    has, lacks = ("minima", "maxima") if days["high_c"].isna().all() else ("maxima", "minima")
    description.warn(WEATHER_EXTREMES_UNPAIRED(has=has, lacks=lacks, stations=first_few(map(show, stations))))
    rows = days.astype({"hour": "int32", "day": "int32"}).sort_values(["station_id", "day"])
    yield "weather", pa.Table.from_pandas(rows, preserve_index=False)
    places = [description.coordinates.get(station, (None, None)) for station in stations]
    latitude, longitude = (pa.array(part, pa.float64()) for part in zip(*places, strict=True))
    columns = {"station_id": stations, "latitude": latitude, "longitude": longitude}
    yield "stations", pa.table({**columns, "typical_year": [False] * len(stations)})
