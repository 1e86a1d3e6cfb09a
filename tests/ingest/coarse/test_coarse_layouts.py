"""Every layout of the same synthetic load gives the same months: 1, 3 and 2 kW from January 2025."""

import calendar
import random
from datetime import datetime, timedelta

import pytest

from pipeline.errors import InputError
from pipeline.ingest.coarse.reader import read_coarse
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.files.formats import open_table

KWH = (744, 2016, 1488)
KW = {"2025-01": 1, "2025-02": 3, "2025-03": 2}
MONTHS = list(KW)


def long(header, periods, values=KWH, prefix="A,"):
    return f"{header}\n" + "".join(f"{prefix}{p},{v}\n" for p, v in zip(periods, values, strict=True))


def stacked(header, *blocks):
    return header + "".join(long("", MONTHS, values, prefix) for prefix, values in blocks) + "\n"


DAYS = [datetime(2025, 1, 1) + timedelta(days=n) for n in range(90)]
DAILY = [24 * KW[f"{day:%Y-%m}"] for day in DAYS]
LAYOUTS = {
    "months": long("unit_id,month,energy_kwh", MONTHS),
    "names": long("Site,Billing Month,Consumption (kWh)", ["Jan 2025", "February 2025", "Mar-25"]),
    "digits": long("Transformer,YYYYMM,MWh", [202501, 202502, 202503], [k / 1000 for k in KWH]),
    "day first": long("unit_id,month,kWh", ["01/01/2025", "01/02/2025", "01/03/2025"]),
    "firsts": long("unit_id,date,kWh", [f"{m}-01" for m in MONTHS]),
    "utc": long("unit_id,time,kWh", [f"{d}T23:00Z" for d in ("2024-12-31", "2025-01-31", "2025-02-28")]),
    "month ends": long(
        "unit_id,time,Wh", ["2025-01-31", "2025-02-28", "2025-03-31"], [k * 1000 for k in KWH]
    ),
    "year and month": long("unit_id,year,month,kWh", ["2025,1", "2025,Feb", "2025,03"]),
    "chinese": long("台区编号,年月,用电量(千瓦时)", ["2025年1月", "2025年2月", "2025年3月"]),
    "inclusive": long(
        "unit_id,From,To,kWh", ["2025-01-01,2025-01-31", "2025-02-01,2025-02-28", "2025-03-01,2025-03-31"]
    ),
    "exclusive": long(
        "unit_id,period_start,period_end,kWh",
        ["2025-01-01,2025-02-01", "2025-02-01,2025-03-01", "2025-03-01,2025-04-01"],
    ),
    "read dates": long("unit_id,Read Date,kWh", ["2025-02-01", "2025-03-01", "2025-04-01"]),
    "billed days": long("unit_id,Read Date,Days,kWh", ["2025-02-01,31", "2025-03-01,28", "2025-04-01,31"]),
    "days": long("unit_id,date,kWh", [f"{day:%Y-%m-%d}" for day in DAYS], DAILY),
    "days in parts": long("unit_id,year,month,day,kWh", [f"{day:%Y,%m,%d}" for day in DAYS], DAILY),
    "unit column": long("unit_id,month,value,uom", MONTHS, ["744,kWh", "2.016,MWh", "1488,kWh"]),
    "register": long(
        "unit_id,date,Meter reading (kWh)", [f"2025-0{m}-01" for m in "1234"], [100, 844, 2860, 4348]
    ),
    "two readings": long(
        "unit_id,month,Previous reading (kWh),Current reading (kWh),Multiplier",
        MONTHS,
        ["0,372,2", "372,1380,2", "1380,2124,2"],
    ),
    "tariff columns": long("unit_id,month,Peak kWh,Off-peak kWh", MONTHS, [f"{k - 44},44" for k in KWH]),
    "export column": long("unit_id,month,kWh (import),kWh (export)", MONTHS, [f"{k + 9},9" for k in KWH]),
    "tariff rows": stacked(
        "unit_id,Register,month,kWh", ("A,day,", [k - 9 for k in KWH]), ("A,night,", [9] * 3)
    ),
    "total rows": stacked("unit_id,tariff,month,kWh", ("A,day,", [5] * 3), ("A,Total,", KWH)),
    "export rows": stacked(
        "unit_id,channel,month,kWh", ("A,in,", [k + 9 for k in KWH]), ("A,Export,", [9] * 3)
    ),
    "customers": stacked(
        "unit_id,Customer Name,month,kWh", *((f"A,{n},", [k / 2 for k in KWH]) for n in "XY")
    ),
    "a blank customer": stacked("unit_id,Name,month,kWh", ("A,X,", [0, 1344, 744]), ("A,Y,", [744, "", 744])),
    "look-alike titles": long("unit_id,month,Transformer kVA,Month kWh", MONTHS, [f"50,{k}" for k in KWH]),
    "an unused tariff": long("unit_id,month,Day kWh,Night kWh", MONTHS, [f"{k}," for k in KWH]),
    "units in cells": long("unit_id,month,kW h,Peak kVA", MONTHS, [f"{k},9 kVA" for k in KWH]),
    "repeats": stacked("unit_id,month,kWh", ("A,", KWH), ("A,", KWH)),
    "own map": stacked("unit_id,meter_id,month,kWh", *((f"A,{n},", [k / 2 for k in KWH]) for n in "12")),
    "meter is a unit": long("Meter,month,kWh", MONTHS),
    "dated columns": "Energy in kWh\nunit_id,2025-01,2025-02,2025-03,Total\nA,744,2016,1488,4248\n",
    "named columns": "unit_id,Jan 2025 kWh,Feb 2025 kWh,Mar 2025 kWh,Apr 2025 kWh\nA,744,2016,1488,\n",
    "year column": "unit_id,year,kwh_jan,kwh_feb,kwh_mar\nA,2025,744,2016,1488\n",
    "year in title": "Sales 2025 (kWh)\nunit_id,Jan,Feb,Mar\nA,744,2016,1488\n",
    "column per unit": "month,A (kWh),B (kWh)\n2025-01,744,1\n2025-02,2016,1\n2025-03,1488,1\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_energy(bills, layout):
    assert bills.add(LAYOUTS[layout]).kw() == KW
    assert bills.fleet.rejects() == {}


def test_a_year_is_one_row(bills):
    assert bills.add("unit_id,year,annual_energy_kwh\nA,2024,8784\nA,2025,17520\n").kw() == {
        "2024-01/2024-12": 1,
        "2025-01/2025-12": 2,
    }


def test_a_quarter_is_shared_out(bills):
    assert bills.add("unit_id,year,quarter,kWh\nA,2025,Q1,2160\n").kw() == dict.fromkeys(MONTHS, 1)


def test_a_blank_tariff_leaves_its_month_unknown(bills):
    bills.add("unit_id,month,Day kWh,Night kWh\nA,2025-01,700,44\nA,2025-02,600,\n")
    assert bills.kw() == {"2025-01": 1}


NUMBERED = "id," + ",".join(f"ENE_{m:02}" for m in range(1, 13)) + "\nA" + ",744" * 12 + "\n"
RISING = long("unit_id,month,kWh", [f"2025-{m:02}" for m in range(1, 13)], range(744, 9000, 744))


@pytest.mark.parametrize(
    ("content", "rule", "advice", "setting", "january"),
    [
        (NUMBERED, {"unit": "kWh"}, 'start = "2025-01-01T00:00"', {"start": "2025-01-01T00:00"}, 1),
        (long("unit_id,month,Consumption", MONTHS), {}, 'unit = "kWh"', {"unit": "kWh"}, 1),
        (RISING, {}, '"kWh" = "register_kwh"', {"columns": {"kWh": "register_kwh"}}, None),
        (
            stacked("unit_id,Kind,month,kWh", ("A,x,", [700] * 3), ("A,y,", [44] * 3)),
            {},
            '"Kind" = "tariff"',
            {"columns": {"Kind": "tariff"}},
            1,
        ),
        (
            stacked("Code,month,kWh", ("A,", KWH), ("B,", KWH)),
            {},
            '"Code" = "unit_id"',
            {"columns": {"Code": "unit_id"}},
            1,
        ),
    ],
)
def test_doubt_stops_with_a_setting_that_works(bills, content, rule, advice, setting, january):
    with pytest.raises(InputError) as caught:
        bills.add(content, **rule)
    assert advice in str(caught.value)
    found = bills.add(content, **rule, **setting).kw()
    assert found and found.get("2025-01") == january


def test_the_year_may_come_from_the_name_but_not_a_financial_year(bills):
    assert list(bills.add(NUMBERED, "sales-2023.csv", unit="kWh").kw())[::11] == ["2023-01", "2023-12"]
    content = "unit_id,Nov,Dec,Jan\nB,720,744,744\n"
    with pytest.raises(InputError, match="which year"):
        bills.add(content, "2024.csv", unit="kWh")
    found = bills.add(content, "2024.csv", unit="kWh", start="2024-11-01T00:00").kw(site="B")
    assert found == {"2024-11": 1, "2024-12": 1, "2025-01": 1}


def test_bad_rows_are_rejected_and_a_blank_is_unknown(bills):
    rows = [f"B,2024-{m:02},5" for m in range(1, 13)]
    rows = ["A,2025-01,744", "A,2025-02,", "A,2025-03,0", "A,soon,1", ",2025-04,1", "A,2025-05,x", *rows]
    bills.add("unit_id,month,kWh\n" + "\n".join([*rows, "A,2025-06,1", "A,2025-06,2", "A,2025-07,-9999"]))
    assert bills.kw() == {"2025-01": 1, "2025-03": 0}
    assert sorted(bills.fleet.rejects()) == [5, 6, 7, 20, 21, 22]


def test_customers_on_different_cycles_are_added_by_day_and_never_stored(bills):
    rows = [
        f"A,{name},2025-{m:02}-{day},2025-{m + 1:02}-{day},{24 * kw * calendar.monthrange(2025, m)[1]}\n"
        for name, day, kw in (("Ann Example", "05", 1), ("Bo Sample", "12", 2))
        for m in (1, 2, 3)
    ]
    rows += ["B,Cy,2025-01-01,2025-02-01,Cy Example\n", "Checked by Di Example today\n"]
    bills.add("unit_id,Customer Name,From,To,kWh\n" + "".join(rows))
    assert bills.kw() == dict.fromkeys(MONTHS, 3)
    con = bills.fleet.con
    stored = [con.table(name).fetchall() for (name,) in con.sql("SHOW TABLES").fetchall()]
    assert "Example" not in str(stored)


@pytest.mark.parametrize(
    ("content", "rule", "peaks"),
    [
        ("unit_id,time,peak_kva\nA,2025-07-14 18:30,50\n", {}, {"2024-08/2025-07": 50}),
        ("unit_id,Year,Max Demand (kW)\nA,2025,40\n", {}, {"2025-01/2025-12": 50}),
        ("unit_id,Peak 2024 (MVA),Peak 2025 (MVA)\nA,,0.05\n", {}, {"2025-01/2025-12": 50}),
        ("unit_id,MDI kVA\nA,50\n", {"start": "2025-01-01T00:00"}, {"2025-01/2025-12": 50}),
        ("unit_id,month,Peak amps\nA,2025-01,100\n", {"voltage_v": 230}, {"2025-01": 69}),
        (
            "id,month,Imax L1,Imax L2,Imax L3,Imax N\nA,2025-01,80,100,,300\n",
            {"voltage_v": 230},
            {"2025-01": 69},
        ),
        ("id,month,Peak kVA (A),Peak kVA (B),Peak kVA (C)\nA,2025-01,8,10,9\n", {}, {"2025-01": 30}),
        (
            "id,month,phase,Max A\nA,2025-01,R,80\nA,2025-01,Y,100\n",
            {"voltage_v": 230, "unit": "A"},
            {"2025-01": 69},
        ),
        ("unit_id,month,kWh,Demand kW,Peak time\nA,2025-01,744,4,2025-01-09 18:00\n", {}, {"2025-01": 5}),
        ("unit_id,date,X\nA,2025-07-14,50\n", {"columns": {"X": "peak_kva"}}, {"2024-08/2025-07": 50}),
    ],
)
def test_layouts_of_peaks(bills, content, rule, peaks):
    assert bills.add(content, **rule).peaks() == peaks


def test_amperes_need_a_voltage(bills):
    with pytest.raises(InputError, match="voltage_v = 230"):
        bills.add("unit_id,date,Max current (A)\nA,2025-07-14,50\n")


def hourly(header, row, ids=("A",), hours=48, shuffled=False):
    times = [datetime(2025, 1, 1) + timedelta(hours=n) for n in range(hours)]
    rows = [row.format(id=name, t=time) for time in times for name in ids]
    if shuffled:
        random.Random(1).shuffle(rows)
    return "\n".join([header, *rows])


MANY = [f"T{n}" for n in range(2500)]
START = {"start": "2025-01-01T00:00:00"}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (hourly("unit_id,time,kWh", "{id},{t},1"), {}),
        (hourly("unit_id,time,kWh", "{id},{t},1", MANY, 3), {}),
        (hourly("unit_id,time,kWh", "{id},{t},1", MANY, 1), {}),
        (hourly("unit_id,month,time,kWh", "{id},{t:%Y-%m},{t},1", MANY[:9], 999, shuffled=True), {}),
        (hourly("unit_id,year,month,day,hour,kWh", "{id},{t:%Y,%m,%d,%H},1"), {}),
        (hourly("unit_id,date,time,kWh", "{id},{t:%Y-%m-%d,%H:%M},1"), {}),
        (hourly("unit_id,period_start,period_end,kWh", "{id},{t},{t:%Y-%m-%d %H}:59,1"), {}),
        (hourly("unit_id,time,load_kw,peak_kw", "{id},{t},1,2"), {}),
        (hourly("unit_id,time,load_kw,peak_kw", "{id},{t},1,2", MANY, 1), {}),
        (hourly("unit_id,time,Max kW", "{id},{t},1", hours=1), {"columns": (("Max kW", "load_kw"),)}),
        (hourly("unit_id,month,kWh", "{id},{t},1"), {"columns": (("month", "time"),)}),
        (hourly("time,Jan,Feb,Mar", "{t},1,2,3"), {"unit": "kWh"}),
        (hourly("month,kWh", "1,1"), START),
        (hourly(",".join(f"T{n}" for n in range(1, 13)), ",".join("1" * 12)), START | {"unit": "kWh"}),
        (hourly("2001,2002,2003", "1,2,3"), START | {"unit": "kWh"}),
        (
            "id,date,Total kWh," + ",".join(f"h{n}" for n in range(1, 25)) + "\nA,2025-01-01,24" + ",1" * 24,
            {},
        ),
        (
            "date,uom,"
            + ",".join(f"h{n}" for n in range(1, 25))
            + "".join(f"\n2025-01-0{d},kWh" + ",1" * 24 for d in "123"),
            {},
        ),
        ("unit_id,time,load_kva\nA,2025-01-01,5\nA,2025-01-02,5\n", {}),
    ],
    ids=lambda value: value.partition("\n")[0][:40] if isinstance(value, str) else "",
)
def test_finer_load_is_left_untouched(tmp_path, content, options):
    (path := tmp_path / "a.csv").write_text(content)
    source = Source(path, "load/a.csv", "load", Options(**options))
    table = open_table(source)
    notes = list(table.description.notes)
    assert read_coarse(source, table) is None
    assert (table.description.notes, table.description.warnings) == (notes, [])
    assert sum(map(len, table.batches)) == content.count("\n") - content.endswith("\n")


def test_mux_energia(bills, shared):
    content = (shared / "data/load/bdgd-mux-2024-energy-by-transformer.csv").read_text()
    sites = {line.partition(",")[0]: line.partition(",")[0] for line in content.splitlines()[1:]}
    rows = bills.add(content, unit="kWh", start="2024-01-01T00:00").read(sites=sites).periods
    assert set(rows["first_month"]) == set(range(54 * 12, 55 * 12))
    hours = [24 * calendar.monthrange(2024, number % 12 + 1)[1] for number in rows["first_month"]]
    assert (rows["mean_kw"] * hours).sum() == pytest.approx(41_388_769, abs=1)
