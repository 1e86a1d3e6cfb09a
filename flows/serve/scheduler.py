"""Takes a deployment's runs one at a time, and keeps the schedule itself while Prefect cannot.

Prefect's own runner repeats every missed run, and its children outlive it when it is killed.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.schemas.responses import FlowRunResponse
from prefect.states import Cancelled, Crashed, Failed

from flows.serve.cron import Cron
from flows.serve.deployment import Deployment
from flows.serve.family import Family
from flows.serve.time_limit import TIMED_OUT, limit_hours, record_timeout
from flows.server.private import PrivateServer
from pipeline.errors import AfrError
from pipeline.operation.child import ChildProcess
from pipeline.operation.log import record_failure
from pipeline.workspace import Workspace

_POLL_S = 2
_STOP_S = 8
# Prefect's scheduler looks once a minute, so a shorter stall is no fault.
_STALL_TIMEOUT = timedelta(minutes=3)
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def _now() -> datetime:
    return datetime.now(UTC)


def _due_at(run: FlowRunResponse) -> datetime:
    return run.next_scheduled_start_time or _LONG_AGO


class Scheduler:
    def __init__(
        self,
        workspace: Workspace,
        cron: Cron,
        server: PrivateServer | None,
        retry_delay_s: float,
        say: Callable[[str], None],
        dask: str | None = None,
    ) -> None:
        self._workspace, self._cron, self._server = workspace, cron, server
        self._retry_delay_s, self._say, self._dask = retry_delay_s, say, dask
        self.deployment = Deployment(workspace, cron)
        self._last_run_at = _LONG_AGO
        self._last_healthy_at = self._last_restart_at = _now()
        self.next_time = cron.after(_now())

    def run_forever(self) -> None:
        while True:
            now = _now()
            try:
                run_id, prefect_failed = self._claim_due_run(), False
            except Exception:
                run_id, prefect_failed = None, True
            prefect_stalled = now - self._last_healthy_at > _STALL_TIMEOUT
            if run_id or ((prefect_failed or prefect_stalled) and now >= self.next_time):
                self._run(run_id)
            elif self._last_healthy_at > self.next_time + _STALL_TIMEOUT:
                # Prefect works and gave no run: somebody paused the schedule or cancelled that night.
                self.next_time = self._cron.after(now)
            healthy_since_restart = self._last_healthy_at >= self._last_restart_at
            server_died = self._server and self._server.has_ended() and healthy_since_restart
            if server_died or (prefect_stalled and now - self._last_restart_at > _STALL_TIMEOUT):
                self._restart_prefect()
            time.sleep(_POLL_S)

    def _claim_due_run(self) -> UUID | None:
        scheduled = sorted(self.deployment.scheduled_runs(), key=_due_at)
        due = [run for run in scheduled if _due_at(run) <= _now()]
        by_cron = [run for run in due if "auto-scheduled" in run.tags]
        # A refresh reads everything there is, so the newest run does the work of all before it.
        for run in by_cron:
            if run is not by_cron[-1] or _due_at(run) <= self._last_run_at:
                self.deployment.end(run.id, Cancelled(name="Skipped", message="A later run does its work."))
                due.remove(run)
        claimed = due[0].id if due and self.deployment.claim(due[0].id) else None
        if scheduled or self.deployment.is_paused():
            self._last_healthy_at = _now()
        return claimed

    def _restart_prefect(self) -> None:
        # If Prefect has not been healthy since the last restart, its database is to blame.
        new_database = self._last_healthy_at < self._last_restart_at
        self._last_restart_at = _now()
        try:
            if self._server:
                self._server.restart(new_database=new_database)
                self._server.wait_until_ready()
            self.deployment = Deployment(self._workspace, self._cron)
            self._log("Prefect had stopped working, and the deployment is set up again.")
        except Exception:
            if not new_database:
                self._log("Prefect does not work. Runs go on without it until it does.")
        # A new database knows nothing of a time that passed during the restart.
        if _now() >= self.next_time:
            self._run(None)

    def _run(self, run_id: UUID | None) -> None:
        self._last_run_at = _now()
        self.next_time = self._cron.after(self._last_run_at)
        report = "stopped: afr serve was told to end."
        try:
            report = self._run_in_child(run_id)
        except OSError as error:
            report = self._record_crash(f"The run could not start: {error}")
        finally:
            self._log(report)
            if run_id:
                with suppress(Exception):
                    if report.startswith("stopped"):
                        self.deployment.end(run_id, Cancelled(message=report), even_if_ended=True)
                    elif report.startswith(f"failed: {TIMED_OUT}"):
                        self.deployment.end(run_id, Failed(name="TimedOut", message=report))
                    else:
                        self.deployment.end(run_id, Crashed(message=report))

    def _run_in_child(self, run_id: UUID | None) -> str:
        """Return the run's line for the log."""
        log = self._workspace.state / "serve-run.log"
        arguments = [str(self._workspace.root), str(self._retry_delay_s), self._dask or "", str(run_id or "")]
        hours, start = limit_hours(self._workspace), time.monotonic()
        process = ChildProcess("flows.serve.run_process", *arguments, log=log)
        family = Family(process.pid)
        try:
            while (report := process.output(_POLL_S)) is None:
                family.look()
                if time.monotonic() - start > hours * 3600:
                    family.kill()
                    return f"failed: {record_timeout(self._workspace, hours, family.pids, self._last_run_at)}"
                with suppress(Exception):
                    if run_id and self.deployment.is_cancelled(run_id):
                        return "stopped: cancelled in Prefect."
        finally:
            family.look()
            process.stop(_STOP_S)
            family.kill()
        code = process.exit_code() or 0
        ending = f"was killed by signal {-code}" if code < 0 else f"ended with code {code}"
        return report or self._record_crash(f"The run's process {ending}. Check free memory, and see {log}.")

    def _record_crash(self, message: str) -> str:
        with suppress(OSError):
            record_failure(self._workspace, AfrError(message))
        return f"failed: {message}"

    def _log(self, message: str) -> None:
        # A full disk under the log must not end the schedule.
        with suppress(OSError):
            self._say(f"{self._cron.local(_now())} {message}")
