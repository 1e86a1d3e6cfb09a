"""From stored bills and readings to each site's months. All load is synthetic."""

import random
from datetime import date, timedelta

import pandas as pd
import pytest

SPANS = "unit_id,period_start,period_end,energy_kwh\n"
HOURS = {1: 744, 2: 672, 3: 744, 4: 720}


def meters(**kw):
    rows = (f"{m},2025-{n:02},{v * HOURS[n]}\n" for m, each in kw.items() for n, v in enumerate(each, 1) if v)
    return "meter_id,month,energy_kwh\n" + "".join(rows)


def months(*values):
    return {f"2025-{n:02}": pytest.approx(value, rel=1e-4) for n, value in enumerate(values, 1)}


def test_nothing_stored(bills):
    found = bills.read()
    assert list(found.periods) == ["site_id", "first_month", "end_month", "mean_kw", "peak_kva"]
    assert (len(found.periods), found.coverage, found.warnings) == (0, {}, [])


@pytest.mark.parametrize("seed", range(3))
def test_files_of_bills_match_a_calendar_filled_day_by_day(bills, seed):
    rng, days, as_of = random.Random(seed), {}, date(2025, 11, 10)
    for name in "cab":
        day, rows = date(2025, 1, 1) + timedelta(rng.randrange(150)), []
        for _ in range(6):
            length, kw = rng.randrange(20, 70), rng.randrange(1, 50)
            end = day + timedelta(length)
            rows.append(f"A,{day},{end - timedelta(1)},{kw * 24 * length}\n")
            if end <= as_of:
                days |= {day + timedelta(n): kw for n in range(length)}
            day = end + timedelta(rng.choice([0, 0, 25]))
        rng.shuffle(rows)
        bills.add(SPANS + "".join(rows), f"{name}.csv")
    each = pd.Series(days).groupby(lambda day: f"{day:%Y-%m}").agg(["mean", "size"])
    counts = each["size"] >= [0.45 * pd.Period(name).days_in_month for name in each.index]
    assert bills.kw(as_of=str(as_of)) == pytest.approx(each["mean"][counts].to_dict())


def test_a_long_period_stays_whole_beside_its_months(bills):
    bills.add("unit_id,month,kWh\nA,2025-01,1488\n").add(f"{SPANS}A,2024-03-20,2025-03-19,8760\n", "b.csv")
    assert bills.kw() == {"2024-04/2025-03": 1, "2025-01": 2}


def test_read_dates_join_across_files(bills):
    for n in (2, 3, 4):
        bills.add(f"unit_id,read_date,kWh\nA,2025-0{n}-01,{HOURS[n - 1] * n}\n", f"{n}.csv")
    assert bills.kw() == months(2, 3, 4)


@pytest.mark.parametrize(("kwh", "known"), [(744, [1, 2, 3, 5]), (1464, [1, 2, 3, 4, 5])])
def test_a_skipped_read_date_is_a_missing_row_or_a_longer_bill(bills, kwh, known):
    bills.add(f"id,read_date,kWh\nA,2025-02-01,744\nA,2025-03-01,672\nA,2025-04-01,744\nA,2025-06-01,{kwh}\n")
    assert bills.kw() == {f"2025-0{n}": 1 for n in known}


def test_meters_are_summed_with_signs_multipliers_and_dates(bills):
    bills.connect("M1,A,,,2", "M2,A,,,", "M3,A,,2025-03-01,", "M3,B,2025-03-01,,")
    bills.add(meters(M1=[3, 2, 3], M2=[-1, -9, -1], M3=[1, 1, 1]))
    assert (bills.kw(), bills.kw(site="B")) == (months(6, 4, 5), {"2025-03": 1})
    assert bills.read().coverage == {"A": 1, "B": 1}


def test_a_multiplier_in_both_the_readings_and_the_map_counts_once(bills):
    bills.connect("M1,A,,,2").add(
        "meter_id,month,register_kwh,multiplier\nM1,2024-12,0,2\nM1,2025-01,744,2\n"
    )
    assert bills.kw() == months(2)


def test_absent_meters_are_made_up_for(bills):
    bills.connect("M1,A,,,", "M2,A,,,", "M3,A,,,").add(meters(M1=[1, 4, 2, 1], M2=[3, None, 6, 3]))
    assert bills.kw() == months(6, 24, 12, 6)
    assert bills.read().coverage == {"A": pytest.approx(7 / 12)}


def test_a_sites_own_energy_beats_its_meters(bills):
    bills.add("unit_id,month,kWh\nA,2025-02,6720\n").connect("M1,A,,,").add(meters(M1=[1, 2, 1]), "b.csv")
    assert bills.kw() == months(1, 10, 1)


def test_yearly_bills_of_meters_stay_a_year(bills):
    bills.add("meter_id,unit_id,year,kWh\nM1,A,2025,8760\nM2,A,2025,17520\n")
    assert bills.kw() == {"2025-01/2025-12": 3}


def test_a_meter_may_move_within_its_own_map(bills):
    bills.add("meter_id,unit_id,month,kWh\nM1,A,2025-01,744\nM1,B,2025-02,1344\n")
    assert (bills.kw(), bills.kw(site="B")) == ({"2025-01": 1}, {"2025-02": 2})


