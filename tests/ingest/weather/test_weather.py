import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.errors import InputError
from pipeline.ingest.contract import CanonicalRows, Description
from pipeline.ingest.read_file import READERS
from pipeline.model.history.weather import Climate
from pipeline.warehouse import read


def test_hourly_means_and_humidity_from_dew_point(fleet):
    rows = ["00:10,10,40,", "00:50,20,60,", "01:00,20,,10", "02:00,999.9,50,", "03:00,5,,"]
    header = "time,temperature_c,relative_humidity_pct,dew_point_c\n"
    fleet.put("weather/hill.csv", header + "".join(f"2020-01-01 {row}\n" for row in rows))
    fleet.ingest()
    station = read.weather(fleet.con, "hill")
    assert_array_equal(station.temperature_c.values, [15, 20, np.nan, 5])
    # Steam tables: water's vapour pressure is 1.2282 kPa at 10 °C and 2.3393 kPa at 20 °C.
    assert_allclose(station.humidity_pct.values, [50, 100 * 1.2282 / 2.3393, np.nan, np.nan], atol=0.1)
    assert list(fleet.rejects()) == [5] and station.typical is None


def test_one_station_in_fractions_among_others_in_per_cent_is_refused(fleet):
    rows = "A,2020-01-01,10,0.8\nB,2020-01-01,10,80\nC,2020-01-01,10,70\n"
    fleet.put("weather/a.csv", "station_id,time,temperature_c,relative_humidity_pct\n" + rows)
    with pytest.raises(InputError, match=r"'A'.*fraction"):
        fleet.ingest()


@pytest.mark.parametrize(("step_hours", "leap_day"), [(1, False), (3, True), (6, True)])
def test_records_that_are_coarse_or_lack_29_february_come_out_whole(fleet, step_hours, leap_day):
    time = pd.date_range("2020-01-01", "2021-01-01", freq=f"{step_hours}h")
    time = time[(time.month != 2) | (time.day != 29) | leap_day]
    fleet.put(
        "weather/S.parquet", {"time": time, "temperature_c": time.day_of_year / 10, "rh": [60] * len(time)}
    )
    fleet.ingest()
    climate = Climate(read.weather(fleet.con, "S"), "UTC")
    hours = climate.in_window(12 * 51).hours
    assert climate.warnings == []
    assert_allclose(hours[0, :-24], np.repeat(np.arange(1, 366), 24) / 10, atol=0.11)


@pytest.mark.parametrize("timezone", ["Asia/Shanghai", "Etc/GMT+8"])
def test_a_table_without_years_is_a_typical_year(fleet, timezone):
    time = pd.date_range("2001-01-01", periods=8760, freq="h")
    table = {
        "月": time.month,
        "日": time.day,
        "时": time.hour + 1,
        "气温(℃)": time.day,
        "湿度": time.hour + 50,
    }
    fleet.put("weather/S.parquet", table)
    fleet.ingest(timezone)
    climate = Climate(read.weather(fleet.con, "S"), timezone)
    assert climate.warnings == []
    assert_array_equal(climate.in_window(12 * 52).hours, [time.day, time.hour + 50])


@pytest.mark.parametrize("offset_hours", [8, -5])
@pytest.mark.parametrize("leap_month", [2, 3])
def test_a_typical_year_with_a_month_from_a_leap_year_comes_out_whole(fleet, offset_hours, leap_month):
    time = pd.date_range("2001-01-01", periods=8760, freq="h")
    titles = ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    titles += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"]
    lines = [f"LOCATION,Hill,-,XXX,TMY,1,30,{15 * offset_hours},{offset_hours},0", *titles]
    lines.append("DATA PERIODS,1,1,Data,Sunday,1/1,12/31")
    for t in time:
        year = 1996 if t.month == leap_month else 1997 + t.month % 3
        lines.append(f"{year},{t.month},{t.day},{t.hour + 1},0,?,{t.day},0,{t.hour + 50}" + ",0" * 26)
    fleet.put("weather/hill.epw", "\n".join(lines))
    fleet.ingest()
    [station] = read.stations(fleet.con)["station_id"]
    climate = Climate(read.weather(fleet.con, station), f"Etc/GMT{-offset_hours:+}")
    hours = climate.in_window(12 * 52).hours
    lag = int(hours[1, :24].argmin())  # a reading may be placed at either end of its hour
    assert climate.warnings == [] and lag in (0, 1)
    assert_array_equal(np.roll(hours, -lag, axis=1), [time.day, time.hour + 50])


def test_a_reader_plugs_in_with_a_typical_year_and_coordinates(fleet, monkeypatch):
    time = pd.date_range("1996-01-01", periods=8784, freq="h", unit="s")
    columns = {
        "line": np.arange(8784),
        "reject": pa.nulls(8784, pa.string()),
        "station_id": ["S"] * 8784,
        "time": time.asi8,
        "fold_s": np.zeros(8784, int),
        "temperature_c": time.day,
        "relative_humidity_pct": time.month,
    }
    description = Description("test", coordinates={"S": (1.5, 2.5)}, typical_year=True)
    monkeypatch.setitem(
        READERS, "weather", [lambda _: CanonicalRows(description, iter([pa.record_batch(columns)]))]
    )
    fleet.put("weather/a.epw", "x")
    fleet.ingest()
    station, year = read.weather(fleet.con, "S"), pd.date_range("2001-01-01", periods=8760, freq="h")
    assert_array_equal(station.typical, [year.day, year.month])
    assert len(station.temperature_c.values) == 0
    assert read.stations(fleet.con).values.tolist() == [["S", 1.5, 2.5]]
