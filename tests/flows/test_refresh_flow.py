import os
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pipeline.demo.fleet import write_demo
from pipeline.workspace import Workspace

CLEAN = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "DO_NOT_TRACK"))}


@pytest.fixture
def dead_proxy():
    """A port of our own that refuses every connection."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}"
        yield {"http_proxy": url, "HTTP_PROXY": url, "no_proxy": "", "NO_PROXY": ""}


def test_a_refresh_is_a_quiet_flow_on_good_input_and_on_bad(tmp_path, dead_proxy):
    workspace = Workspace.at(tmp_path)
    as_of = write_demo(workspace, scrapped=4, in_service=2, seed=0)
    command = [sys.executable, "-m", "pipeline.cli", "refresh", "-w", tmp_path, "--as-of", str(as_of)]

    good = subprocess.run(command, capture_output=True, text=True, env=CLEAN | dead_proxy)
    assert good.returncode == 0, good.stderr
    assert good.stdout.startswith("Synthetic fleet")
    assert all(line.startswith("warning: ") for line in good.stderr.splitlines()), good.stderr

    (workspace.inbox / "ledger/odd.csv").write_text("colour,size\nred,3\n")
    bad = subprocess.run(command, capture_output=True, text=True, env=CLEAN | dead_proxy)
    assert (bad.returncode, bad.stdout) == (2, "")
    assert bad.stderr.startswith("error: ") and "odd.csv" in bad.stderr
    assert "Traceback" not in bad.stderr

    with closing(sqlite3.connect(workspace.state / "prefect/prefect.db")) as history:
        states = history.execute("SELECT state_type FROM flow_run ORDER BY created").fetchall()
        tasks = {name.partition("-")[0] for (name,) in history.execute("SELECT name FROM task_run")}
    assert states == [("COMPLETED",), ("FAILED",)]
    assert tasks == {"ingest", "restore", "cluster", "fit", "decompose", "check", "publish"}


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_the_server_ends_with_the_process_that_started_it(tmp_path, stop):
    script = (
        "import pathlib, sys; from flows.server import PrivateServer\n"
        "print(PrivateServer(pathlib.Path(sys.argv[1])).api_url, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=CLEAN | {"PREFECT_HOME": str(tmp_path)},
    ) as parent:
        port = int(parent.stdout.readline().split(":")[2].partition("/")[0])
        with socket.create_connection(("127.0.0.1", port), timeout=30) as waiting:
            parent.send_signal(stop)
            # A listener that dies resets the connections it had not accepted.
            with pytest.raises(ConnectionResetError):
                waiting.recv(1)


def test_importing_the_flow_turns_telemetry_off(tmp_path):
    script = (
        "import os, flows.refresh; from prefect.settings import get_current_settings as get\n"
        "print(os.environ['DO_NOT_TRACK'], get().server.analytics_enabled,"
        " get().cloud.enable_orchestration_telemetry)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        env=CLEAN | {"PREFECT_HOME": str(tmp_path)},
    )
    assert result.stdout == "1 False False\n", result.stderr