def test_successive_units_share_their_site(bills):
    bills.add("unit_id,month,kWh\nOLD,2025-01,744\nOLD,2025-02,172\nNEW,2025-02,500\nNEW,2025-03,744\n")
    assert bills.kw(sites={"OLD": "A", "NEW": "A"}) == months(1, 1, 1)


@pytest.mark.parametrize(
    ("readings", "as_of", "peaks"),
    [
        (
            "2022-09-10,1 2024-09-12,2 2025-03-03,3",
            "2026-01-01",
            {"2021-10/2022-09": 1, "2023-10/2024-09": 2, "2024-10/2025-03": 3},
        ),
        (
            "2025-04-10,1 2025-07-10,2 2025-10-10,3",
            "2025-10-10",
            {"2025-02/2025-04": 1, "2025-05/2025-07": 2},
        ),
        ("2025-01-01,1 2025-02-01,2 2025-03-01,3", "2025-03-15", {"2025-01": 1, "2025-02": 2}),
        ("2025-01-01,1 2026-01-01,2", "2026-01-01", {"2024-01/2024-12": 1, "2025-01/2025-12": 2}),
        ("2025-07-01T18:00,1", "2026-01-01", {"2024-08/2025-07": 1}),
        ("2025-01-17,1 2025-01-24,5 2025-01-31,2 2025-02-07,3", "2026-01-01", {"2025-01": 5, "2025-02": 3}),
    ],
)
def test_a_peak_runs_from_the_reading_before(bills, readings, as_of, peaks):
    bills.add("unit_id,time,peak_kva\n" + "".join(f"A,{row}\n" for row in reversed(readings.split())))
    assert bills.peaks(as_of=as_of) == peaks


def test_a_later_file_corrects_a_peak(bills):
    bills.add("unit_id,year,peak_kva\nA,2025,500\n", "z.csv").add("unit_id,year,peak_kva\nA,2025,50\n")
    assert bills.peaks() == {"2025-01/2025-12": 50}


def own_map(**kw):
    return meters(**kw).replace("meter_id", "unit_id,meter_id").replace("\nM", "\nA,M")


@pytest.mark.parametrize(
    ("old", "new"),
    [([2, 2], [0, 0, 2, 2]), ([2, 2, 0.5], [0, 0, 1.5, 2]), ([2], [0, 0, 2, 2])],
    ids=["between bills", "both billed in one month", "a month unbilled"],
)
@pytest.mark.parametrize("apart", [False, True])
def test_a_replaced_meter_is_not_made_up_for_beside_its_successor(bills, old, new, apart):
    if apart:
        bills.add(own_map(M0=[1] * 4, M1=old)).add(own_map(M2=new), "b.csv")
    else:
        bills.add(own_map(M0=[1] * 4, M1=old, M2=new))
    assert bills.kw() == months(3, 3, 3, 3)
    assert [w.code for w in bills.read().warnings if "'M1' by 'M2'" in w.message] == ["meters_exchanged"]


def test_listed_meters_are_not_taken_for_an_exchange(bills):
    bills.connect("M0,A,,,", "M1,A,,,", "M2,A,,,").add(own_map(M0=[1] * 4, M1=[2, 2], M2=[0, 0, 2, 2]))
    assert bills.kw() == months(5, 5, 5, 5)


def test_meters_read_on_different_days_are_not_taken_for_an_exchange(bills):
    rows = "M1,A,2025-01-03,2025-02-03,744\nM2,A,2025-01-08,2025-02-08,744\n"
    assert bills.add("meter_id," + SPANS + rows).kw() == months(2) and not bills.read().warnings


@pytest.mark.parametrize(
    ("title", "files", "kw"),
    [
        ("kWh", ["2025-01-01,744"], {"2025-01": 1}),
        ("kWh", ["2025-01-31,744", "2025-02-28,1344"], {"2025-01": 1, "2025-02": 2}),
        ("Annual kWh", ["2025-12-31,8760"], {"2025-01/2025-12": 1}),
        ("Annual kWh", ["2025-01-01,8760"], {"2025-01/2025-12": 1}),
    ],
)
def test_one_plain_date_for_each_id(bills, title, files, kw):
    for number, row in enumerate(files):
        bills.add(f"unit_id,Date,{title}\nA,{row}\nB,{row}\n", f"{number}.csv")
    assert bills.kw() == kw


def test_a_lone_date_that_gives_no_period_is_named(bills):
    found = bills.add("unit_id,Date,kWh\nA,2025-01-17,744\n").read()
    assert found.periods.empty and [w.code for w in found.warnings] == ["coarse_too_short"]


def test_the_ends_of_periods_settle_the_order_of_their_starts(bills):
    bills.add(SPANS + "A,01/01/2025,01/31/2025,744\nA,02/01/2025,02/28/2025,1344\n")
    assert bills.kw() == months(1, 2)


def test_bills_that_start_late_in_a_month_do_not_make_it_a_light_one(bills):
    bills.add("meter_id," + SPANS + "M1,A,2025-01-27,2025-02-27,744\n")
    assert bills.kw() == {"2025-02": 1}
