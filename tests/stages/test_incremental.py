"""Any sequence of nights publishes exactly what one full run publishes from the same data."""

import json
import pickle
import shutil
import sqlite3
import tempfile
import zlib
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

from pipeline.errors import InputError
from pipeline.operation.forget import forget
from pipeline.stages import saved_work as saved
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support.fleets import (
    QUICK,
    Published,
    assert_same_tables,
    ledger,
    load,
    put,
    run,
    weather,
    workspace_of,
)

START = date(2022, 1, 29)
# S000 and U004 have two years of load, U005 three months; S001 and U006 have the ledger's level, U007 nothing.
UNITS = ledger(3, 4, failed=1)
UNITS.loc[7, "mean_load_pu"] = None
BASE = 'timezone = "Etc/GMT-8"\nfutures.count = 30\nfutures.count_in_service = 20\ngroups.min_units = 4\n'
SETTINGS = [
    "inputs.power_factor = 0.8",
    "futures.max_peak_pu = 0.7",
    "futures.seed = 1",
    "futures.humidity_sd_pct = 1",
    'ageing.thermal = "iec"',
    "groups.samples_per_unit = 10",
]


def in_kw(*arguments, **options):
    table = load(*arguments, **options)
    return table.assign(load_pu=table.load_pu * 47.5).rename(columns={"load_pu": "load_kw"})


class Nights:
    def __init__(self, folder):
        self.folder, self.today, self.units, self.extra = folder, START, UNITS.copy(), []
        loads = pd.concat([in_kw(["S000", "U004"], end=START), in_kw(["U005"], "2021-11-01", START)])
        self.workspace = workspace_of(
            folder / "nightly", UNITS, loads=loads, climate=weather(end=START), settings=BASE
        )
        refresh(self.workspace, as_of=self.today)

    def drop(self, kind, table):
        self.extra.append(put(self.workspace, f"{kind}/{len(self.extra)}-{self.today}.csv", table))

    def new_days(self, days):
        span = self.today, self.today + timedelta(days)
        self.today = span[1]
        self.drop("weather", weather(*span))
        self.drop("load", in_kw(["U004", "U005"], *span))

    def late_load(self, unit_id, day):
        self.drop("load", in_kw([unit_id], day, day + timedelta(2), mean_pu=0.6))

    def corrected_weather(self, day):
        self.drop(
            "weather", weather(day, day + timedelta(2)).assign(temperature_c=lambda t: t.temperature_c + 9)
        )

    def edit_ledger(self, row, **values):
        self.units.loc[row, list(values)] = list(values.values())
        put(self.workspace, "ledger/ledger.csv", self.units)

    def scrap(self, row, reason):
        self.edit_ledger(row, scrapped_on=pd.Timestamp(self.today), scrap_reason=reason)

    def set(self, line):
        self.workspace.settings_file.write_text(BASE + line)

    def forget_last(self):
        path = next(path for path in reversed(self.extra) if path.exists())
        path.unlink()
        forget(self.workspace, str(path))

    def check(self):
        """Run the night, compare it with a full run on a copy, and return what it reused."""
        copy = self.folder / "full"
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(self.workspace.root, copy, ignore=shutil.ignore_patterns("published"))
        night = Published(refresh(self.workspace, as_of=self.today))
        full = Published(refresh(Workspace.at(copy), as_of=self.today, full=True))
        assert not any(json.loads(full.runs.reused[0]).values())
        assert_same_tables(night, full)
        assert night.warnings == full.warnings
        return json.loads(night.runs.reused[0])


DAYS = st.dates(date(2019, 12, 1), date(2022, 1, 25))


