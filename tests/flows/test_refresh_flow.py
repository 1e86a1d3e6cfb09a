import sqlite3
import subprocess
import sys
from contextlib import closing

from tests.support.fleets import AS_OF, ledger, workspace_of
from tests.support.prefects import CLEAN, afr


def test_a_refresh_is_a_quiet_flow_on_a_server_of_its_own(tmp_path, dead_proxy):
    workspace = workspace_of(tmp_path, ledger(scrapped=4, in_service=2))
    result = afr("refresh", "-w", tmp_path, "--as-of", AS_OF, env=CLEAN | dead_proxy)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("Fleet as of")
    assert all(line.startswith("warning: ") for line in result.stderr.splitlines()), result.stderr
    with closing(sqlite3.connect(workspace.state / "prefect/prefect.db")) as history:
        assert history.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]
        assert history.execute("SELECT key FROM artifact").fetchall() == [("afr-summary",)]


def test_importing_the_flows_turns_telemetry_off(tmp_path):
    script = (
        "import os, flows; from prefect.settings import get_current_settings as get\n"
        "print(os.environ['DO_NOT_TRACK'], get().server.analytics_enabled,"
        " get().cloud.enable_orchestration_telemetry)"
    )
    env = CLEAN | {"PREFECT_HOME": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env)
    assert result.stdout == "1 False False\n", result.stderr
