"""A known series of synthetic weather, in many layouts: it is read rightly, or a stop says how."""

import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import InputError
from tests.support.remedies import follow, preview, snippets

RH = "relative_humidity_pct"


def weather(start="2023-06-10", days=4, mean_c=20.0, swing_k=5.0, freq="h"):
    time = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq, tz="UTC")[:-1]
    cycle = np.cos((time.hour.to_numpy() - 14) * np.pi / 12)
    drift = np.sin(np.arange(len(time)) / 17)
    return pd.DataFrame(
        {
            "time": time,
            "temperature_c": (mean_c + swing_k * cycle + drift).round(1),
            RH: (60 - 20 * cycle).round(),
        }
    )


AIR = weather()
NAIVE = AIR.time.dt.tz_localize(None)


def fahrenheit(celsius):
    return (celsius * 1.8 + 32).round(2)


@pytest.fixture
def write(tmp_path):
    def write(columns, above="", **options):
        path = tmp_path / "hill.csv"
        path.write_text(above + pd.DataFrame(columns).to_csv(index=False, **options), encoding="utf-8")
        return path

    return write


def assert_right(outcome, true=AIR, station=None):
    rows = pd.DataFrame(outcome.rows).dropna(subset="temperature_c")
    rows = rows if station is None else rows[rows.station_id.str.endswith(station)]
    assert list(rows.time) == list(true.time)
    assert_allclose(rows[["temperature_c", RH]].astype(float), true[["temperature_c", RH]], atol=0.02)


def codes(outcome):
    return {warning.code for warning in outcome.warnings}


def test_a_zone_column_beats_the_workspace(write):
    clock = {"Date": NAIVE.dt.date, "Time": NAIVE.dt.strftime("%I:%M %p"), "Time zone": "UTC"}
    path = write({**clock, "Temperature": AIR.temperature_c, "Relative Humidity": AIR[RH]})
    assert_right(preview(path, "weather", 'timezone = "Africa/Lusaka"'))


@pytest.mark.parametrize(
    ("title", "above", "hours"),
    [
        ("Time (UTC)", "", 0),
        ("Time (UTC-5)", "", -5),
        ("Date Time, GMT+05:30", "", 5.5),
        ("Timestamp (AEST)", "", 10),
        ("DateUTC", "", 0),
        ("Time (LST)", "", -6),
        ("Time", "All times are in UTC\n", 0),
        ("Time", "Time zone: -3\n", -3),
        ("Time", "Generated 2024-01-13 09:00 UTC\n", -5),
        ("Time", "latitude,longitude,timezone\n52.5,13.4,Europe/Berlin\n\n", 2),
    ],
)
def test_a_zone_in_the_header_or_above_it(write, title, above, hours):
    path = write({title: NAIVE + pd.Timedelta(hours=hours), **AIR.drop(columns="time")}, above)
    assert_right(follow(path, "weather", 'timezone = "America/Chicago"'))


@pytest.mark.parametrize("mapping", ["", '"Data" = "time", "Hora UTC" = "hour"'])
def test_hours_written_with_utc_below_coordinates(write, mapping):
    columns = {"Data": NAIVE.dt.strftime("%Y/%m/%d"), "Hora UTC": NAIVE.dt.strftime("%H%M UTC")}
    columns |= {"TEMPERATURA DO AR (°C)": AIR.temperature_c, "UMIDADE (%)": AIR[RH]}
    path = write(columns, "LATITUDE:;-15,5\nLONGITUDE:;47°30' W\n", sep=";", decimal=",")
    toml = f'timezone = "America/Sao_Paulo"\n[[inputs.files]]\nmatch = "*"\ncolumns = {{ {mapping} }}'
    assert_right(outcome := preview(path, "weather", toml))
    assert any("-15.5, -47.5" in note for note in outcome.notes)


@pytest.mark.parametrize(
    "when",
    [
        {"yyyy": 2020, "mm": range(1, 13)},
        {"year": 2020, "month": range(1, 13)},
        {"date": [f"2020-{month:02}" for month in range(1, 13)]},
        {"date": pd.date_range("2020", periods=12, freq="MS")},
        {"date": pd.date_range("2020", periods=12, freq="W")},
    ],
)
def test_monthly_weather_is_too_coarse(write, when):
    with pytest.raises(InputError, match="too coarse") as error:
        preview(write({**when, "tmax": range(11, 23), "tmin": range(3, 15)}), "weather")
    assert not snippets(error.value)


