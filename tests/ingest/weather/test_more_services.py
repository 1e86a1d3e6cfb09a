"""NSRDB, Meteostat and GHCNh, units that a format leaves open, and files that a spreadsheet saved again."""

import csv
import gzip
import io
import math
import tomllib

import openpyxl
import pandas as pd
import pytest

from pipeline.errors import InputError
from tests.ingest.weather.test_services import DAILY, HOURLY, LCD, read

DENVER = {"timezone": "America/Denver"}


@pytest.fixture
def written(tmp_path):
    def write(content, name="site.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path / name, **options)

    return write


def codes(prepared):
    return [warning.code for warning in prepared.description.warnings]


def workbook(rows):
    def typed(cell):
        for kind in (int, float):
            try:
                return kind(cell) if isinstance(cell, str) and cell.strip()[:2] != "01" else cell
            except ValueError:
                continue
        return cell or None

    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([typed(cell) for cell in row])
    book.save(saved)
    return saved.getvalue()


def nsrdb(zone, times):
    return (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Temperature Units\n"
        f"NSRDB,4321,39.0,-105.0,{zone},1500,-7,c\nYear,Month,Day,Hour,Minute,Temperature,Relative Humidity\n"
    ) + "".join(f"{t.year},{t.month},{t.day},{t.hour},{t.minute},{t.minute / 3},50\n" for t in times)


@pytest.mark.parametrize(("zone", "hour"), [(-7, 19), (0, 12)])
@pytest.mark.parametrize(("minutes", "mean_c"), [([0], 0), ([30], 10), ([0, 30], 5)])
def test_nsrdb_follows_its_time_zone_and_not_the_local_one(written, zone, hour, minutes, mean_c):
    text = nsrdb(zone, [pd.Timestamp(2023, 6, 1, 12, minute) for minute in minutes])
    hours, stations, _ = written(text, **DENVER)
    assert hours[["utc", "temperature_c"]].to_numpy().tolist() == [[pd.Timestamp(2023, 6, 1, hour), mean_c]]
    assert stations.to_numpy().tolist() == [["site", 39, -105, False]]


def test_nsrdb_downloads_of_one_location_make_one_station(written):
    text = nsrdb(-7, [pd.Timestamp(2023, 6, 1)])
    assert written(text, "4321_39.00_-105.00_2023.csv")[1]["station_id"].item() == "4321"


@pytest.mark.parametrize(
    ("days", "typical"),
    [
        (["2011-01-31", "2004-02-01"], True),
        (["2020-12-31", "2021-01-01"], False),
        (["2020-06-01", "2021-06-01"], False),
        (["2020-06-10", "2002-06-11", "2020-06-12"], False),
    ],
)
def test_nsrdb_months_from_different_years_are_a_typical_year(written, days, typical):
    times = [t for day in days for t in pd.date_range(day + " 00:30", periods=24, freq="h")]
    hours, stations, _ = written(nsrdb(0, times))
    assert stations["typical_year"].item() == typical
    assert set(hours["utc"].dt.year) == ({2001} if typical else {int(day[:4]) for day in days})


def test_sam_csv_with_short_labels_and_a_line_of_units(written):
    hours, _, prepared = written(
        "lat,lon,tz,elev,hasunits\n35,139,9,5,yes\nyear,month,day,hour,tdry,rh\ny,m,d,h,C,%\n2021,7,1,21,20,50\n"
    )
    assert hours["utc"].tolist() == [pd.Timestamp(2021, 7, 1, 12)]
    assert not len(prepared.tally.rejects)


BULK = "2021-07-01,12,20.0,9.3,50,0,,200,10,,1010,,3\n"
EXPORT = "time,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco\n"
METEOSTAT = {
    "no header": BULK,
    "gzip": gzip.compress(BULK.encode()),
    "saved again": "01.07.2021;12;20,0;9,3;50;0;;200;10;;1010,5;;3\n13.07.2021;12;;;;;;;;;;;\n",
    "workbook": workbook([BULK.split(",")[:11]]),
    "sources": "year,month,day,hour,temp,temp_source,rhum,rhum_source\n2021,7,1,12,20.0,metar,50,metar\n",
    "library": EXPORT + "2021-07-01 12:00:00,20.0,9.3,50,0,,200,10,,1010,,3\n",
    "under a title": "Town\n\n" + BULK.replace("\n", ",\n"),
    "library and more": "time,temp,rhum,prcp,remark\n2021-07-01 12:00:00,20.0,50,0,fine\n",
    "library with a zone": "time,temp,rhum,prcp,snwd\n2021-07-01 14:00:00+02:00,20.0,50,0,\n",
}


@pytest.mark.parametrize("name", METEOSTAT)
def test_meteostat_hours_are_utc(written, name):
    hours, stations, _ = written(METEOSTAT[name], "10637.csv.gz", **DENVER)
    assert hours.to_numpy()[:, 2:].tolist() == [[20, 50, pd.Timestamp(2021, 7, 1, 12)]]
    assert stations["station_id"].item() == "10637"


@pytest.mark.parametrize(
    "text",
    [
        "2021-07-01,15.0,10.0,20.0,0.0,,200,10.1,30,1010.2,600\n",
        "year,month,day,temp,temp_source,tmin,tmin_source,tmax,tmax_source\n2021,7,1,15,a b,10,a,20,a\n",
        "time,tavg,tmin,tmax,prcp,snow,wdir,wspd,wpgt,pres,tsun\n2021-07-01,15,10,20,0,,200,10,30,1010,600\n",
    ],
)
def test_meteostat_days(written, text):
    hours, _, _ = written(text, **DENVER)
    assert hours["temperature_c"].agg(["min", "mean", "max"]).tolist() == pytest.approx([10, 15, 20], abs=0.1)
    assert hours["utc"].iloc[0] == pd.Timestamp(2021, 7, 1, 7)


def test_places_in_a_meteostat_export_are_never_averaged(written):
    text = "time,temp,rhum,prcp,province\n2021-07-01 12:00,20,50,0,A\n2021-07-01 12:00,30,50,0,B\n"
    with pytest.raises(InputError) as stop:
        written(text)
    [rule] = tomllib.loads(str(stop.value).partition("add:")[2])["inputs"]["files"]
    hours, _, _ = written(text, columns=tuple(rule["columns"].items()))
    assert hours[["station_id", "temperature_c"]].to_numpy().tolist() == [["A", 20], ["B", 30]]


def test_other_numbers_without_a_header_are_not_meteostat(written):
    with pytest.raises(InputError):
        written("2021-07-01,12,20.0,50,1010,0,,200,10,,9.3,,3\n" * 3)


@pytest.mark.parametrize("warmest", [15, 22])
def test_a_meteostat_export_in_local_time_is_told_by_its_afternoons(written, warmest):
    times = pd.date_range("2021-01-01", periods=120, freq="h")
    rows = (f"{t},{9 + 5 * math.cos((t.hour - warmest) * math.pi / 12):.1f},50,0\n" for t in times)
    hours, _, prepared = written("time,temp,rhum,prcp\n" + "".join(rows), **DENVER)
    assert hours.set_index("utc")["temperature_c"].idxmax().hour == 22
    assert not codes(prepared)


# For each hour: temperature, quality code, source, and whether NOAA's documentation calls it good.
CODES = [
    ("20.5", "", "999", True),
    ("20.5", "5", "343", True),
    ("20.5", "C", "343", True),
    ("20.5", "A", "313", True),
    ("20.5", "9-Missing", "220", True),
    ("20.5", "4", "223", True),
    ("41.0", "2", "223", False),
    ("41.0", "5", "223", False),
    ("41.0", "7", "343", False),
    ("41.0", "C", "223", False),
    ("41.0", "S", "343", False),
    ("41.0", "s", "413", False),
    ("41.0", "c", "343", False),
    ("41.0", "oK", "999", False),
    ("", "", "", False),
]


@pytest.mark.parametrize("form", ["psv", "parquet", "typed parquet"])
@pytest.mark.parametrize("header", ["period of record", "by year", "both"])
def test_ghcnh_is_utc_and_its_quality_codes_count(tmp_path, form, header):
    times = pd.date_range("2025-07-01 00:51", periods=len(CODES), freq="h")
    parts = {name: getattr(times, name.lower()) for name in ("Year", "Month", "Day", "Hour", "Minute")}
    stamp = {"DATE": times if form == "typed parquet" else times.strftime("%Y-%m-%dT%H:%M:%S")}
    new = {"STATION": "USW00012345", "LATITUDE": 39.0, "LONGITUDE": -105.0}
    start = {
        "period of record": {"Station_ID": "USW00012345", **parts, "Latitude": 39.0, "Longitude": -105.0},
        "by year": new | stamp,
        "both": new | stamp | parts,
    }[header]
    value, code, source, good = zip(*CODES, strict=True)
    table = pd.DataFrame(start).assign(
        Station_name="TOWN, CO",
        temperature=pd.to_numeric(list(value)) if form == "typed parquet" else value,
        temperature_Quality_Code=code,
        temperature_Source_Code=source,
        relative_humidity=["99", *["50"] * (len(CODES) - 1)],
        relative_humidity_Quality_Code=["f", *[""] * (len(CODES) - 1)],
        remarks="a; b",
    )
    path = tmp_path / "GHCNh"
    table.to_csv(path, sep="|", index=False) if form == "psv" else table.to_parquet(path)
    hours, stations, prepared = read(path, **DENVER)
    assert hours["utc"].tolist() == times[list(good)].floor("h").tolist()
    assert set(hours["temperature_c"]) == {20.5}
    assert hours["relative_humidity_pct"].fillna(0).tolist() == [0, 50, 50, 50, 50, 50]
    assert stations.to_numpy().tolist() == [["USW00012345", 39, -105, False]]
    assert "weather_values_flagged" in codes(prepared)


@pytest.mark.parametrize(("station", "value", "unit"), [("72000012345", 20, "C"), ("USW00012345", 68, "F")])
def test_unit_is_obeyed_for_lcd(written, station, value, unit):
    hours, _, _ = written(f"{LCD}{station},2021-07-01T06:52:00,{value},50,\n", unit=unit)
    assert hours["temperature_c"].item() == pytest.approx(20)


@pytest.mark.parametrize(("station", "cells"), [("72000012345", "5,-4.5,50"), ("USW00012345", "41,24,50")])
def test_the_dew_point_shows_the_unit_of_lcd(written, station, cells):
    header = LCD.replace("HourlyRel", "HourlyDewPointTemperature,HourlyRel")
    text = header + "".join(f"{station},2021-01-01T{hour:02}:52:00,{cells},\n" for hour in range(24))
    assert written(text)[0]["temperature_c"].tolist() == pytest.approx([5] * 24)


KNMI = [
    ["STN", "YYYYMMDD", "HH", "T", "TD", "RH", "U"],
    [999, 20220110, 1, 10, 5, 0, 88],
    [999, 20220110, 24, 14, 5, 3, 88],
]
KNMI_FORMS = {
    "workbook": workbook(KNMI),
    "one column": workbook([["# " * (row is KNMI[0]) + ",".join(map(str, row))] for row in KNMI]),
    "dates": workbook([KNMI[0], *([999, pd.Timestamp("2022-01-10"), *row[2:]] for row in KNMI[1:])]),
    "divided": workbook([KNMI[0], *([*row[:3], row[3] / 10, 0.5, *row[5:]] for row in KNMI[1:])]),
    "no station": workbook([row[1:] for row in KNMI]),
    "semicolons": "".join(";".join(map(str, row)) + "\r\n" for row in KNMI),
    "quoted": "".join(",".join(f'"{c}"' for c in row) + "\n" for row in KNMI).replace("STN", "# STN"),
}


@pytest.mark.parametrize("columns", [(), (("YYYYMMDD", "date"), ("HH", "hour"), ("T", "temperature_c"))])
@pytest.mark.parametrize("form", KNMI_FORMS)
def test_knmi_saved_again_is_still_knmi(written, form, columns):
    hours, _, _ = written(KNMI_FORMS[form], columns=columns, timezone="Europe/Amsterdam")
    assert hours["utc"].tolist() == [pd.Timestamp("2022-01-10 01:00"), pd.Timestamp("2022-01-11")]
    assert hours["temperature_c"].tolist() == pytest.approx([1.0, 1.4])
    assert hours["relative_humidity_pct"].tolist() == [88, 88]


TEXTS = {name: case[0] for name, case in HOURLY.items()} | {f"daily {name}": t for name, t in DAILY.items()}


@pytest.mark.parametrize("name", [name for name in TEXTS if name != "isd fixed"])
def test_any_service_reads_the_same_from_a_workbook(written, name):
    text = TEXTS[name]
    delimiter = ";" if ";" in text else "," if "," in text else " "
    saved = workbook(csv.reader(text.splitlines(), delimiter=delimiter))
    for ours, theirs in zip(
        written(saved, "site.xlsx", **DENVER)[:2], written(text, **DENVER)[:2], strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs)
