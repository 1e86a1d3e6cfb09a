"""Weather services' files: small synthetic ones, real ones with known figures, and damaged ones."""

import csv
import random

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.read_file import prepare


def read(path, **options):
    prepared = prepare(Source(path, path.name, "weather", Options(**options)))
    tables = [(name, table.to_pandas()) for name, table in prepared.tables]
    hours, stations = (pd.concat([t for n, t in tables if n == name]) for name in ("weather", "stations"))
    if "day" in hours:  # maxima or minima alone give no hours
        hours = hours.assign(temperature_c=np.nan)
    hours = hours.dropna(subset="temperature_c")
    return hours.assign(utc=pd.to_datetime(hours["hour"], unit="h")), stations, prepared


@pytest.fixture
def written(tmp_path):
    def write(text, name="site-2021.txt", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read(tmp_path / name, **options)

    return write


def isd_line(hour, temperature):
    return (
        f"0000123456999992021070{hour}004+41500-087250FM-15".ljust(87, "9") + f"{temperature}+00931999999\n"
    )


METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
POWER = "-BEGIN HEADER-\nDates: 07/01/2021 in {}\nLocation: Latitude 41.5 Longitude -87.25\n-END HEADER-\n"
LCD = "STATION,DATE,HourlyDryBulbTemperature,HourlyRelativeHumidity,REM\n"
RP5 = (
    '# WMO_ID=12345\n#\n"{}";"T";"Po";"U";"DD";"Ff";"Td"\n'
    '"01.07.2021 10:00";"";"";"";"";"";"";\n"01.07.2021 07:00";"20.0";"740";"50";"";"1";"9.3";\n'
)
ECCC = '"Date/Time","Year","Month","Day","Time","Temp (°C)","Temp Flag","Rel Hum (%)","Rel Hum Flag"\n'
ECCC_ROW = '"2021-07-01 06:00","2021","07","01","06:00","20.0","","50",""\n'
# Each holds one reading, 20 °C and 50 % at noon UTC on 1 July, for a workspace in Chicago: (text, id, latitude).
HOURLY = {
    "isd csv": (
        "STATION,DATE,LATITUDE,LONGITUDE,DEW,TMP\n"
        + "".join(
            f'01234599999,2021-07-01T{hour}:00:00,41.5,-87.25,"+0093,1","{value}"\n'
            for hour, value in ((12, "+0200,1"), (13, "+9999,9"), (14, "+0450,3"))
        ),
        "01234599999",
        41.5,
    ),
    "isd fixed": (
        isd_line(112, "+02005") + isd_line(113, "+99999") + isd_line(114, "+04506"),
        "12345699999",
        41.5,
    ),
    "isd lite": ("2021 07 01 12 200 93 0 0 0 0 0 0\n2021 07 01 13 -9999 -9999 0 0 0 0 0 0\n", "site", None),
    "lcd 1": (
        LCD + "72000012345,2021-07-01T06:52:00,68,50,\n72000012345,2021-07-01T07:52:00,99s,*,\n",
        "72000012345",
        None,
    ),
    "lcd 2": (LCD + "USW00012345,2021-07-01T06:52:00,20.0,50,\n", "USW00012345", None),
    "asos": (
        "station,valid,tmpc,relh\nAAA,2021-07-01 12:51,20.0,50\nAAA,2021-07-01 13:51,M,M\n",
        "AAA",
        None,
    ),
    "asos local": ("station,valid,tmpf,relh,metar\nAAA,2021-07-01 08:51,68,50,KAAA 011251Z\n", "AAA", None),
    "open-meteo": (
        METEO + "41.5,-87.25,9,7200,X,X\n\ntime,temperature_2m (°F),relative_humidity_2m (%)\n"
        "2021-07-01T14:00,68.0,50\n2021-07-01T15:00,NaN,NaN\n\ntime,temperature_2m_max (°F)\n2021-07-01,80\n",
        "site-2021",
        41.5,
    ),
    "power lst": (
        POWER.format("LST") + "YEAR,MO,DY,HR,RH2M,T2M\n2021,7,1,6,50,20\n2021,7,1,7,-999,-999\n",
        "site-2021",
        41.5,
    ),
    "power utc": (POWER.format("UTC") + "YEAR,MO,DY,HR,T2M,T2MDEW\n2021,7,1,12,20,9.3\n", "site-2021", 41.5),
    "epw": (
        "LOCATION,Town,,,TMY,123456,41.5,-87.25,-6.0,9\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
        "1996,7,1,7,60,?,20.0,9.3,50,99000,0\n1996,7,1,8,60,?,99.9,99.9,999,99000,0\n",
        "123456",
        41.5,
    ),
    "tmy3": (
        '123456,"TOWN",IL,-6.0,41.5,-87.25,9\nDate (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),RHum (%)\n'
        "07/01/1988,07:00,20.0,50\n07/01/1988,08:00,-9900,-9900\n",
        "123456",
        41.5,
    ),
    "dwd": (
        "STATIONS_ID;MESS_DATUM;TT_TU;RF_TU;eor\n 44;2021070112; 20.0; 50;eor\n 44;2021070113;-999;-999;eor\n",
        "44",
        None,
    ),
    "dwd 10": ("STATIONS_ID;MESS_DATUM;TT_10;RF_10;eor\n 44;202107011250; 20.0; 50;eor\n", "44", None),
    "knmi": (
        "# 260  5.180  52.100  1.90  Town\n# STN,YYYYMMDD,HH,T,RH,U\n\n 260,20210701,12, 200,-1, 50\n",
        "260",
        52.1,
    ),
    "cma": (
        "Station_Id_C Year Mon Day Hour TEM_Max TEM RHU\n50001 2021 7 1 12 25 20 50 \n"
        "50001 2021 7 1 13 25 999999 999998 \n",
        "50001",
        None,
    ),
    "rp5": (RP5.format("Local time in Town"), "12345", None),
    "eccc": (
        '"Latitude","41.5"\n"Longitude","-87.25"\n"Climate Identifier","70A"\n\n' + ECCC + ECCC_ROW,
        "70A",
        41.5,
    ),
}
# Each holds 1 July, from 10 to 20 °C, at 60 %.
DAILY = {
    "open-meteo": METEO + "41.5,-87.25,9,-18000,X,X\n\ntime,temperature_2m_max (°F),temperature_2m_min (°F),"
    "relative_humidity_2m_mean (%)\n2021-07-01,68,50,60\n",
    "power": POWER.format("LST") + "YEAR,DOY,T2M_MAX,T2M_MIN,RH2M\n2021,182,20,10,60\n",
    "dwd": "STATIONS_ID;MESS_DATUM;UPM;TXK;TNK;eor\n44;20210701;60;20;10;eor\n",
    "knmi": "# STN,YYYYMMDD,TN,TX,UG\n260,20210701,100,200,60\n",
    "cma": "Station_Id_C Year Mon Day TEM_Max TEM_Min RHU_Avg\n50001 2021 7 1 20 10 60\n",
}


@pytest.mark.parametrize("name", HOURLY)
def test_hourly_formats(written, name):
    text, station, latitude = HOURLY[name]
    hours, stations, prepared = written(text, timezone="America/Chicago")
    typical = name in ("epw", "tmy3")
    assert hours["utc"].tolist() == [pd.Timestamp(2001 if typical else 2021, 7, 1, 12)]
    assert hours["temperature_c"].item() == pytest.approx(20)
    assert hours["relative_humidity_pct"].item() == pytest.approx(50, abs=0.3)
    assert (stations["station_id"].item(), stations["typical_year"].item()) == (station, typical)
    assert stations["latitude"].dropna().tolist() == ([latitude] if latitude else [])
    assert len(prepared.tally.rejects) == 0
    assert any(note.startswith("times are") for note in prepared.description.notes)


@pytest.mark.parametrize("name", DAILY)
def test_daily_formats(written, name):
    hours, _, _ = written(DAILY[name])
    assert len(hours) == 24
    assert hours["utc"].iloc[12].date().isoformat() == "2021-07-01"
    assert hours["temperature_c"].agg(["min", "max"]).tolist() == pytest.approx([10, 20], abs=0.3)
    assert hours["relative_humidity_pct"].mean() == pytest.approx(60, abs=1)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8", "utf-16"])
def test_rp5_in_russian(written, encoding):
    hours, _, _ = written(RP5.format("Местное время в Городе"), encoding=encoding, timezone="Europe/Moscow")
    assert hours["utc"].tolist() == [pd.Timestamp("2021-07-01 04:00")]


def test_several_locations_keep_their_offsets_and_are_never_merged(written):
    text = (
        f"location_id,{METEO}0,10,20,9,3600,X,X\n1,30,40,9,10800,X,X\n\n"
        "location_id,time,temperature_2m (°C)\n0,2021-07-01T12:00,15\n1,2021-07-01T12:00,25\n"
    )
    hours, stations, _ = written(text, name="grid.csv")
    assert hours["utc"].dt.hour.tolist() == [11, 9]
    assert dict(zip(stations["station_id"], stations["longitude"], strict=True)) == {
        "grid-0": 20,
        "grid-1": 40,
    }
    with pytest.raises(InputError, match="several stations"):
        written(text, station_id="one")


def test_settings_for_one_file(written):
    own = {"timezone": "Asia/Shanghai", "timezone_is_own": True, "station_id": "mine"}
    hours, stations, prepared = written(HOURLY["isd csv"][0], **own)
    assert hours["utc"].dt.hour.tolist() == [4]
    assert stations[["station_id", "latitude"]].to_numpy().tolist() == [["mine", 41.5]]
    assert any("dropped: 1" in warning.text for warning in prepared.description.warnings)
    assert written(HOURLY["epw"][0], **own)[0]["utc"].dt.hour.tolist() == [12]


def test_doubtful_zones_are_warned_of(written):
    def warned(text, **options):
        return any(
            "timezone =" in warning.text for warning in written(text, **options)[2].description.warnings
        )

    def cma(warmest):
        rows = (
            f"1 2021 7 {1 + h // 24} {h % 24} {20 + 5 * np.cos((h - warmest) * np.pi / 12):.1f} 50\n"
            for h in range(96)
        )
        return "Station_Id_C Year Mon Day Hour TEM RHU\n" + "".join(rows)

    for name in ("lcd 1", "rp5", "eccc"):
        assert warned(HOURLY[name][0])
        assert not warned(HOURLY[name][0], timezone="America/Chicago")
    assert warned(cma(15))
    assert not warned(cma(7))


def test_files_without_surface_temperature_are_refused(written):
    with pytest.raises(InputError, match="upper-air"):
        written("Station_Id_C Year_Data Mon_Data TEM\n1 2021 7 -40\n")
    with pytest.raises(InputError, match="no air temperature"):
        written(POWER.format("UTC") + "YEAR,MO,DY,HR,RH2M\n2021,7,1,12,50\n")


def test_a_number_cut_short_is_refused(written):
    hours, _, prepared = written(POWER.format("UTC") + "YEAR,MO,DY,HR,T2M\n2021,7,1,1,20.5\n2021,7,1,2,2")
    assert hours["temperature_c"].tolist() == [20.5]
    assert prepared.tally.rejects["line"].to_pylist() == [7]


@pytest.mark.parametrize(
    "text", [*(case[0] for case in HOURLY.values()), *DAILY.values()], ids=[*HOURLY, *DAILY]
)
def test_damage_raises_only_our_error(written, text):
    rng = random.Random(text)
    for turn in range(8):
        at = rng.randrange(len(text))
        rest = (
            rng.choice(['"', ",", "\n", "9" * 25, "x", "-", "e999", ""]) + text[at + 1 :] if turn % 3 else ""
        )
        try:
            hours, _, _ = written(text[:at] + rest, timezone="America/Chicago")
        except InputError:
            continue
        assert hours["temperature_c"].between(-90, 60).all()


# File, hours that its clock is ahead of UTC, and the zone where the format has none.
SAMPLES = [
    ("isd_lite_omaha", 0, "UTC"),
    ("isd_lite_chicago", 0, "UTC"),
    ("isd_csv", 0, "UTC"),
    ("isd_full", 0, "UTC"),
    ("epw", 8, "UTC"),
    ("tmy3", -5, "UTC"),
    ("lcd", -5, "America/New_York"),
    ("open_meteo", -4, "UTC"),
    ("nasa", 0, "UTC"),
    ("dwd", 0, "UTC"),
    ("knmi", 0, "UTC"),
    ("cma", 0, "UTC"),
    ("rp5", 3, "Europe/Moscow"),
    ("eccc", -8, "America/Vancouver"),
    ("iem", 0, "UTC"),
]


@pytest.mark.parametrize(("prefix", "ahead_h", "timezone"), SAMPLES)
def test_real_files(shared, prefix, ahead_h, timezone):
    folder = shared / "data" / "weather"
    manifest = csv.DictReader((folder / "manifest.tsv").read_text().splitlines(), delimiter="\t")
    expected = next(row for row in manifest if row["file"].startswith(prefix))
    hours, stations, prepared = read(folder / expected["file"], timezone=timezone)
    hours = hours[hours["station_id"] == ("58147" if prefix == "cma" else stations["station_id"].item())]
    assert len(hours) == pytest.approx(int(expected["hours"]), rel=0.01)
    assert hours["temperature_c"].mean() == pytest.approx(float(expected["mean_temp_c"]), abs=0.1)
    assert hours["relative_humidity_pct"].mean() == pytest.approx(float(expected["mean_rh_pct"]), abs=0.5)
    ends = (
        ["2001-01-01 00:00", "2001-12-31 23:00"]
        if "typical" in expected["time_basis"]
        else [expected["first"], expected["last"]]
    )
    assert (hours["utc"].agg(["min", "max"]) + pd.Timedelta(hours=ahead_h)).tolist() == list(
        map(pd.Timestamp, ends)
    )
    assert not any("timezone =" in warning.text for warning in prepared.description.warnings)
