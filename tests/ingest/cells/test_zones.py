"""A column of zones, offsets or summer-time flags places each row, or stops the run."""

import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.ingest.cells.timestamps import clock_parser, to_instants
from pipeline.ingest.cells.zones import find_zone_column, with_zone_column
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.rejects import Verdicts


@pytest.fixture
def instants(tmp_path):
    def read(title, clocks, cells, **options):
        path = tmp_path / "a.csv"
        cells = [cells] * len(clocks) if isinstance(cells, str) else cells
        rows = (f"{clock.replace(' ', ',', 1)},{cell}\n" for clock, cell in zip(clocks, cells, strict=True))
        path.write_text(f"date,time,{title}\n" + "".join(rows))
        source = Source(path, "a.csv", "load", Options(**options))
        table = open_table(source)
        clock = clock_parser(source, table, 0, clock_position=1)
        clock = with_zone_column(clock, source, table, find_zone_column(source, table, [2]))
        [batch] = table.batches
        verdicts = Verdicts(batch)
        time = to_instants(*clock(batch, verdicts), source.options.timezone, verdicts)["time"]
        assert verdicts.good.all()
        return list(pd.to_datetime(time.to_pylist(), unit="s", utc=True))

    return read


@pytest.mark.parametrize(
    ("title", "cell", "utc"),
    [
        *[
            ("Time zone", "UTC", "12:00"),
            ("x", "Z", "12:00"),
            ("x", "+01:00", "11:00"),
            ("x", "UTC-5", "17:00"),
        ],
        *[("x", "Europe/Lisbon", "11:00"), ("x", "EDT", "16:00"), ("tz", "CET/CEST", "10:00")],
        *[("zone", "AEST", "02:00"), ("utc_offset", "5.5", "06:30"), ("offset", "-300", "17:00")],
        *[("tz", "+0530", "06:30"), ("timezone", "3600", "11:00"), ("Time zone", "WEST", "11:00")],
        # None of these is a time zone, so the time is Lusaka's.
        *[
            ("zone", "7", "10:00"),
            ("zone", "WEST", "10:00"),
            ("quality", "EST", "10:00"),
            ("x", "CT", "10:00"),
        ],
        ("x", "-5", "10:00"),
    ],
)
def test_spellings(instants, title, cell, utc):
    read = instants(title, ["2023-07-13 12:00"], cell, timezone="Africa/Lusaka")
    assert read == [pd.Timestamp(f"2023-07-13 {utc}Z")]


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
@pytest.mark.parametrize(
    ("title", "cell", "timezone"),
    [
        ("tz", lambda t: t.tzname(), "UTC"),
        ("tz", lambda t: "Europe/Paris", "Asia/Tokyo"),
        ("DST", lambda t: int(bool(t.dst())), "Europe/Paris"),
        ("DSTFlag", lambda t: "NY"[t.fold], "Europe/Paris"),
    ],
)
def test_clock_changes(instants, day, title, cell, timezone, backwards):
    true = list(pd.date_range(day, periods=96, freq="30min", tz="Europe/Paris"))[:: -1 if backwards else 1]
    assert instants(title, [f"{t:%F %R}" for t in true], map(cell, true), timezone=timezone) == true


@pytest.mark.parametrize("zone", ["Europe/Paris", "Etc/GMT-1"])
def test_the_spring_night_shows_whether_cet_includes_summer_time(instants, zone):
    true = list(pd.date_range("2023-03-25", periods=72, freq="h", tz=zone))
    assert instants("tz", [f"{t:%F %R}" for t in true], "CET") == true


def test_a_shared_abbreviation_needs_the_configured_zone(instants):
    noon = ["2023-01-13 12:00"]
    assert instants("tz", noon, "CST", timezone="Asia/Shanghai")[0].hour == 4
    assert instants("tz", noon, "CST", timezone="America/Chicago")[0].hour == 18
    with pytest.raises(InputError, match=r"(?s)'CST'.*Asia/Shanghai.*timezone = "):
        instants("tz", noon, "CST")


def test_an_offset_of_the_opposite_sign_stops_and_settings_overrule(instants):
    case = ("tz offset", ["2023-01-13 12:00"], "300")
    with pytest.raises(InputError, match='"tz offset" = "ignore"'):
        instants(*case, timezone="America/New_York")
    assert instants(*case, timezone="America/New_York", columns=(("tz offset", "ignore"),))[0].hour == 17
    assert instants(*case, timezone="America/New_York", timezone_is_own=True)[0].hour == 17


@pytest.mark.parametrize(
    ("times", "utc"),
    [
        (["0000 UTC", "1300 UTC"], ["00:00", "13:00"]),
        (["00:00 - 00:30", "23:30 - 00:00"], ["22:00", "21:30"]),
        (["04:00-04:30", "04:30-05:00"], ["02:00", "02:30"]),
        (["04:00-05:00", "05:00-05:00", "06:00-05:00"], ["09:00", "10:00", "11:00"]),
    ],
)
def test_times_of_day_with_a_zone_or_an_end(instants, times, utc):
    read = instants("x", [f"2023-01-13 {time}" for time in times], "1", timezone="Africa/Lusaka")
    assert [f"{t:%R}" for t in read] == utc
