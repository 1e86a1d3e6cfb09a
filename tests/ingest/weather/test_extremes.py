"""Daily maxima and minima in separate files are paired by station, and one alone is never taken for means."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.inbox.preview import preview_table
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.ingest.read_file import prepare
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.workspace import Workspace

HIGHS, LOWS = [27, 31, 26], [15, 18, 16]
NOTE = (
    "Notes\nProduct code: IDCJAC0010 reference: 1\n\nDate Maximum temperature\n"
    + "Some prose on the site.\n" * 9
)


def bom(word, values, station="099999", accumulated=1):
    return (
        f"Product code,Bureau of Meteorology station number,Year,Month,Day,{word} temperature (Degree C),"
        f"Days of accumulation of {word.lower()} temperature,Quality\n"
    ) + "".join(
        f"X,{station},2020,01,{d:02},{v},{accumulated if d == 2 else 1},Y\n" for d, v in enumerate(values, 1)
    )


@pytest.fixture
def night(tmp_path):
    """Deliver files, ingest them, and return the warehouse."""
    workspace = Workspace.at(tmp_path)
    (folder := workspace.inbox / "weather").mkdir(parents=True)
    with open_warehouse(tmp_path / "warehouse.duckdb") as con:

        def deliver(files):
            for name, content in files.items():
                if isinstance(content, str):
                    (folder / name).write_text(content)
                    continue
                with zipfile.ZipFile(folder / name, "w") as archive:
                    for member, text in content.items():
                        archive.writestr(member, text)
            ingest_inbox(con, workspace, Settings(timezone="Australia/Sydney"), SILENT)
            return con

        yield deliver


def codes(con):
    return [warning.code for warning in read.file_warnings(con)]


def assert_paired(con, station="099999"):
    record = read.weather(con, station).temperature_c
    days = record.values.reshape(-1, 24)
    assert pd.Timestamp(record.first_hour, unit="h") == pd.Timestamp("2019-12-31 14:00")
    assert (days[:, 14].tolist(), days[:, 5].tolist()) == (HIGHS, LOWS)
    assert not {"weather_extremes_unpaired", "file_parts_overlap", "weather_daily_means_only"} & set(
        codes(con)
    )


@pytest.mark.parametrize("first", ["maxima", "minima"])
def test_bom_files_are_paired_on_different_nights(night, first):
    files = {
        "maxima": {"max.zip": {"Data.csv": bom("Maximum", HIGHS), "Note.txt": NOTE}},
        "minima": {"min.csv": bom("Minimum", LOWS, station="99999")},
    }
    con = night(files.pop(first))
    assert "weather_extremes_unpaired" in codes(con)
    with pytest.raises(InputError, match=f"daily {first} only"):
        read.weather(con, "099999")
    assert_paired(night(*files.values()))


def test_both_in_one_zip(night):
    assert_paired(night({"both.zip": {"a.csv": bom("Maximum", HIGHS), "b.csv": bom("Minimum", LOWS)}}))


def test_other_stations_are_not_paired(night):
    con = night({"a.csv": bom("Maximum", HIGHS), "b.csv": bom("Minimum", LOWS, station="088888")})
    assert codes(con).count("weather_extremes_unpaired") == 2


def test_an_extreme_of_several_days_leaves_a_gap(night):
    con = night({"a.csv": bom("Maximum", HIGHS, accumulated=2), "b.csv": bom("Minimum", LOWS)})
    days = read.weather(con, "099999").temperature_c.values.reshape(-1, 24)
    assert np.isnan(days).all(axis=1).tolist() == [False, True, False]


def test_plain_tables_are_paired_and_hourly_readings_win(night):
    def table(title, values):
        rows = (f"S,2020-01-{day:02},{value},60\n" for day, value in enumerate(values, 1))
        return f"station_id,date,{title},relative_humidity_pct\n" + "".join(rows)

    con = night({"a.csv": table("Max temp (°C)", HIGHS), "b.csv": table("Min temp (°C)", LOWS)})
    assert_paired(con, "S")
    night({"c.csv": "station_id,time,temperature_c\nS,2019-12-31T14:00Z,1\nS,2019-12-31T15:00Z,2\n"})
    record = read.weather(con, "S")
    assert record.temperature_c.values[[0, 1, 14]].tolist() == [1, 2, 27]
    assert set(record.humidity_pct.values) == {60}


def previewed(tmp_path, text, title):
    (path := tmp_path / "a.csv").write_text(text)
    columns = ((title, "temperature_c"),) if title else ()
    prepared = prepare(Source(path, path.name, "weather", Options(columns=columns)))
    names, rows = preview_table(prepared, None)
    return pd.DataFrame(rows, columns=names), " ".join(w.text for w in prepared.description.warnings)


def daily(title):
    return f"date,{title}\n" + "".join(f"2020-01-0{day},{v}\n" for day, v in enumerate(HIGHS, 1))


@pytest.mark.parametrize(
    ("text", "title"),
    [
        (bom("Maximum", HIGHS), None),
        (bom("Maximum", HIGHS), "Maximum temperature (Degree C)"),
        (daily("TMAX"), None),
        *((daily(title), title) for title in ("TMAX", "AirTempMax", "Daily high", "Temperatura máxima (°C)")),
    ],
)
def test_maxima_alone_are_never_means(tmp_path, text, title):
    rows, said = previewed(tmp_path, text, title)
    assert rows["temperature_max_c"].tolist() == HIGHS
    assert "daily maxima only" in said and "mean" not in said


@pytest.mark.parametrize("title", ["Wilmington", "Temp 10 min average", "Mean of max and min"])
def test_other_titles_stay_means(tmp_path, title):
    rows, _ = previewed(tmp_path, daily(title), title)
    assert rows["temperature_c"].mean() == pytest.approx(28, abs=0.1)
