"""Meters' readings, from files to each site's hours."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.warehouse.meters import summing
from pipeline.warehouse.write import delete_file

NAN = np.nan


def rms(values, per_hour):
    return np.sqrt(np.mean(np.reshape(values, (-1, per_hour)) ** 2, axis=1))


def day_shape(days, seed=0):
    hours = np.arange(days * 24)
    return (2 + np.sin(hours * np.pi / 12)) * np.random.default_rng(seed).uniform(0.5, 1.5, len(hours))


def without(values, first, end=None):
    values = values.copy()
    values[first:end] = NAN
    return values


def test_meters_are_summed_with_their_signs_before_the_root_mean_square(metered):
    a, b, c = np.random.default_rng(1).normal(0.5, 2, (3, 96))
    metered.readings("ami", {"m1": a, "m2": b, "m3": c}, minutes=30, units={"m1": "A", "m2": "A", "m3": "B"})
    metered.refresh()
    assert_allclose(metered.load("A"), rms(a + b, 2), rtol=1e-5)
    assert_allclose(metered.load("B"), rms(c, 2), rtol=1e-5)
    assert metered.summary.coverage == {"A": 1, "B": 1}
    assert not metered.warnings()


def test_files_at_other_steps_are_joined_and_a_later_one_wins(metered):
    rng = np.random.default_rng(2)
    hourly, quarters = rng.uniform(0, 3, 48), rng.uniform(-1, 1, 192)
    metered.map(m1="A", m2="A")
    metered.readings("one", {"m1": hourly})
    metered.refresh()
    metered.readings("two", {"m2": quarters / 4}, minutes=15, column="energy_kwh")
    metered.readings("three", {"m1": [9, 8, NAN, 7]})
    hourly[[0, 1, 3]] = 9, 8, 7
    assert_allclose(metered.refresh().load(), rms(np.repeat(hourly, 4) + quarters, 4), rtol=1e-5)


def test_a_meter_may_change_its_step_within_a_file(metered):
    times = [
        *pd.date_range("2025-01-01", periods=24, freq="h"),
        *pd.date_range("2025-01-02", periods=96, freq="15min"),
    ]
    rows = pd.DataFrame({"meter_id": "m1", "unit_id": "A", "time": times, "kWh": [2] * 24 + [0.5, 1] * 48})
    metered.put("load/ami.csv", rows.to_csv(index=False))
    assert_allclose(metered.refresh().load(), [2] * 24 + [np.sqrt(10)] * 24, rtol=1e-6)
    assert metered.summary.coverage == {"A": 1}


def test_registers_may_stand_still_or_run_back(metered):
    home, solar = day_shape(3), 3 * np.sin(np.arange(72) * np.pi / 12)
    registers = {"m1": 500 + np.cumsum(home), "m2": 900 + np.cumsum(solar), "m3": np.full(72, 12345.0)}
    metered.readings("ami", registers, column="kWh", units=dict.fromkeys(registers, "A"))
    assert_allclose(metered.refresh().load(), np.abs(home + solar)[1:], atol=1e-5)


def test_export_in_a_column_of_its_own_is_taken_off(metered):
    rows = [f"A,{m},2025-01-01 0{h}:00,{i},{e}" for m, i, e in (("m1", 5, 0), ("m2", 1, 3)) for h in range(3)]
    metered.put("load/ami.csv", "\n".join(["Transformer,NMI,Time,Import (kWh),Export (kWh)", *rows]))
    assert_allclose(metered.refresh().load(), [3, 3, 3])


def test_kvar_is_summed_and_a_meter_without_takes_the_power_factor(metered):
    metered.map(m1="A", m2="A", m3="A")
    metered.put("load/a.csv", "meter_id,time,load_kw,load_kvar\nm1,2025-01-01 00:00,4,-1\n")
    metered.readings("b", {"m2": [4.0]})
    metered.readings("c", {"m3": [5.0]}, column="load_kva")
    assert_allclose(metered.refresh().load(quantity="load_kva"), [np.hypot(4 + 4 + 4, -1 + 3 + 3)])


@pytest.mark.parametrize(
    ("column", "quantity", "value"), [("pu", "load_pu", 0.5), ("Load (A)", "load_kva", 0.345)]
)
def test_an_unmapped_meter_with_a_ledger_id_is_that_units_load(metered, column, quantity, value):
    metered.rules = [{"match": "ami.csv", "voltage_v": 230}]
    metered.put(
        "load/ami.csv", f"id,Meter ID,time,{column}\n1,A,2025-01-01 00:00,0.5\n2,A,2025-01-01 01:00,-0.5\n"
    )
    assert_allclose(metered.refresh().load(quantity=quantity), [value] * 2, rtol=1e-6)
    assert not metered.warnings() and not metered.summary.coverage


def test_a_transformers_own_meter_is_not_added_to_its_customers(metered):
    metered.map(m1="A")
    metered.readings("ami", {"A": [5, NAN, 5, 5], "m1": [4, 4, 4, 4]})
    assert_allclose(metered.refresh().load(), [5, 4, 5, 5])


def test_a_file_named_after_its_unit_maps_its_meters(metered):
    metered.readings("A", {"m1": [1, 2], "m2": [3, 4]})
    assert_allclose(metered.refresh().load(), [4, 6])


@pytest.mark.parametrize("rules", [[], [{"match": "wide.csv", "columns": {"*": "meter_id"}}]])
def test_a_column_for_each_meter_keeps_its_signs(metered, rules):
    a, b = np.random.default_rng(3).normal(0, 2, (2, 96))
    times = pd.date_range("2025-01-01", periods=96, freq="30min")
    metered.put(
        "load/wide.csv", pd.DataFrame({"time": times, "m1 (kW)": a, "m2 (kW)": b}).to_csv(index=False)
    )
    metered.rules = rules
    metered.refresh().map(m1="A", m2="A")
    assert_allclose(metered.refresh().load(), rms(a + b, 2), rtol=1e-5)
    assert not metered.warnings()


def test_a_meter_that_moves_within_a_file_takes_its_load_along(metered):
    ones, units = np.ones(96), {"m1": "A", "m2": "B"}
    text = metered.readings("ami", {"m1": ones, "m2": 2 * ones}, units=units).read_text()
    for unit, values in (("A", without(4 * ones, 48)), ("B", without(4 * ones, 0, 48))):
        text += metered.readings("ami", {"m3": values}, units={"m3": unit}).read_text().partition("\n")[2]
    metered.put("load/ami.csv", text)
    assert_allclose(metered.refresh().load("A"), [5] * 48 + [1] * 48)
    assert_allclose(metered.load("B"), [2] * 48 + [6] * 48)
    assert metered.summary.coverage == {"A": 1, "B": 1}


def test_an_exchanged_meter_is_not_counted_twice(metered):
    load = day_shape(20)
    series = {"old": without(load, 250), "new": without(load, 0, 250)}
    metered.readings("ami", series, units=dict.fromkeys(series, "A"))
    assert_allclose(metered.refresh().load(), load, rtol=1e-6)


def test_a_corrected_map_applies_once_the_load_has_left_the_inbox(metered):
    path = metered.readings("ami", {"m1": np.ones(48), "m2": np.full(48, 2)}, units={"m1": "A", "m2": "A"})
    metered.refresh()
    path.unlink()
    metered.put("meters/map.csv", "meter_id,site_id,connected_on,multiplier\nm2,B,2025-01-02,10\n")
    assert_allclose(metered.refresh().load("A"), [3] * 24 + [1] * 24)
    assert_allclose(metered.load("B"), [NAN] * 24 + [20] * 24)


@pytest.mark.parametrize(("first", "end"), [(100, 300), (0, 1500), (700, None)])
def test_an_absent_meter_is_made_up_for_by_its_share(metered, first, end):
    load = day_shape(90) * np.linspace(1, 2, 2160)
    metered.map(m1="A", m2="A", m3="A")
    metered.readings("ami", {"m1": load, "m2": 2 * load, "m3": without(4 * load, first, end)})
    assert_allclose(metered.refresh().load(), 7 * load, rtol=0.01)
    assert metered.summary.coverage["A"] == pytest.approx(1 - len(load[first:end]) / len(load) / 3)


@pytest.mark.parametrize("absent", ["home", "solar"])
def test_a_solar_meter_with_no_net_share_upsets_nothing(metered, absent):
    wave = np.sin(np.arange(720) * np.pi / 12)
    series = {"home": 2 + wave, "shop": 3 - wave, "solar": 4 * wave}
    total = sum(series.values())
    metered.map(**dict.fromkeys(series, "A"))
    metered.readings("ami", series | {absent: without(series[absent], 200, 400)})
    assert_allclose(metered.refresh().load(), total, rtol=0.01)


def test_a_meter_never_read_counts_by_its_bills_or_as_the_average(metered):
    load = day_shape(31)
    metered.map(m1="A", m2="A", m3="A")
    metered.readings("ami", {"m1": load, "m2": 3 * load})
    assert_allclose(metered.refresh().load(), 6 * load, rtol=1e-4)
    metered.con.execute(
        "INSERT INTO coarse_load (file_id, meter_id, period_start, period_end, energy_kwh, line) "
        "VALUES (1, 'm3', '2025-01-01', '2025-02-01', ?, 2)",
        [5 * load.sum()],
    )
    assert_allclose(metered.refresh().load(), 9 * load, rtol=1e-4)


def test_an_hour_with_little_of_the_usual_load_read_is_a_gap(metered):
    load = day_shape(10)
    metered.map(m1="A", m2="A")
    metered.readings("ami", {"m1": load, "m2": without(9 * load, 100, 120)})
    assert_allclose(metered.refresh().load(), without(10 * load, 100, 120), rtol=1e-5)


def test_coverage_is_of_the_last_year_before_the_date(metered):
    ones = np.ones(24 * 500)
    metered.map(m1="A", m2="A")
    metered.readings("ami", {"m1": ones, "m2": without(ones, 24 * 50, 24 * 100)})
    assert metered.refresh().summary.coverage == {"A": 1}
    assert metered.refresh(as_of=date(2025, 4, 11)).summary.coverage == {"A": 0.75}


def test_nights_give_what_a_full_update_does_and_leave_earlier_months_alone(metered):
    rng, metered.timezone = np.random.default_rng(4), "America/Chicago"
    metered.map(m1="A", m2="A", m3="A", m4="A", m5="B", m6="B")
    metered.readings("0", {m: rng.normal(1, 1, 57 * 24) for m in ("m1", "m2", "m5")})
    metered.refresh()
    for day, meters in enumerate(["m1 m2", "m1 m3 m5", "m3 m4 m6", "m1 m2 m4 m5"], 57):
        before, start = metered.blocks(), pd.Timestamp("2025-01-01") + pd.Timedelta(days=day)
        series = {m: rng.normal(1, 1, 48) for m in meters.split()}
        metered.readings(f"night{day}", series, start=start, minutes=30)
        after = metered.refresh().blocks()
        month_hour = 482_136 + 6 + 24 * (59 if day > 59 else 31)
        assert [b for b in after if b[2] < month_hour] == [b for b in before if b[2] < month_hour]
        assert after != before
    changes = [
        lambda: None,
        lambda: metered.readings("late", {"m3": rng.normal(5, 1, 300)}, start="2025-02-03"),
        lambda: metered.readings("old", {"m6": rng.normal(5, 1, 30)}, start="2025-01-05"),
        lambda: (metered.fleet.workspace.inbox / "load/0.csv").unlink() or delete_file(metered.con, 1),
        lambda: metered.map("more", m4="B"),
        lambda: metered.sites.update(B="A"),
        lambda: metered.sites.clear(),
    ]
    for change in changes:
        change()
        blocks, summary = metered.refresh().blocks(), metered.summary
        assert (blocks, summary) == (metered.refresh(full=True).blocks(), metered.summary)
    assert not blocks


def test_a_night_opens_only_its_own_month(metered, monkeypatch):
    metered.map(m1="A", m2="B")
    metered.readings("year", {"m1": np.ones(24 * 70), "m2": np.ones(24 * 70)})
    metered.refresh()
    opened, real = [], summing.stored_readings
    monkeypatch.setattr(summing, "stored_readings", lambda con, p: opened.append(len(p)) or real(con, p))
    metered.refresh().readings("night", {"m1": np.ones(24)}, start="2025-03-12")
    metered.refresh()
    assert opened == [2]


def test_an_update_that_dies_leaves_the_sums_as_they_were(metered, monkeypatch):
    metered.readings("a", {"m1": [1, 1]}, units={"m1": "A"})
    before = metered.refresh().blocks()
    metered.readings("b", {"m1": [2, 2]}, units={"m1": "A"})
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(summing, "block_digest", lambda *_: 1 / 0)
        metered.refresh()
    assert metered.blocks() == before
    assert_allclose(metered.refresh().load(), [2, 2])


def test_a_steady_load_is_not_taken_for_a_register(metered):
    kwh = np.random.default_rng(5).uniform(9.97, 10.03, 96)
    metered.readings("pump", {"m1": kwh}, column="kWh", units={"m1": "A"})
    assert_allclose(metered.refresh().load(), kwh, rtol=1e-5)


def test_meters_kvar_may_come_in_a_file_of_its_own(metered):
    metered.map(m1="A", m2="A")
    metered.readings("reactive", {"m1": [-1.0], "m2": [7.0]}, column="load_kvar")
    metered.readings("real", {"m1": [3.0], "m2": [5.0]})
    assert_allclose(metered.refresh().load(quantity="load_kva"), [10])