class Operator(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.nights = Nights(Path(self.folder.name))

    @rule(days=st.sampled_from([1, 4, 35]))
    def new_days(self, days):
        self.nights.new_days(days)
        self.nights.check()

    @rule(unit_id=st.sampled_from(["S000", "S001", "U004", "U007"]), day=DAYS, weather_day=DAYS)
    def corrections(self, unit_id, day, weather_day):
        self.nights.late_load(unit_id, day)
        self.nights.corrected_weather(weather_day)
        self.nights.check()

    @rule(row=st.integers(4, 7), reason=st.sampled_from(["preventive", "ageing_failure"]))
    def scrap(self, row, reason):
        self.nights.scrap(row, reason)
        self.nights.check()

    @rule(row=st.integers(0, 7), kva=st.sampled_from([40.0, 63.0]))
    def rate(self, row, kva):
        self.nights.edit_ledger(row, rated_kva=kva)
        self.nights.check()

    @rule(line=st.sampled_from(SETTINGS))
    def set(self, line):
        self.nights.set(line)
        self.nights.check()

    @precondition(lambda self: any(path.exists() for path in self.nights.extra))
    @rule()
    def forget(self):
        self.nights.forget_last()
        self.nights.check()

    def teardown(self):
        self.folder.cleanup()


TestAnyNights = Operator.TestCase
TestAnyNights.settings = settings(max_examples=3, stateful_step_count=5, phases=[Phase.generate])


def test_each_change_redoes_only_what_it_touches(tmp_path):
    nights = Nights(tmp_path)
    assert nights.check() == {"histories": 8, "response_tables": 8, "lifetimes": 4}
    nights.new_days(1)
    assert nights.check() == {"histories": 8, "response_tables": 8, "lifetimes": 4}
    nights.late_load("S000", date(2020, 2, 1))  # before its reference year
    assert nights.check() == {"histories": 7, "response_tables": 8, "lifetimes": 3}
    nights.forget_last()
    nights.corrected_weather(date(2022, 1, 10))  # in the present month
    assert nights.check()["histories"] == 7
    nights.corrected_weather(date(2021, 12, 10))  # after the scrapped units' end
    # S000's site has under three years of load, so what came after its end counts for it too.
    assert nights.check() == {"histories": 3, "response_tables": 3, "lifetimes": 3}
    nights.new_days(3)  # the month turns
    assert nights.check()["response_tables"] <= 4
    nights.scrap(6, "preventive")
    nights.edit_ledger(1, rated_kva=63.0)
    assert nights.check()["histories"] <= 6
    nights.set("inputs.power_factor = 0.8\ngroups.samples_per_unit = 10")
    assert nights.check()["lifetimes"] == 0


@pytest.mark.parametrize("zone", ["UTC", "America/Chicago"])
@pytest.mark.parametrize("months", [13, 24, 29, 41])
def test_a_new_day_redoes_no_history_however_long_the_load_is(tmp_path, months, zone):
    today = date(2022, 6, 2)
    first = (pd.Timestamp("2022-06-01") - pd.DateOffset(months=months)).date()
    workspace = workspace_of(
        tmp_path,
        ledger(0, 2),
        loads=load(["U000"], first, today),
        climate=weather("2018-01-01", today),
        settings=f'timezone = "{zone}"\n{QUICK}[ageing]\nthermal = "iec"',
    )
    refresh(workspace, as_of=today)
    span = today, today + timedelta(3)
    put(workspace, "weather/new.csv", weather(*span, seed=1))
    put(workspace, "load/new.csv", load(["U000"], *span))
    night = Published(refresh(workspace, as_of=span[1]))
    assert json.loads(night.runs.reused[0])["histories"] == 2
    assert_same_tables(night, Published(refresh(workspace, as_of=span[1], full=True)))


def test_saved_work_in_doubt_is_done_again(tmp_path, monkeypatch):
    workspace = workspace_of(tmp_path, ledger(3))
    first = Published(refresh(workspace, as_of=START))
    [path] = workspace.state.glob("saved-*")

    def reused():
        again = Published(refresh(workspace, as_of=START))
        assert_same_tables(first, again)
        return json.loads(again.runs.reused[0])["histories"]

    not_a_record = pickle.dumps(date(2020, 1, 1))
    with closing(sqlite3.connect(path)) as con, con:
        con.execute("UPDATE work SET crc = 1 WHERE unit_id = 'S000'")
        con.execute(
            "UPDATE work SET value = ?, crc = ? WHERE unit_id = 'S001'",
            (not_a_record, zlib.crc32(not_a_record)),
        )
    assert reused() == 1
    with closing(sqlite3.connect(path)) as con, con:
        con.execute("UPDATE work SET crc = 1 WHERE unit_id = 'S000' AND step LIKE '%settled'")
        con.execute(
            "UPDATE work SET value = ?, crc = ? WHERE unit_id = 'S001' AND step NOT LIKE '%key'",
            (not_a_record, zlib.crc32(not_a_record)),
        )
    assert reused() == 1
    path.write_bytes(b"torn" * 9999)
    assert reused() == 0
    monkeypatch.setattr(saved, "source_digest", lambda: "another release")
    assert reused() == 0
    assert not path.exists()


def test_forget_finds_a_file_by_any_of_its_names(tmp_path):
    workspace = workspace_of(tmp_path, ledger(1))
    put(workspace, "load/a.csv", load(["S000"], end="2020-01-03"))
    put(workspace, "weather/a.csv", weather(end="2020-01-03"))
    refresh(workspace, as_of=START)
    with pytest.raises(InputError, match=r"any of load/a\.csv, weather/a\.csv"):
        forget(workspace, "a.csv")
    with pytest.raises(InputError, match=r"nearest names are ledger/ledger\.csv"):
        forget(workspace, "ledgr.csv")
    assert forget(workspace, "inbox/load/a.csv") == ("load/a.csv", 48)
    assert forget(workspace, "a.csv") == ("weather/a.csv", 48)


@pytest.mark.parametrize("models", ["", '[ageing]\nthermal = "iec"\nmoisture = "sealed"'])
def test_a_life_in_two_parts_equals_one_in_a_single_part(tmp_path, models):
    """The twin is scrapped on the as-of date, so it is simulated in one piece."""
    twins = ledger(1, 1, commissioned_on="2018-01-15", scrapped_on=[START, None])
    readings = load(["S000"], end=START).drop([*range(17600, 17605), *range(17000, 17100)])
    loads = pd.concat([readings, readings.assign(unit_id="U001")])
    out = run(tmp_path, twins, START, loads=loads, climate=weather(end=START), settings=QUICK + models)
    whole, parts = out.lifetimes.life_used
    assert parts == pytest.approx(whole, rel=1e-5)
    whole, parts = (rows.value.to_numpy() for _, rows in out.features.groupby("unit_id"))
    assert parts == pytest.approx(whole, rel=1e-4, nan_ok=True)
    whole, parts = out.data_quality.query("kind == 'unit'").filter(like="hours").to_numpy()
    assert parts.tolist() == whole.tolist()
    assert parts[1] == 5
