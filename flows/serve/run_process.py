"""One run of `afr serve`, in a process of its own so that its memory and its faults end with it.

Arguments: the workspace, the first retry's delay in seconds, the Dask address (empty: none),
and the flow run's id (empty: without Prefect).
It sends its parent one line, which begins with `ok` or `failed`.
"""

import gc
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import TYPE_CHECKING
from uuid import UUID

from pipeline.errors import describe
from pipeline.operation.child import end_with_parent, pipe_to_parent
from pipeline.operation.log import SIGNALS
from pipeline.wording import first_few
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from flows.job import Job
    from pipeline.stages.refresh import PublishedRun

_UNWIND_S = 5
_BACKOFF = (1, 4, 16)


def _interrupt_run() -> None:
    if hasattr(signal, "pthread_kill"):  # which also wakes the main thread from a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:  # on Windows, os.kill would end the process before it could log why
        signal.raise_signal(signal.SIGTERM)
    time.sleep(_UNWIND_S)


def _as_flow_run(job: "Job", flow_run_id: UUID) -> "PublishedRun | None":
    from prefect import get_client
    from prefect.flow_engine import run_flow

    from flows.refresh import refresh_flow, run_as_flow

    def start_flow() -> None:
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(flow_run_id)
        parameters = flow_run.parameters | {"workspace": str(job.workspace.root)}
        run_flow(refresh_flow, flow_run=flow_run, parameters=parameters, return_type="state")

    return run_as_flow(job, start_flow)


def main() -> None:
    def stop(*_: object) -> None:
        SIGNALS.append(signal.SIGTERM)
        raise SystemExit(128 + signal.SIGTERM)

    gc.set_threshold(100_000)  # as the command line does
    signal.signal(signal.SIGTERM, stop)
    end_with_parent(_interrupt_run)
    parent = pipe_to_parent()

    from flows.job import Job

    root, delay_s, dask, flow_run_id = sys.argv[1:]
    delays_s = tuple(float(delay_s) * times for times in _BACKOFF)
    job = Job(Workspace.at(root), retry_delays_s=delays_s, dask=dask or None)
    try:
        recorded = _as_flow_run(job, UUID(flow_run_id)) if flow_run_id else None
        if SIGNALS and not recorded:
            return
        outcome = recorded or job.run(None, False)
        report = f"ok: published {outcome.run_id}"
        if outcome.warnings:
            report += f"; warnings: {len(outcome.warnings)}"
        if outcome.failed_exports:
            report += f"; not exported (see `afr status`): {first_few(outcome.failed_exports, 3)}"
        if not recorded:
            report += "; ran without Prefect"
    except Exception as error:
        if SIGNALS:
            return
        with suppress(OSError):
            traceback.print_exc()
        report = f"failed: {describe(error)}"
    if job.retried:
        report += f" (attempt {len(job.retried) + 1})"
    with parent:
        parent.write(" ".join(report.split()).encode(errors="backslashreplace"))


if __name__ == "__main__":
    main()
