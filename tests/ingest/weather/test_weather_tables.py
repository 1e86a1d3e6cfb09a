import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.read_file import prepare
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters

TIME = pd.date_range("2021-06-01", periods=24 * 20, freq="h")
HOUR = TIME.as_unit("s").asi8 // 3600
CELSIUS = np.round(22 + 6 * np.cos((TIME.hour.to_numpy() - 15) * np.pi / 12), 1)
HUMIDITY = 50.0 + TIME.hour.to_numpy()
AIR = {"temperature_c": CELSIUS, "rh": HUMIDITY}
DAYS = pd.date_range("2021-06-01", periods=40).strftime("%Y-%m-%d")


@pytest.fixture
def read(tmp_path):
    def read(columns, **options):
        pd.DataFrame(columns).to_csv(path := tmp_path / "hill.csv", index=False)
        prepared = prepare(Source(path, path.name, "weather", Options(**options)))
        rows = pa.concat_tables(t for name, t in prepared.tables if name == "weather").to_pandas()
        return (
            rows,
            " ".join(w.text for w in prepared.description.warnings),
            prepared.tally.rejects["line"].to_pylist(),
        )

    return read


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Date": TIME.date, "Time": TIME.strftime("%H:%M"), **AIR}, {}),
        ({"Date": TIME.date, "Time": TIME.hour * 100, **AIR}, {}),
        ({"Date": TIME.date, "Hour": TIME.hour + 1, **AIR}, {}),
        ({"Date": TIME, "Hour": TIME.hour, **AIR}, {}),
        ({"Date": TIME.date, "Time": TIME, **AIR}, {}),
        ({"年": TIME.year, "月": TIME.month, "日": TIME.day, "时": TIME.hour, **AIR}, {}),
        ({"time": TIME + pd.Timedelta("1h"), **AIR}, {"hour_ending": True}),
        ({"时间(北京时)": TIME + pd.Timedelta("8h"), "气温(0.1℃)": CELSIUS * 10, "相对湿度": HUMIDITY}, {}),
        ({"time": TIME, "Temp (°F)": CELSIUS * 1.8 + 32, "Humidity": HUMIDITY / 100}, {}),
        ({"time": TIME, "Temp": CELSIUS * 1.8 + 32, "Humidity": HUMIDITY}, {"unit": "°F"}),
        ({"time": TIME, "Temp": CELSIUS * 10, "Humidity": HUMIDITY * 10}, {"unit": "tenths"}),
        (
            {"valid_time": TIME, "t2m": CELSIUS + 273.15, "rh": HUMIDITY, "lon": 0, "lat": 50},
            {"timezone": "Asia/Tokyo"},
        ),
    ],
)
def test_the_same_weather_written_many_ways(read, columns, options):
    rows, warnings, rejects = read(columns, **options)
    assert (warnings, rejects, set(rows.station_id)) == ("", [], {"hill"})
    assert_array_equal(rows.hour, HOUR)
    assert_allclose([rows.temperature_c, rows.relative_humidity_pct], [CELSIUS, HUMIDITY], atol=1e-4)


def test_the_dew_point_shares_the_unit_of_the_temperature(read):
    rows, _, _ = read({"valid_time": TIME, "t2m": 293.15, "d2m": 283.15}, station_id="007")
    assert_allclose(rows.relative_humidity_pct, 100 * 1.2282 / 2.3393, atol=0.1)  # steam tables
    assert set(rows.station_id) == {"007"}


@pytest.mark.parametrize("header", ["Temp", "temperature_c"])
@pytest.mark.parametrize("values", [CELSIUS * 1.8 + 22, np.round(CELSIUS * 10), np.round(CELSIUS * 10 + 40)])
def test_fahrenheit_and_tenths_do_not_pass_as_celsius(read, header, values):
    with pytest.raises(InputError, match="unit = "):
        read({"time": TIME, header: values, "rh": HUMIDITY})


def test_a_cool_season_in_fahrenheit_is_stopped_or_doubted(read):
    with pytest.raises(InputError, match='unit = "F"'):
        read({"time": TIME, "Temp": CELSIUS + 22, "rh": HUMIDITY})
    assert "°F" in read({"time": TIME, "Temp": CELSIUS + 8, "rh": HUMIDITY})[1]
    assert read({"time": TIME, "Temp": CELSIUS + 8, "rh": HUMIDITY}, unit="C")[1] == ""