@pytest.mark.parametrize("from_one", [True, False])
def test_one_odd_midnight_does_not_shift_the_file(write, from_one):
    table = pd.DataFrame(
        {"date": NAIVE.dt.date, "hour": NAIVE.dt.hour + from_one, **AIR.drop(columns="time")}
    )
    row, day, hour = (23, 24, 0) if from_one else (24, 0, 24)
    table.loc[row, ["date", "hour"]] = [table.date[day], hour]
    assert_right(preview(write(table), "weather"))


@pytest.mark.parametrize("title", ["temperature_c", "Temp"])
@pytest.mark.parametrize("days", [(0, 2), (8, 11), (17, 20)])
@pytest.mark.parametrize(
    ("mean_c", "convert"), [(5, lambda c: (10 * c).round()), (2, fahrenheit), (25, fahrenheit)]
)
def test_days_in_another_unit_are_set_aside(write, title, days, mean_c, convert):
    true = weather("2021-12-01", 20, mean_c, 3)
    odd = true.index.isin(range(24 * days[0], 24 * days[1]))
    written = true.temperature_c.where(~odd, convert(true.temperature_c))
    outcome = preview(write({"time": true.time, title: written, "rh": true[RH]}), "weather")
    assert_right(outcome, true[~odd])
    assert codes(outcome) - {"temperature_unit_assumed"} == {"days_in_another_unit"}


def test_daily_records_in_another_unit_are_set_aside(write):
    low, high = np.full(30, 3.0), np.full(30, 9.0)
    low[10:14], high[10:14] = 37.4, 48.2
    outcome = preview(
        write({"date": pd.date_range("2021", periods=30), "tmin (C)": low, "tmax (C)": high}), "weather"
    )
    assert list(outcome.rejects) == [12, 13, 14, 15]


def test_a_cold_front_is_not_another_unit(write):
    true = weather("2021-01-01", 10, 5, 2)
    true["temperature_c"] -= np.clip(5.0 * (true.index - 190), 0, 20)  # 5 °F is -15 °C
    assert_right(preview(write(true), "weather"), true)


COLD = weather("2023-01-10", 4, -7, 3)
COLD_F = {"time": COLD.time, "Temp": fahrenheit(COLD.temperature_c), "rh": COLD[RH]}


def dew_point_c(air):
    gamma = np.log(air[RH] / 100) + 17.27 * air.temperature_c / (237.7 + air.temperature_c)
    return 237.7 * gamma / (17.27 - gamma)


@pytest.mark.parametrize(
    ("more", "above"),
    [
        ({"Dew point": fahrenheit(dew_point_c(COLD))}, ""),
        ({"metric": COLD.temperature_c}, ""),
        ({"Unit": "F"}, ""),
        ({"lat": 47, "lon": 0}, ""),
        ({}, "Temperatures in degrees F\n"),
    ],
)
def test_a_cold_spell_in_fahrenheit_is_found_out(write, more, above):
    assert_right(follow(write(COLD_F | more, above), "weather"), COLD)


def test_a_cold_spell_that_nothing_settles_is_warned_of(write):
    outcome = preview(write(COLD_F), "weather", 'timezone = "America/Chicago"')
    assert "temperature_unit_assumed" in codes(outcome)
    assert not codes(preview(write(COLD), "weather", 'timezone = "America/Chicago"'))
    assert not codes(preview(write(COLD_F), "weather", 'timezone = "Australia/Sydney"'))  # high summer


def mapped(pairs):
    return f'[[inputs.files]]\nmatch = "*"\ncolumns = {{ {pairs} }}\n'


@pytest.mark.parametrize("title", ["OutTempF", "probe (deg F)", "probe", "probe (°C)"])
def test_a_mapping_does_not_switch_off_the_check_of_the_unit(write, title):
    path = write({"time": AIR.time, title: fahrenheit(AIR.temperature_c), "rh": AIR[RH]})
    assert_right(follow(path, "weather", mapped(f'"{title}" = "temperature_c"')))


@pytest.mark.parametrize("cells", [7, range(len(AIR))])
def test_an_id_is_not_a_temperature(write, cells):
    path = write({"time": AIR.time, "T": cells, "Shade temp": AIR.temperature_c, "rh": AIR[RH]})
    assert_right(outcome := follow(path, "weather"))
    assert "'T' is taken for temperature_c" in outcome.stops[0]


def test_rainfall_is_not_humidity(write):
    rain = np.where(AIR.index % 9, 0, 4)
    assert_right(follow(write({**AIR.drop(columns=RH), "RH": rain, "U": AIR[RH]}), "weather"))


def test_a_humidity_column_that_went_unread_is_offered(write):
    path = write(AIR.rename(columns={RH: "Feuchte außen"}))
    [rule] = [rule for warning in preview(path, "weather").warnings for rule in snippets(warning.text)]
    assert_right(preview(path, "weather", rule))


