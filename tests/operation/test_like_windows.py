"""The product in a real process that is refused what Windows refuses. See tests/support/like_windows."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from tests.support import fleets
from tests.support.systems import like_windows, needs_linux

pytestmark = needs_linux
# One process for all the commands, since its imports take longer than they do.
COMMANDS = """
import io, json, sys
from pipeline.cli.main import main
answers = sys.stdout
for line in sys.stdin:
    sys.argv, code = ["afr", *json.loads(line)], 0
    sys.stdout, sys.stderr = io.TextIOWrapper(io.BytesIO(), "cp1252"), io.StringIO()
    try:
        main()
    except SystemExit as end:
        code = end.code or 0
    sys.stdout.flush()
    out = sys.stdout.buffer.getvalue().decode(errors="replace")
    print(json.dumps({"code": code, "out": out, "said": sys.stderr.getvalue()}), file=answers, flush=True)
"""
CHILD = """
import os, stat, threading
from pipeline.operation.child import end_with_parent
end_with_parent()
print(os.getpid(), stat.S_ISFIFO(os.fstat(0).st_mode), flush=True)
threading.Event().wait()
"""


@pytest.fixture(scope="module")
def process():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", COMMANDS], env=like_windows(), **pipes) as started:
        yield started


@pytest.fixture
def afr(process, workspace):
    def run(*arguments):
        if arguments[0] == "refresh":
            arguments = (*arguments, "--direct", "--as-of", fleets.AS_OF)
        print(json.dumps([*map(str, arguments), "-w", str(workspace.root)]), file=process.stdin, flush=True)
        result = SimpleNamespace(**json.loads(process.stdout.readline()))
        assert result.code == 0, result.said
        return result

    return run


def ask(afr, sql):
    [row] = json.loads(afr("sql", sql, "--format", "json").out)
    return next(iter(row.values()))


def test_files_that_are_open_or_overwritten_lose_nothing(afr, workspace, tmp_path):
    ledger = workspace.inbox / "ledger/ledger.csv"
    ledger.write_text(ledger.read_text().replace("U005", "变5"), encoding="utf-8")
    fleets.put(workspace, "load/more.csv.gz", fleets.load(["变5"], start="2021-12-01"))
    workspace.settings_file.write_text(f"{fleets.QUICK}[operation]\nkeep_runs = 1\n")
    afr("refresh")
    first = workspace.current_run_file.read_text()
    assert not workspace.current.is_symlink()
    assert ask(afr, "SELECT max(unit_id) FROM units") == "变5"
    afr("export", "priorities", "-o", tmp_path / "priorities.xlsx")

    before = ledger.stat()
    ledger.write_bytes(ledger.read_bytes().replace(b",50.0,", b",63.0,"))
    os.utime(ledger, ns=(before.st_atime_ns, before.st_mtime_ns))
    with (
        (workspace.current / "units.parquet").open("rb"),
        (workspace.runs / first / "unit_afr.parquet").open("rb"),
        (workspace.inbox / "load/late.csv").open("w") as late,
    ):
        late.write("unit_id,ti")
        said = afr("refresh").said
    assert "late.csv: is still being written" in said
    for told in (said, afr("status").said):
        assert f"{workspace.current} could not be replaced" in told
    assert ask(afr, "SELECT min(rated_kva) FROM units") == 63
    assert set(pd.read_parquet(workspace.current / "units.parquet").rated_kva) == {50}

    (workspace.inbox / "load/late.csv").unlink()
    assert "could not be replaced" not in afr("refresh").said
    [last] = workspace.runs.iterdir()
    assert pd.read_parquet(workspace.current / "runs.parquet").run_id.item() == last.name
    assert not workspace.discarded.exists()


def test_a_child_ends_with_its_parent_and_leaves_standard_input_alone(tmp_path):
    (tmp_path / "waits.py").write_text(CHILD)
    code = (
        "from pipeline.operation.child import ChildProcess\n"
        "child = ChildProcess('waits'); print(child.stdout.readline().decode(), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, env=like_windows(), **pipes) as parent:
        pid, reads_a_pipe = parent.stdout.readline().split()
        child = psutil.Process(int(pid))
        parent.kill()
    child.wait(timeout=60)
    assert reads_a_pipe == "False"
