import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import InputError
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read

ZONE = "America/Chicago"
HOURS = pd.date_range("2021-01-04", periods=72, freq="h")
KW = np.random.default_rng(0).uniform(10, 90, 72).round(1)


def ingest(fleet, content, name="A.csv", zone="UTC", **rule):
    if isinstance(content, dict):
        content = pd.DataFrame(content).to_csv(index=False)
    fleet.put(f"load/{name}", content)
    settings = Settings.model_validate({"timezone": zone, "inputs": {"files": [{"match": "*", **rule}]}})
    ingest_inbox(fleet.con, fleet.workspace, settings, SILENT)


def check(fleet, expected, first, unit="A"):
    load = fleet.load(unit)
    assert load.first_hour == first.timestamp() / 3600
    assert_allclose(load.values, expected, rtol=1e-5)


def by_day(labels, repeat=1):
    cells = np.repeat(KW, repeat).reshape(3, -1).T
    return {"Date": HOURS[::24].strftime("%Y%m%d"), "UOM": "kW"} | dict(zip(labels, cells, strict=True))


QUARTERS = pd.date_range(HOURS[0], periods=288, freq="15min")
MINUTES = range(0, 1440, 15)
LAYOUTS = {
    "chinese": {"台区编号": "A", "数据时间": HOURS, "有功功率(MW)": KW / 1000},
    "unit is the id": {"Unit": "A", "Timestamp": HOURS, "Load (W)": KW * 1000},
    "unit column": {"time": HOURS, "value": KW * np.tile([1, 1000], 36), "unit": ["kW", "W"] * 36},
    "per cent": {"time": HOURS, "Loading (%)": KW},
    "wide": {"time": HOURS, "A (kW)": KW, "B (kW)": 1, "Total": KW + 1, "Temperature": 5},
    "24:00": {"Date": HOURS.date, "Time": [f"{h + 1:02}:00" for h in HOURS.hour], "kW": KW},
    "parts": {"year": 2021, "month": 1, "day": HOURS.day, "hour": HOURS.hour + 1, "kW": KW},
    "energy": {"Interval End": QUARTERS + pd.Timedelta("15min"), "kWh": np.repeat(KW / 4, 4)},
    "new meter": {"time": HOURS[:48].append(QUARTERS[192:]), "kWh": [*KW[:48], *np.repeat(KW[48:] / 4, 4)]},
    "register": {"time": pd.date_range(HOURS[0], periods=73, freq="h"), "kWh": np.cumsum([9e6, *KW])},
    "drift": {"time": HOURS + pd.to_timedelta([-2, 3, -40] * 24, "s"), "kW": -KW},
    "dead channel": {"time": HOURS, "Ia": KW / 0.69, "Ib": 1, "Ic": 2, "Ua": 0, "Ub": 230, "Uc": 230},
    "phase powers": {"time": HOURS, "Pa (kW)": 1, "Pb (kW)": KW / 3, "Pc (kW)": 2},
    "kvar": {"time": HOURS, "P (MW)": KW * 0.0008, "Q (kvar)": KW * 0.6},
    "HE": by_day([f"HE{h}" for h in range(1, 25)]),
    "P48": by_day([f"P{h}" for h in range(1, 49)], 2),
    "T0000": by_day([f"T{m // 60:02}{m % 60:02}" for m in MINUTES], 4),
    "0:15": by_day([f"{(m + 15) // 60}:{(m + 15) % 60:02}" for m in MINUTES], 4),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_load(fleet, layout):
    ingest(fleet, LAYOUTS[layout])
    check(fleet, KW / 100 if layout == "per cent" else KW, HOURS[0])
    assert not fleet.rejects()
    assert {row[0] for row in fleet.con.execute("SELECT unit_id FROM load_blocks").fetchall()} <= {"A", "B"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"time": HOURS, "load": KW}, "unit = "),
        ({"A": KW, "B": KW}, "start = "),
        ({"time": HOURS, "Ia": KW, "Ib": KW, "Ic": KW}, "voltage_v = "),
        ({"time": HOURS[:18:6], "kWh": KW[:3]}, "every 6 hours"),
    ],
)
def test_what_a_file_lacks_is_named(fleet, table, words):
    with pytest.raises(InputError, match=words):
        ingest(fleet, table)


def test_a_bad_cell_costs_one_reading_and_a_blank_none(fleet):
    ingest(fleet, "TA,TB\n1,2\nbad,3\n4,\n5,6\n", start="2021-01-04T00:00", unit="kW", id_prefix="T")
    check(fleet, [1, np.nan, 4, 5], HOURS[0])
    check(fleet, [2, 3, np.nan, 6], HOURS[0], "B")
    assert list(fleet.rejects()) == [3] and "'TA'" in fleet.rejects()[3]


