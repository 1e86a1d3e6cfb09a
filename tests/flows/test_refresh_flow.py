import sqlite3
import subprocess
import sys
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pandas as pd
import pytest

from flows.server import database
from flows.server.private import PrivateServer
from pipeline.errors import InputError
from pipeline.workspace import Workspace
from tests.support.fleets import AS_OF, ledger, workspace_of
from tests.support.prefects import CLEAN, LIKE_WINDOWS, afr
from tests.support.systems import needs_linux, needs_unix


@needs_linux
def test_a_refresh_is_a_quiet_flow_on_a_server_of_its_own_also_by_windows_rules(
    tmp_path, dead_proxy, foreign
):
    workspace = workspace_of(tmp_path / "my%20fleet", ledger(scrapped=4, in_service=2))
    env = LIKE_WINDOWS | dead_proxy | foreign.configure(workspace)
    result = afr("refresh", "--as-of", AS_OF, env=env, cwd=workspace.root)
    assert not foreign.changed_files()
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("Fleet as of")
    assert all(line.startswith("warning: ") for line in result.stderr.splitlines()), result.stderr
    with closing(sqlite3.connect(workspace.state / "prefect/prefect.db")) as history:
        assert history.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]
        assert history.execute("SELECT key FROM artifact").fetchall() == [("afr-summary",)]
        assert history.execute("SELECT 1 FROM task_run WHERE name LIKE 'ingest-%'").fetchone()
    assert not (workspace.state / "prefect/server.log").read_text(), "a short cut no longer fits Prefect"


def test_our_clients_send_no_telemetry_and_start_no_server(tmp_path, foreign):
    script = """
import os
from flows.environment import configure_client
from pipeline.workspace import Workspace
configure_client(Workspace.at("."))
import prefect
settings = prefect.settings.get_current_settings()
print(os.environ["DO_NOT_TRACK"], settings.server.analytics_enabled, settings.cloud.enable_orchestration_telemetry)
prefect.get_client(sync_client=True)
"""
    env = CLEAN | foreign.configure(Workspace.at(tmp_path)) | {"prefect_server_analytics_enabled": "true"}
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, capture_output=True, text=True, env=env, cwd=tmp_path)
    assert result.stdout == "1 False False\n", result.stderr
    assert "No Prefect API URL provided" in result.stderr and not foreign.changed_files()


@needs_unix
def test_a_link_to_another_database_is_not_followed(tmp_path, foreign):
    (tmp_path / "prefect.db").symlink_to(foreign.home / "prefect.db")
    assert not database.is_usable(tmp_path)
    database.set_aside(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["prefect.old.db"]
    (tmp_path / "prefect").symlink_to(foreign.home)
    with pytest.raises(InputError, match="is a link"):
        PrivateServer(tmp_path / "prefect")
    assert not foreign.changed_files()


class OnlyLooksHealthy(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.path.endswith("/health") else 500)
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_POST = do_GET


def test_a_server_that_cannot_start_the_flow_does_not_cost_the_night(tmp_path):
    workspace = workspace_of(tmp_path, ledger(scrapped=4, in_service=2))
    with ThreadingHTTPServer(("127.0.0.1", 0), OnlyLooksHealthy) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        env = CLEAN | {"PREFECT_API_URL": f"http://127.0.0.1:{server.server_port}/api"}
        result = afr("refresh", "--as-of", AS_OF, env=env, cwd=workspace.root)
        server.shutdown()
    assert result.returncode == 0, result.stderr
    assert "ran_without_prefect" in set(pd.read_parquet(workspace.current / "warnings.parquet").code)
