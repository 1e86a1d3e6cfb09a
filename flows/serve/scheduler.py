"""Takes a deployment's runs one at a time, and keeps the schedule itself while Prefect cannot.

Prefect's own runner works off every missed run, and its children outlive it when it is killed.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.schemas.responses import FlowRunResponse
from prefect.states import Cancelled, Crashed

from flows.serve.cron import Cron
from flows.serve.deployment import Deployment
from flows.server.private import PrivateServer
from pipeline.errors import AfrError
from pipeline.operation.log import record_failure
from pipeline.workspace import Workspace

_POLL_S = 2
_STOP_S = 8
# Prefect's scheduler looks once a minute, so a shorter silence is no fault.
_PATIENCE = timedelta(minutes=3)
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def _now() -> datetime:
    return datetime.now(UTC)


def _time_of(run: FlowRunResponse) -> datetime:
    return run.next_scheduled_start_time or _LONG_AGO


class Nights:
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
        self._last_start = _LONG_AGO
        self._last_sound = self._last_repair = _now()
        self.next_time = cron.after(_now())

    def keep(self) -> None:
        """Run until interrupted."""
        while True:
            polled = _now()
            try:
                run_id, broken = self._claim_due_run(), False
            except Exception:
                run_id, broken = None, True
            silent = polled - self._last_sound > _PATIENCE
            if run_id or ((broken or silent) and polled >= self.next_time):
                self._run(run_id)
            elif self._last_sound > self.next_time + _PATIENCE:
                # Prefect works and gave no run: somebody paused the schedule or cancelled that night.
                self.next_time = self._cron.after(polled)
            if (silent and polled - self._last_repair > _PATIENCE) or (
                self._server and self._server.has_ended() and self._last_sound >= self._last_repair
            ):
                self._repair()
            time.sleep(_POLL_S)

    def _claim_due_run(self) -> UUID | None:
        waiting = sorted(self.deployment.waiting(), key=_time_of)
        due = [run for run in waiting if _time_of(run) <= _now()]
        timed = [run for run in due if "auto-scheduled" in run.tags]
        # A refresh reads everything there is, so the newest run does the work of all before it.
        for run in timed:
            if run is not timed[-1] or _time_of(run) <= self._last_start:
                self.deployment.end(run.id, Cancelled(name="Skipped", message="A later run does its work."))
                due.remove(run)
        claimed = due[0].id if due and self.deployment.claim(due[0].id) else None
        if waiting or self.deployment.is_paused():
            self._last_sound = _now()
        return claimed

    def _repair(self) -> None:
        # A second restart with no sound moment in between means that the database is to blame.
        afresh = self._last_sound < self._last_repair
        self._last_repair = _now()
        try:
            if self._server:
                self._server.restart(afresh=afresh)
                self._server.wait_until_ready()
            self.deployment = Deployment(self._workspace, self._cron)
            self._log("Prefect had stopped working, and the deployment is set up again.")
        except Exception:
            if not afresh:
                self._log("Prefect does not work. Runs go on without it until it does.")
        # A new database knows nothing of a time that passed during the repair.
        if _now() >= self.next_time:
            self._run(None)

    def _run(self, run_id: UUID | None) -> None:
        self._last_start = _now()
        self.next_time = self._cron.after(self._last_start)
        verdict = "stopped: afr serve was told to end."
        try:
            verdict = self._run_process(run_id)
        except OSError as error:
            verdict = self._lost(f"The run could not start: {error}")
        finally:
            self._log(verdict)
            if run_id:
                with suppress(Exception):
                    if verdict.startswith("stopped"):
                        self.deployment.end(run_id, Cancelled(message=verdict), even_if_ended=True)
                    else:
                        self.deployment.end(run_id, Crashed(message=verdict))

    def _run_process(self, run_id: UUID | None) -> str:
        log_file = self._workspace.state / "serve-run.log"
        command = [sys.executable, "-P", "-m", "flows.serve.run_process", str(self._workspace.root)]
        command += [str(self._retry_delay_s), self._dask or "", *([str(run_id)] if run_id else [])]
        with (
            log_file.open("wb") as log,
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, start_new_session=True
            ) as process,
        ):
            assert process.stdin and process.stdout
            # Closing it stops the run, and communicate would close it.
            lifeline, process.stdin = process.stdin, None
            try:
                verdict = self._verdict(process, run_id)
            finally:
                lifeline.close()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_STOP_S)
                process.kill()
        code = process.returncode
        ending = f"was killed by signal {-code}" if code < 0 else f"ended with code {code}"
        return verdict or self._lost(f"The run's process {ending}. Check free memory, and see {log_file}.")

    def _verdict(self, process: "subprocess.Popen[bytes]", run_id: UUID | None) -> str:
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.communicate(timeout=_POLL_S)[0].decode(errors="replace").strip()
            with suppress(Exception):
                if run_id and self.deployment.is_cancelled(run_id):
                    return "stopped: cancelled in Prefect."

    def _lost(self, message: str) -> str:
        with suppress(OSError):
            record_failure(self._workspace, AfrError(message))
        return f"failed: {message}"

    def _log(self, message: str) -> None:
        # A full disk under the log must not end the schedule.
        with suppress(OSError):
            self._say(f"{self._cron.local(_now())} {message}")
