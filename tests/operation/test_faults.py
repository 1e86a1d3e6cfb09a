import json
import os
import random
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from pipeline.operation.lock import holder
from pipeline.publish.tables.registry import TABLES
from pipeline.workspace import Workspace
from tests.support import fleets
from tests.support.prefects import until
from tests.support.systems import needs_linux

# benchmarks/kills.py goes through every step. These are the ones that write something lasting.
STAGES = ("ingest", "simulate", "publish")


def assert_whole(workspace, sound):
    one, other = (
        fleets.Published(SimpleNamespace(directory=w.current, warnings=[])) for w in (workspace, sound)
    )
    assert {path.stem for path in workspace.current.glob("*.parquet")} == set(TABLES)
    assert list(one.unit_afr.run_id.unique()) == list(one.runs.run_id)[-1:]
    for table in ("unit_afr", "groups", "lifetimes"):
        pd.testing.assert_frame_equal(
            *(getattr(each, table).drop(columns="run_id", errors="ignore") for each in (one, other))
        )


def files_beside_runs(workspace):
    names = (path.relative_to(workspace.root) for path in workspace.root.rglob("*"))
    return {
        name for name in names if name.parts[:2] not in (("published", "runs"), ("published", ".catalog"))
    }


def assert_recovers(forked, workspace):
    assert (result := forked(workspace)).code == 0, result.said
    assert_whole(workspace, forked.sound)
    assert files_beside_runs(workspace) == files_beside_runs(forked.sound)


@pytest.fixture(scope="module")
def counts(forked):
    result = forked(forked.sound, "--full", at=[])
    assert result.code == 0, result.said
    return json.loads(result.said.splitlines()[-1])


def test_kills_at_seeded_points_lose_nothing(forked, counts, workspace, status):
    rng = random.Random(4)
    assert forked(workspace, at=["before warehouse.duckdb", 1], signal=signal.SIGKILL).code == -signal.SIGKILL
    [draft] = workspace.root.glob(".warehouse*")
    os.truncate(draft, 4096)  # as if the kill had come between two of DuckDB's headers
    assert_recovers(forked, workspace)
    points = [[stage, rng.randint(counts[stage] // 4, counts[stage] * 3 // 4)] for stage in STAGES]
    points += [["before current", 1], ["after current", 1]]
    for point in points:
        result = forked(workspace, "--full", at=point, signal=signal.SIGKILL)
        assert result.code == -signal.SIGKILL, (point, result.said)
        with pytest.raises(ProcessLookupError):
            os.killpg(result.pid, 0)
        assert holder(workspace) is None
        assert_whole(workspace, forked.sound)
    seen = status(workspace)
    assert (seen.code, seen.outcomes[0]) == (1, "killed")
    assert_recovers(forked, workspace)
    assert status(workspace).code == 0


def test_ctrl_c_and_sigterm_clean_up_and_are_logged(forked, counts, workspace, status):
    assert_recovers(forked, workspace)
    for number, stage in ((signal.SIGINT, "ingest"), (signal.SIGTERM, "simulate")):
        result = forked(workspace, "--full", at=[stage, counts[stage] // 2], signal=number)
        assert (result.code, result.said) == (128 + number, "Interrupted.\n")
        assert_whole(workspace, forked.sound)
        assert files_beside_runs(workspace) == files_beside_runs(forked.sound)
        assert (status(workspace).code, status(workspace).outcomes[0]) == (1, "interrupted")
    assert_recovers(forked, workspace)


def assert_reported_full(result, seen):
    assert result.code == 1 and result.said.startswith("error: The disk is full"), result.said
    assert seen.code == 1 and seen.runs[0]["error"].startswith("The disk is full")


def test_a_file_size_limit_is_a_full_disk_not_a_bad_input(forked, workspace, status):
    for limit in (5000, 30_000):  # while the warehouse is created, then while it is filled
        assert_reported_full(forked(workspace, file_bytes=limit), status(workspace))
    assert_recovers(forked, workspace)
    assert_reported_full(forked(workspace, file_bytes=8000), status(workspace))
    packed = fleets.put(workspace, "load/more.csv.gz", fleets.load(["U005"]))
    assert_reported_full(forked(workspace, file_bytes=100_000), status(workspace))
    assert_whole(workspace, forked.sound)
    packed.unlink()
    assert_recovers(forked, workspace)


@pytest.fixture
def small_disk(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting is not allowed here")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_really_full_disk(forked, inputs, small_disk, status):
    workspace, filler = Workspace.at(shutil.copytree(inputs, small_disk / "fleet")), small_disk / "filler"
    assert_recovers(forked, workspace)
    for free, flags in ((0, []), (40_000, ["--full"]), (100_000, [])):
        filler.unlink(missing_ok=True)
        filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - free))
        assert_reported_full(forked(workspace, *flags), status(workspace))
        assert_whole(workspace, forked.sound)
    assert status(workspace).outcomes == ["failed"] * 3 + ["succeeded"]
    filler.unlink()
    assert_recovers(forked, workspace)


def is_gone(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    return True


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(stat.parent.name)
    return found


@needs_linux
def test_a_second_refresh_names_one_that_is_starting_prefect(workspace, status):
    command = ["-m", "pipeline.cli", "refresh", "-w", workspace.root]
    with subprocess.Popen([sys.executable, *command]) as first:
        try:
            servers = until(lambda: children(first.pid), poll_s=0.02)
            first.send_signal(signal.SIGSTOP)
            second = subprocess.run(
                [sys.executable, "-X", "importtime", *command], capture_output=True, text=True
            )
            assert second.returncode == 3 and f"`afr refresh`, pid {first.pid} on" in second.stderr
            imported = {line.split("|")[-1].strip() for line in second.stderr.splitlines()}
            assert "typer" in imported and not imported & {"prefect", "duckdb", "numpy", "pandas"}
            assert (status(workspace).code, status(workspace).outcomes) == (0, ["running"])
        finally:
            first.kill()
    until(lambda: all(map(is_gone, servers)))
    assert (status(workspace).code, status(workspace).outcomes) == (1, ["killed"])