@pytest.mark.parametrize("late", ["0min", "5min"])
@pytest.mark.parametrize("more", [{}, {"station": "S1"}])
def test_two_sensors_are_never_averaged(write, late, more):
    other = AIR.assign(time=AIR.time + pd.Timedelta(late), temperature_c=AIR.temperature_c - 3, Height=10)
    outcome = follow(write(pd.concat([AIR.assign(Height=2), other]).assign(**more)), "weather")
    assert_right(outcome, station="2")
    assert "'Height' tells them apart" in outcome.stops[0]


def test_rows_that_nothing_tells_apart_stop_unless_isolated(write):
    warmer = AIR.assign(temperature_c=AIR.temperature_c + 3)
    with pytest.raises(InputError, match="no column tells them apart"):
        preview(write(pd.concat([AIR, warmer])), "weather")
    assert_right(preview(write(pd.concat([AIR, AIR])), "weather"))
    outcome = preview(write(pd.concat([AIR, warmer[:1]])), "weather")
    assert_right(outcome, AIR[1:])
    assert codes(outcome) == {"weather_repeats_set_aside"}


def test_quarter_hours_as_hhmm_or_with_a_column_of_minutes(write):
    true = weather(freq="15min").assign(
        temperature_c=lambda t: 20 + t.time.dt.hour / 2 + t.time.dt.minute / 15
    )
    hourly, time = true.resample("h", on="time").mean().reset_index(), true.time.dt
    for clock in ({"hour": 100 * time.hour + time.minute}, {"hour": time.hour, "part": time.minute}):
        assert_right(
            follow(write({"date": time.date, **clock, **true.drop(columns="time")}), "weather"), hourly
        )


def _clocks(local):
    day, hour = {"Date": local.dt.date}, local.dt.hour
    return [
        {"Timestamp": local.dt.strftime("%F %R")},
        {"Logged": local.dt.strftime("%d %b %Y %R")},
        day | {"Time": local.dt.strftime("%I:%M %p")},
        day | {"Clock": local.dt.strftime("%R")},
        day | {"Slot": hour},
        day | {"Hour": hour + 1},
        day | {"Time": local.dt.strftime("%R - ") + (local + pd.Timedelta("1h")).dt.strftime("%R")},
        day | {"Hour": (hour + 11) % 12 + 1, "Half": local.dt.strftime("%p")},
        {"Year": local.dt.year, "MM": local.dt.month, "DD": local.dt.day, "HH": hour},
        {"Year": local.dt.year, "DOY": local.dt.day_of_year, "Hour": 100 * hour},
    ]


@pytest.mark.parametrize("seed", range(60))
def test_any_combination_of_layouts_is_read_rightly_once_the_remedies_are_pasted(write, seed):
    pick = random.Random(seed).choice
    true = weather(pick(["2023-05-14", "2023-08-20"]), 5, pick([14, 24]))
    zone, said = pick(["UTC", "Asia/Tokyo", "Europe/Paris"]), pick(["setting", "column", "offset", "above"])
    local = true.time.dt.tz_convert(zone)
    table = pd.DataFrame(pick(_clocks(local.dt.tz_localize(None))))
    above = f"Time zone: {zone}\n" if said == "above" else ""
    if said in ("column", "offset"):
        table[pick(["tz", "Time zone"])] = zone if said == "column" else local.dt.strftime("%z")
    if pick([True, False]):
        table["Station"] = "S1"
    keys = list(table)
    unit, convert = pick([("°C", lambda c: c), ("°F", fahrenheit), ("K", lambda c: (c + 273.15).round(2))])
    stated = pick(["header", "column", "nowhere"])
    title = pick(["Temp", "Air temperature", "Shade temp"])
    table = table.assign(**{title: convert(true.temperature_c), "RH": true[RH] / pick([1, 100])})
    if two := pick([False, False, True]):
        second = table.assign(**{title: convert(true.temperature_c - 4)}, Sensor="mast")
        table, keys = pd.concat([table.assign(Sensor="hut"), second]), [*keys, "Sensor"]
    if pick([False, False, True]):
        table = table.melt(keys, var_name="Parameter", value_name="Value")
        if stated != "nowhere":
            table["Unit"] = np.where(table.Parameter == "RH", "%", unit)
    elif stated == "header":
        table = table.rename(columns={title: f"{title} ({unit})"})
    elif stated == "column":
        table["Unit"] = unit
    table = pick([table, table[::-1], table.sample(frac=1, random_state=seed)])
    path = write(table, above, **pick([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]))
    outcome = follow(path, "weather", f'timezone = "{zone if said == "setting" else "America/Denver"}"\n')
    assert_right(outcome, true, "hut" if two else None)