def test_marks_are_gaps_and_a_bad_humidity_keeps_its_temperature(read):
    air = {"temperature_c": [-9999, 999.9, 9999.9, 4, 5, 6, 7], "rh": [50, 50, 50, -999, 140, "err", 50]}
    rows, warnings, rejects = read({"time": TIME[:7], **air})
    assert rejects == [3] and "2 readings of humidity" in warnings and "line 6" in warnings
    assert_array_equal(rows.temperature_c, [np.nan, np.nan, 4, 5, 6, 7])
    assert_array_equal(rows.relative_humidity_pct, [50, 50, np.nan, np.nan, np.nan, 50])


def test_temperature_is_needed_and_humidity_is_missed(read):
    assert "no humidity" in read({"time": TIME, "temperature_c": CELSIUS})[1]
    with pytest.raises(InputError, match="no column temperature"):
        read({"valid_time": TIME, "u100": 1.0})
    with pytest.raises(InputError, match="no readings of temperature"):
        read({"time": TIME, "temperature_c": -9999, "rh": HUMIDITY})


def test_a_day_that_is_warmest_at_night_is_warned_of(read):
    utc = {"time": TIME - pd.Timedelta("8h"), **AIR}
    assert "warmest at about 07:00" in read(utc, timezone="Asia/Shanghai")[1]
    assert read(utc, timezone="UTC", timezone_is_own=True)[1] == ""
    assert "warmest at about 23:00" in read({"time": TIME, **AIR, "lat": 30, "lon": 120})[1]


@pytest.mark.parametrize("with_mean", [False, True])
def test_spread_days_keep_their_extremes_and_means(read, with_mean):
    random = np.random.default_rng(0)
    low, humidity = random.uniform(10, 15, 40), random.uniform(20, 99, 40)
    high = low + random.uniform(6, 12, 40)
    mean = low + (high - low) * random.uniform(0.42, 0.58, 40)
    columns = {"日期": DAYS, "最低气温": low, "最高气温": high, "平均相对湿度": humidity}
    rows, warnings, _ = read(columns | ({"平均气温": mean} if with_mean else {}), timezone="Asia/Shanghai")
    hours = rows.temperature_c.to_numpy().reshape(40, 24)
    assert rows.hour[0] == HOUR[0] - 8 and "daily records" in warnings and "only a mean" not in warnings
    assert_allclose([hours.min(axis=1), hours.max(axis=1)], [low, high], atol=1e-4)
    assert_allclose(rows.relative_humidity_pct.to_numpy().reshape(40, 24).mean(axis=1), humidity, atol=1e-3)
    if with_mean:
        assert_allclose(hours.mean(axis=1), mean, atol=1e-3)


def test_daily_means_alone_are_warned_of(read):
    rows, warnings, _ = read({"date": DAYS, "temperature_c": 20, "rh": 60})
    assert len(rows) == 24 * 40 and "only a mean" in warnings
    assert rows.temperature_c.mean() == pytest.approx(20, abs=1e-3)


def test_impossible_days_are_refused_by_line(read):
    columns = {"date": [*DAYS[:4], "soon"], "tmin": [5, 30, 5, 5, 5], "tmax": 20, "rh": 60}
    rows, _, rejects = read(columns)
    assert (len(rows), rejects) == (72, [3, 6])
    with pytest.raises(InputError, match="cannot be used"):
        read(columns | {"tmin": [5, 30, 30, 30, 5]})


def test_hours_under_an_unknown_header_are_not_taken_for_days(read):
    with pytest.raises(InputError, match="several rows for each date"):
        read({"date": TIME.date, "slot": TIME.hour, **AIR})


def test_spread_days_age_paper_like_the_real_hours(read, shared):
    real = pd.read_csv(shared / "data/weather/tmy3_greensboro.csv.gz", skiprows=1)
    air, humidity = (real[name].to_numpy(float).reshape(365, 24) for name in ("Dry-bulb (C)", "RHum (%)"))
    days = {"tmin": air.min(1), "tmax": air.max(1), "tavg": air.mean(1), "rh": humidity.mean(1)}
    rows, _, _ = read({"date": pd.date_range("2001-01-01", periods=365), **days})
    model = AgeingModel(
        "steady", thermal_parameters("steady", None, 400), "ambient", a_coefficients("kraft", "low")
    )
    truth = hourly_damage(model, 0.6, air.ravel(), humidity.ravel()).sum()
    spread = hourly_damage(model, 0.6, rows.temperature_c, rows.relative_humidity_pct).sum()
    assert spread == pytest.approx(truth, rel=0.03)


def test_the_era5_sample_is_refused(shared):
    path = shared / "data/weather/era5_wind_only_refuse.csv"
    with pytest.raises(InputError, match="no column temperature"):
        list(prepare(Source(path, path.name, "weather")).tables)
