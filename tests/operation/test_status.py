import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Event

import duckdb
import pytest

from pipeline.errors import Busy, InputError, PassingFault, system_fault
from pipeline.operation import journal
from pipeline.operation.lock import locked, require_free
from pipeline.operation.log import log_file, record_failure, recorded
from pipeline.operation.status import logged_runs, trouble


def succeed(workspace):
    with recorded(workspace):
        pass


def test_status_shows_runs_and_freshness(forked, workspace, status):
    assert status(workspace).code == 1
    two_days_ago = datetime.now(UTC).timestamp() - 48 * 3600
    os.utime(workspace.inbox / "load/load.parquet", (two_days_ago, two_days_ago))
    warnings = forked(workspace).said.count("warning: ")
    shutil.rmtree(workspace.state)
    seen = status(workspace)
    assert (seen.code, seen.runs[0]["warnings"]) == (0, warnings)
    assert (workspace.runs / seen.runs[0]["run_id"]).is_dir()
    assert seen.inputs["load"]["file_age_hours"] == pytest.approx(48, abs=0.2)
    for kind in ("load", "weather"):
        assert seen.inputs[kind]["newest_reading_at"] == "2021-12-31T23:00:00+00:00"

    workspace.settings_file.write_text("[operation]\noverdue_hours = 1e-9\n")
    assert status(workspace).code == 1 and "overdue" in status(workspace).said
    workspace.settings_file.write_text("timezon = 'UTC'\n")
    assert forked(workspace).code == 2
    seen = status(workspace)
    assert (seen.code, seen.outcomes) == (1, ["failed", "succeeded"])
    assert "timezon" in seen.runs[0]["error"] and seen.inputs["load"]["newest_file"] == "load/load.parquet"


def test_a_hanging_run_is_trouble_and_a_running_one_hides_no_failure(workspace):
    now = datetime.now(UTC)
    succeed(workspace)
    with pytest.raises(InputError) as caught, recorded(workspace):
        assert trouble(logged_runs(workspace), now + timedelta(hours=25), 26) is None
        assert "hanging" in trouble(logged_runs(workspace), now + timedelta(hours=27), 26)
        raise InputError("no ledger")
    record_failure(workspace, caught.value)
    record_failure(workspace, Busy("another"))
    record_failure(workspace, InputError("no server"))
    with recorded(workspace):
        assert "no server" in trouble(logged_runs(workspace), now, 26)
    assert [run.error for run in logged_runs(workspace)] == [None, "no ledger", "no server", None]


def test_status_never_disturbs_a_refresh_nor_calls_it_killed(workspace):
    done = Event()

    def watch():
        seen = set()
        while not done.is_set():
            seen |= {run.outcome for run in logged_runs(workspace)}
        return seen

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            for _ in range(15):
                succeed(workspace)
        finally:
            done.set()
    assert watching.result() == {"running", "succeeded"}


def test_the_lock_names_its_holder_to_others(workspace):
    with ThreadPoolExecutor(1) as other:
        with locked(workspace, "forget"):
            for attempt in (succeed, require_free):
                with pytest.raises(Busy, match=f"`afr forget`, pid {os.getpid()} on"):
                    other.submit(attempt, workspace).result()
        other.submit(require_free, workspace).result()
    assert not logged_runs(workspace)


def test_the_lock_is_the_flock_that_the_first_release_takes(workspace):
    fcntl = pytest.importorskip("fcntl", reason="the first release ran on Unix only")
    workspace.state.mkdir()
    with (workspace.state / "refresh.lock").open("ab") as theirs:
        with locked(workspace), pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(Busy):
            succeed(workspace)


def test_the_log_survives_a_torn_record_and_stays_bounded(workspace, monkeypatch):
    succeed(workspace)
    path = log_file(workspace)
    path.write_bytes(path.read_bytes().rstrip()[:-20])
    succeed(workspace)
    assert [run.outcome for run in logged_runs(workspace)] == ["killed", "succeeded"]
    monkeypatch.setattr(journal, "MOST_BYTES", 60_000)
    for number in range(120):
        record_failure(workspace, InputError(f"{number:1000}"))
    numbers = [int(run.error) for run in logged_runs(workspace)]
    assert path.stat().st_size < 62_000 and numbers == list(range(numbers[0], 120)) and len(numbers) > 10


def test_version_1_of_the_log_is_read_and_a_newer_one_is_refused(workspace):
    end = {"version": 1, "key": "k", "event": "end", "at": "2026-01-01T02:00:00.000+00:00"}
    end |= {"outcome": "failed", "error": "why", "run_id": None, "warnings": 0, "inputs": [], "added": 1}
    log_file(workspace).parent.mkdir()
    log_file(workspace).write_text(json.dumps(end))
    assert logged_runs(workspace)[0].error == "why"
    log_file(workspace).write_text(json.dumps(end | {"version": 2}))
    with pytest.raises(InputError, match="newer"):
        logged_runs(workspace)


def test_the_system_is_blamed_only_for_its_own_errors():
    damaged = InputError("is damaged")
    damaged.__context__ = OSError(errno.EIO, os.strerror(errno.EIO))
    assert isinstance(system_fault(damaged), PassingFault)
    assert system_fault(duckdb.ConversionException("cell: No space left on device")) is None
