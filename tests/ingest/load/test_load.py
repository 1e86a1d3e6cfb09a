import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.ingest.files import delimited, streaming
from pipeline.ingest.series import hourly_means
from pipeline.warehouse import read


def test_any_row_order_gives_the_rms_that_pandas_does(fleet, monkeypatch):
    monkeypatch.setattr(hourly_means, "RUN_ROWS", 700)
    monkeypatch.setattr(streaming, "BATCH_ROWS", 300)
    rng = np.random.default_rng(0)
    times = pd.date_range("2017-08-25", periods=700, freq="20min")  # crosses the edge of a block
    rows = pd.MultiIndex.from_product([["9", "007", "7", "é"], times], names=["unit_id", "time"]).to_frame(
        False
    )
    rows = rows.assign(load_kw=rng.normal(0, 30, len(rows))).drop(index=range(100, 130))
    digests = []
    for ordered in (
        rows,
        rows.sort_values("time"),
        pd.concat([rows, rows[:50]]).sample(frac=1, random_state=0),
    ):
        fleet.put("load/a.parquet", ordered.to_dict("list"))
        fleet.ingest()
        digests.append(fleet.con.execute("SELECT unit_id, digest FROM load_blocks").fetchall())
    assert digests[0] == digests[1] == digests[2] and len(digests[0]) == 8
    for unit, own in rows.groupby("unit_id"):
        rms = (own.set_index("time").load_kw ** 2).resample("h").mean() ** 0.5
        assert_allclose(fleet.load(unit, 50, 0.8).values, rms / 40, rtol=1e-6)


@pytest.mark.parametrize(
    ("zone", "step", "direction"),
    [("America/Chicago", "h", 1), ("Europe/Dublin", "15min", -1), ("Australia/Adelaide", "30min", 1)],
)
def test_clock_times_land_on_their_utc_hours_through_both_changes(fleet, zone, step, direction):
    utc = pd.date_range("2021-03-01", "2021-11-15", freq=step, tz="UTC")
    kva = (utc - utc[0]) // pd.Timedelta("1h")
    clock = utc.tz_convert(zone).tz_localize(None)
    fleet.put(
        "load/a.parquet",
        {"unit_id": ["A"] * len(utc), "time": clock[::direction], "load_kva": kva[::direction]},
    )
    fleet.ingest(zone)
    assert fleet.load().first_hour == utc[0].timestamp() / 3600
    assert_array_equal(fleet.load().values, np.unique(kva))
    assert not fleet.rejects() and not read.file_warnings(fleet.con)


def test_kvar_where_given_and_the_power_factor_elsewhere(fleet):
    rows = "A,2020-01-01T05:30+05:30,-3,4\nA,2020-01-01T01:00Z,4,\nA,2019-12-31 20:00:00-06,6,8\n"
    fleet.put("load/a.csv", "unit_id,time,load_kw,load_kvar\n" + rows)
    fleet.ingest("Asia/Shanghai")
    assert_allclose(fleet.load("A", 10, 0.5).values, [0.5, 0.8, 1])


@pytest.mark.parametrize("big_bytes", [0, 10**6])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_rejects_name_their_physical_line_in_both_parsers(fleet, monkeypatch, big_bytes, newline):
    monkeypatch.setattr(delimited, "BIG_BYTES", big_bytes)
    lines = [
        "\ufeffunit_id,time,load_pu,note",
        'A,2021-03-14 00:00,0.5,"two',
        'lines"',
        "",
        "A,2021-03-14 01:00,,",
        "A,2021-03-14 02:00,0.5,",
        "A,2021-03-14 03:00",
        "A,2021-03-14 03:00,0,5,x",
        "A,2021-02-30 04:00,0.5,",
        "A,2021-03-14 05:00,high,",
        "A,2021-03-14 06:00,55,",
        ",2021-03-14 07:00,0.5,",
        *[f"B,2021-03-15 {hour}:00,0.5," for hour in range(9)],
    ]
    fleet.put("load/a.csv", newline.join(lines))
    fleet.ingest("America/Chicago")
    expected = {
        6: "not exist",
        7: "2 fields",
        8: "5 fields",
        9: "not a time",
        10: "'high'",
        11: "55",
        12: "empty",
    }
    rejects = fleet.rejects()
    assert rejects.keys() == expected.keys()
    assert all(words in rejects[line] for line, words in expected.items())
    assert_array_equal(fleet.load().values, [0.5])
