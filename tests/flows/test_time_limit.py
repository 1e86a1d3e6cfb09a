import subprocess
import sys
from datetime import UTC, datetime

import psutil

from flows.serve.family import Family
from flows.serve.time_limit import limit_hours, record_timeout
from pipeline.operation.lock import locked
from pipeline.operation.status import logged_runs
from pipeline.workspace import Workspace
from tests.support.prefects import CLEAN, alive, until

# It holds the interpreter in native code, so no signal handler and no watching thread can run.
STUCK_RUN = """
import itertools, subprocess, sys
from pipeline.operation.log import recorded
from pipeline.workspace import Workspace

with recorded(Workspace.at(sys.argv[1])):
    worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
    print(worker.pid, flush=True)
    sum(itertools.repeat(0))
"""


def test_a_stuck_run_ends_with_its_stopped_worker_and_leaves_one_failure(tmp_path):
    workspace, started_at = Workspace.at(tmp_path), datetime.now(UTC)
    workspace.inbox.mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", STUCK_RUN, tmp_path], stdout=subprocess.PIPE, env=CLEAN
    ) as run:
        family, worker = Family(run.pid), psutil.Process(int(run.stdout.readline()))
        worker.suspend()
        family.kill()
    until(lambda: not alive(worker), 30)
    message = record_timeout(workspace, 12, family.pids, started_at)
    assert [(run.outcome, run.error) for run in logged_runs(workspace)] == [("failed", message)]
    with locked(workspace):
        pass


def test_bad_settings_leave_the_default_limit(tmp_path):
    (tmp_path / "afr.toml").write_text("[operation]\nrun_limit_hours = 0\n")
    assert limit_hours(Workspace.at(tmp_path)) == 12