def test_a_burst_of_readings_counts_for_its_own_minutes(fleet):
    times = QUARTERS.union(pd.date_range(HOURS[0], periods=15, freq="min"))
    ingest(fleet, {"time": times, "kW": np.where(times < QUARTERS[1], 20, 0)})
    assert_allclose(fleet.load().values[0], 10)


@pytest.mark.parametrize("day", ["2021-03-13", "2021-11-06"])
@pytest.mark.parametrize("style", ["new clock", "old clock", "drift", "elapsed columns", "clock columns"])
def test_clock_changes(fleet, day, style):
    starts = pd.date_range(day, periods=72, freq="h", tz=ZONE)
    clock, hour = starts.tz_localize(None), pd.Timedelta("1h")
    if style.endswith("columns"):
        rows = pd.DataFrame({"date": clock.date, "kw": KW})
        if style == "elapsed columns":
            labels, rows["at"] = [f"h{h}" for h in range(1, 26)], rows.groupby("date").cumcount().add(1)
        else:
            labels = ["h1", "h2", "h2*", *(f"h{h}" for h in range(3, 25))]
            rows["at"] = (clock.hour + 1).astype(str) + np.where(clock.duplicated(), "*", "")
        rows["at"] = "h" + rows["at"].astype(str)
        table = rows.pivot(index="date", columns="at", values="kw").reindex(columns=labels)
        ingest(fleet, table.to_csv(), zone=ZONE, unit="kW")
    else:
        drifted = starts + pd.to_timedelta(np.arange(72) % 5 - 2, "s")
        stamps = {"new clock": starts + hour, "old clock": clock + hour, "drift": drifted}[style]
        ingest(fleet, {"time": stamps.tz_localize(None), "kW": KW}, zone=ZONE, hour_ending=style != "drift")
    check(fleet, KW, starts[0])
    assert not fleet.rejects() and not read.file_warnings(fleet.con)


def rms(values, per_hour):
    return np.sqrt(pd.DataFrame(np.reshape(values, (-1, per_hour)) ** 2).mean(axis=1).to_numpy())


def hottest(table):
    kva = 3e-3 * np.max([table[f"VL{n}"] * table[f"IL{n}"] for n in "123"], axis=0)
    return pd.Series(kva**2, pd.to_datetime(table.DeviceTimeStamp)).resample("h").mean() ** 0.5


SAMPLES = {
    "iowa-feeder-a-kw.csv": (
        {"unit": "kW", "start": "2017-01-01T00:00"},
        "Bus1003",
        "2017",
        lambda t: t.Bus1003,
    ),
    "etth1.csv.gz": ({"unit": "kW", "columns": {"HUFL": "load"}}, "etth1", "2016-07", lambda t: t.HUFL.abs()),
    "ausgrid-adamstown-fy2021.csv": (
        {},
        "Adamstown 132_11kV",
        "2020-05",
        lambda t: rms(t.values[:, 4:].astype(float), 4) * 1000,
    ),
    "china-96point-area1.csv": (
        {"unit": "MW", "unit_id": "A"},
        "A",
        "2012",
        lambda t: rms(t.values[:, 1:], 4) * 1000,
    ),
    "gefcom2012-load-history.csv.gz": (
        {"unit": "kW"},
        "1",
        "2004",
        lambda t: t[t.zone_id == 1].values[:, 4:].ravel()[:-186],
    ),
    "openstef-307-exporting.csv.gz": (
        {"unit": "MW", "unit_id": "A"},
        "A",
        "2020-10-02 09:00",
        lambda t: rms([np.nan] * 3 + list(t.load), 4)[:-48] * 1000,
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_match_pandas(fleet, shared, name):
    rule, unit, first, expected = SAMPLES[name]
    path = shared / "data/load" / name
    ingest(fleet, path.read_bytes(), name, **rule)
    check(fleet, expected(pd.read_csv(path, thousands=",")), pd.Timestamp(first), unit)


def test_the_monitor_sample_gives_its_hottest_phase(fleet, shared):
    path = shared / "data/load/monitor-phase-currents.csv"
    ingest(fleet, path.read_bytes())
    expected, ours = hottest(pd.read_csv(path)), fleet.load().values
    assert_allclose(np.count_nonzero(~np.isnan(ours)), 4525, rtol=0.002)
    assert_allclose(np.nanmean(ours), expected.mean(), rtol=0.005)


def test_units_named_like_phases_are_units(fleet):
    ingest(fleet, {"time": HOURS, "U1": KW, "U2": 1, "Total (kW)": KW + 1}, unit="kW")
    check(fleet, KW, HOURS[0], "U1")
