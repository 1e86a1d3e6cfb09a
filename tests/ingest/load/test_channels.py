"""Import and export, phases, tariffs and repeated rows: the right value, or a stop whose remedy gives it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.errors import InputError
from tests.support.remedies import follow, preview

HOURS = pd.date_range("2024-06-13", periods=48, freq="h")
RNG = np.random.default_rng(0)
NET = np.where(HOURS.hour.isin(range(10, 15)), -1, 1) * RNG.integers(10, 90, 48).astype(float)
TAKEN, GIVEN, DAY = NET.clip(0), (-NET).clip(0), HOURS.hour >= 7
ONE = {"Transformer": "A", "time": HOURS}


def written(folder, table, name="A.csv"):
    path = folder / name
    path.write_text(
        table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False), encoding="utf-8"
    )
    return path


def load_of(outcome):
    rows = pd.DataFrame(outcome.rows)
    assert (
        not outcome.rejects and rows.time[0] == HOURS[0].tz_localize("UTC") and rows.iloc[:, 0].nunique() == 1
    )
    return rows.filter(regex="^load_k(w|va)$").iloc[:, 0].to_numpy()


def in_rows(title, value="kWh", keys=ONE, **series):
    return pd.concat(pd.DataFrame(keys | {title: label, value: values}) for label, values in series.items())


def register(values):
    return 5000 + np.cumsum(values) - values


def by_day(**series):
    days = {"Transformer": "A", "Date": HOURS[::24].strftime("%d.%m.%Y"), "UOM": "kWh"}
    slots = lambda values: {f"h{h + 1}": own for h, own in enumerate(values.reshape(2, 24).T)}  # noqa: E731
    return pd.concat(
        pd.DataFrame(days | {"Category": label} | slots(values)) for label, values in series.items()
    )


NETTED = {
    "columns": ONE | {"Import (kWh)": TAKEN, "Export (kWh)": GIVEN},
    "blank is nil": ONE
    | {"kWh delivered": np.where(TAKEN, TAKEN, np.nan), "kWh received": np.where(GIVEN, GIVEN, np.nan)},
    "export is negative": ONE | {"Bezug kW": TAKEN, "Einspeisung kW": -GIVEN},
    "gross": ONE | {"Consumption (kWh)": NET + 100, "Generation (kWh)": 100 + 0 * NET},
    "net wins": ONE | {"Import kW": TAKEN, "Solar kW": 500, "Net kW": NET},
    "no id": {"time": HOURS, "Consumo registado (kW)": TAKEN, "Injeção registada (kW)": GIVEN},
    "wide": {"time": HOURS, "T7 import (kW)": TAKEN, "T7 export (kW)": GIVEN},
    "tariff registers": {"time": HOURS}
    | {"Import T1 kWh": register(TAKEN * DAY), "Import T2 kWh": register(TAKEN * ~DAY)}
    | {"Export T1 kWh": register(GIVEN), "Export T2 kWh": 0},
    "rows": in_rows("Direction", Import=TAKEN, Export=GIVEN),
    "letters": in_rows("Flow", D=TAKEN, R=GIVEN),
    "suffixes": in_rows("Stream", E1=TAKEN / 2, E2=TAKEN / 2, B1=GIVEN),
    "OBIS": in_rows(
        "Code",
        **{"1.8.0": register(TAKEN), "1.8.1": register(TAKEN * DAY)}
        | {"1.8.2": register(TAKEN * ~DAY), "2.8.0": register(GIVEN)},
    ),
    "units in labels": in_rows(
        "What", "value", **{"Import (kW)": TAKEN, "Export (W)": GIVEN * 1e3, "Voltage": 230}
    ),
    "tariffs by turns": ONE | {"Tariff": np.where(DAY, "Peak", "Off-peak"), "kWh": abs(NET)},
    "tariffs at once": in_rows("Rate", Peak=abs(NET) * DAY, Night=abs(NET) * ~DAY),
    "day in each row": by_day(GC=TAKEN + 5, CL=0 * NET + 2, GG=GIVEN + 7),
    "phases": in_rows("Phase", "kW", A=NET / 3, B=1, C=2),
    "phase columns in kW": ONE
    | {"L1 import kW": TAKEN / 3, "L1 export kW": GIVEN / 3, "L2 import kW": 1, "L3 import kW": 1},
    "phase currents": in_rows("Ph.", "Current", ONE | {"Voltage": 250}, L1=1, L2=NET / 0.75, L3=2),
    "one phase": ONE | {"Phase": "B", "kW": NET},
    "kvar rows": in_rows("UOM", "value", kW=NET * 0.8, kvar=NET * 0.6),
    "a quality flag": ONE | {"Quality": np.where(DAY, "A", "E"), "kW": NET},
    "time of day": {"Data": HOURS.date, "Hora": HOURS.strftime("%H:%M"), "Consumo (kW)": NET},
    "hours counted": {"Fecha": HOURS.date, "Hora": HOURS.hour + 1, "kWh": NET},
    "start and end": {
        "Date": HOURS.date,
        "Von": HOURS.strftime("%H:%M"),
        "Bis": (HOURS + HOURS.freq).strftime("%H:%M"),
        "kW": NET,
    },
    "zone": {"time": HOURS - pd.Timedelta("5h"), "Zone": "UTC-5", "kW": NET},
    "end time": {
        "Read Date and End Time": HOURS + HOURS.freq,
        "Read Type": "Active Import (kW)",
        "Read Value": NET,
    },
    "a rating": {"time": HOURS, "power (kW)": NET, "transformer_kVA": 25},
    "a row count": {"id": range(48), "time": HOURS, "kW": NET},
    "temperatures": {"time": HOURS, "LDC1 (kW)": NET, "T1": 60, "T1_forecast": 61},
    "green button": "UOM,kWh\n"
    + pd.DataFrame(
        {"Meter Number": "007", "Date": HOURS.strftime("%m/%d/%Y"), "Start Time": HOURS.strftime("%I:%M %p")}
        | {"Duration": 60, "Consumption": TAKEN, "Generation": GIVEN, "Net": NET}
    ).to_csv(index=False),
}


@pytest.mark.parametrize("layout", NETTED)
def test_every_layout_gives_the_net_load_with_no_setting(tmp_path, layout):
    found = load_of(preview(written(tmp_path, NETTED[layout]), "load"))
    assert len(found) >= 47
    assert_allclose(found, abs(NET)[: len(found)], rtol=1e-5)


STOPPED = {
    "a second id": (in_rows("Circuit", north=abs(NET) / 2, south=abs(NET) / 2), "'Circuit'"),
    "unknown channels": (in_rows("Channel", X7=abs(NET) - 1, X9=1), "'X7', 'X9'"),
    "nothing tells": (in_rows("x", a=abs(NET) - 1, b=1).drop(columns="x"), "different readings of 'A'"),
    "generation": (ONE | {"Import kW": TAKEN, "Solar kW": GIVEN}, "'Solar kW'"),
    "two names": ({"time": HOURS, "Huis levering kW": TAKEN, "Dak export kW": GIVEN}, "import and export"),
    "another unit": (ONE | {"kW": NET / 1000, "Carga (MW)": NET / 1000}, "same numbers"),
    "title's unit": ("UOM: kWh\n\n" + pd.DataFrame(ONE | {"Quantum": NET}).to_csv(index=False), "'Quantum'"),
}


@pytest.mark.parametrize("layout", STOPPED)
def test_a_stop_names_the_cause_and_its_remedy_works(tmp_path, layout):
    table, words = STOPPED[layout]
    outcome = follow(written(tmp_path, table), "load")
    assert words in outcome.stops[0]
    assert_allclose(load_of(outcome), abs(NET), rtol=1e-5)


def test_later_rows_may_correct_earlier_ones_and_a_lone_contradiction_is_a_gap(tmp_path):
    twice = in_rows("x", a=1.0, b=NET).drop(columns="x")
    rule = '[[inputs.files]]\nmatch = "*"\nrepeats = "last"'
    assert_allclose(load_of(preview(written(tmp_path, twice), "load", rule)), abs(NET))
    assert_allclose(load_of(preview(written(tmp_path, twice[47:]), "load")), abs(NET)[:-1])


@pytest.mark.parametrize("lost", [0, 17])
def test_a_register_with_drop_outs_is_still_a_register(tmp_path, lost):
    polls = np.where(np.arange(48) % 8 == 5, lost, 4000 + 20 * np.arange(48))
    assert_allclose(load_of(preview(written(tmp_path, ONE | {"kWh": polls}), "load")), np.full(47, 20))


def test_half_hours_are_counted_through_a_long_day(tmp_path):
    rows = [
        (day, n, 1.0 + (day, n).count(50))
        for day, last in (("2024-10-27", 50), ("2024-10-28", 48))
        for n in range(1, last + 1)
    ]
    path = written(tmp_path, pd.DataFrame(rows, columns=["Settlement Date", "Settlement Period", "kWh"]))
    found = preview(path, "load", 'timezone = "Europe/London"')
    assert found.column("time") == list(pd.date_range("2024-10-26 23:00", periods=49, freq="h", tz="UTC"))
    assert_allclose(found.column("load_kw"), np.where(np.arange(49) == 24, 10**0.5, 2), rtol=1e-6)


def test_ids_that_a_spreadsheet_destroyed_stop_the_file(tmp_path):
    with pytest.raises(InputError, match="spreadsheet"):
        preview(written(tmp_path, ONE | {"Transformer": "7.22E+13", "kW": NET}), "load")


def test_a_file_of_kvar_joins_its_kw_whichever_comes_first(fleet):
    fleet.put(
        "load/A_kvar.csv", pd.DataFrame({"time": HOURS[:24], "value": NET[:24] * 0.6}).to_csv(index=False)
    )
    fleet.ingest()
    fleet.put("load/A_kw.csv", pd.DataFrame({"time": HOURS, "kW": NET * 0.8}).to_csv(index=False))
    fleet.ingest()
    assert_allclose(fleet.load(power_factor=0.5).values, abs(NET) * np.repeat([1, 1.6], 24), rtol=1e-5)


def random_export(rng):
    """Return a table of NET in a random combination of layouts."""
    pick = lambda *choices: choices[rng.integers(len(choices))]  # noqa: E731
    minutes, unit, scale = (
        pick(60, 30, 15),
        *pick(("kW", 1), ("W", 1e3), ("kWh", 1), ("Wh", 1e3), ("MWh", 1e-3)),
    )
    times = pd.date_range(HOURS[0], periods=48 * 60 // minutes, freq=f"{minutes}min")
    net, day = np.repeat(NET, 60 // minutes) * scale * (minutes / 60 if "h" in unit else 1), times.hour >= 7
    series = pick(
        {"Load": net},
        {"Import": net.clip(0), "Export": (-net).clip(0)},
        {"Delivered": net.clip(0), "Received": net.clip(max=0), "Net": net},
        {"Import peak": net.clip(0) * day, "Import night": net.clip(0) * ~day, "Export": (-net).clip(0)},
        {"Phase A": net / 3, "Phase B": net / 9, "Phase C": net / 7},
        {"North": net / 2, "South": net / 2},
    )
    is_register = "h" in unit and "Export" in series and rng.random() < 0.5
    series = {label: register(values) if is_register else values for label, values in series.items()}
    ends = times + pd.Timedelta(minutes=minutes * (not is_register))
    keys = pick({"Transformer": "A"}, {"Meter ID": "M1"}, {}) | pick(
        {"Timestamp": times},
        {"Interval End": ends},
        {"Dag": times.strftime("%d/%m/%Y"), "Klok": times.strftime("%H:%M")},
        {"Date": times.date, "Period": (times.hour * 60 + times.minute) // minutes + 1},
        {"Time": times + pd.Timedelta("2h"), "UTC offset": "+02:00"},
    )
    if "North" in series or rng.random() < 0.5:
        table = in_rows(pick("Channel", "Kind"), f"Value ({unit})", keys, **series)
    else:
        table = pd.DataFrame(keys | {f"{label} ({unit})": values for label, values in series.items()})
    return pick(table, table.sort_index(kind="stable"), table.sample(frac=1, random_state=0))


def test_any_combination_of_layouts_is_right_or_a_stop(tmp_path):
    stops = 0
    for seed in range(80):
        table = random_export(np.random.default_rng(seed))
        try:
            found = load_of(preview(written(tmp_path, table), "load"))
        except InputError:
            stops += 1
        else:
            assert len(found) >= 47 and np.allclose(found, abs(NET)[: len(found)], rtol=1e-4), (
                seed,
                table.head(),
            )
    assert stops < 25


@pytest.mark.parametrize("lost", ["Import", "Export"])
def test_a_rare_blank_in_one_direction_is_a_gap(tmp_path, lost):
    flows = {"Import": np.full(48, 9.0), "Export": np.full(48, 2.0)}
    flows[lost][5] = np.nan
    outcome = preview(written(tmp_path, in_rows("Direction", **flows)), "load")
    assert load_of(outcome).tolist() == [7] * 47
