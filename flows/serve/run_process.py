"""One run of `afr serve`, in a process of its own so that its memory and its faults end with it.

Arguments: the workspace, the first retry's delay in seconds, the Dask address (empty: none),
and the flow run's id (none: without Prefect).
It prints one line, which begins with `ok` or `failed`, and it ends when its standard input closes.
"""

import os
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import TYPE_CHECKING
from uuid import UUID

from pipeline.errors import describe
from pipeline.operation.log import SIGNALS
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from flows.job import Job
    from pipeline.stages.refresh import PublishedRun

_UNWIND_S = 5
_BACKOFF = (1, 4, 16)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_UNWIND_S)
    os._exit(1)


def _as_flow_run(job: "Job", flow_run_id: UUID) -> "PublishedRun | None":
    from prefect import get_client
    from prefect.flow_engine import run_flow

    from flows.refresh import refresh_flow, run_recorded

    def start_flow() -> None:
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(flow_run_id)
        parameters = flow_run.parameters | {"workspace": str(job.workspace.root)}
        run_flow(refresh_flow, flow_run=flow_run, parameters=parameters, return_type="state")

    return run_recorded(job, start_flow)


def main() -> None:
    def stop(*_: object) -> None:
        SIGNALS.append(signal.SIGTERM)
        raise SystemExit(128 + signal.SIGTERM)

    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    verdicts = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8", errors="backslashreplace")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    from flows.job import Job

    root, delay_s, dask, *flow_run_id = sys.argv[1:]
    delays_s = tuple(float(delay_s) * times for times in _BACKOFF)
    job = Job(Workspace.at(root), retry_delays_s=delays_s, dask=dask or None)
    try:
        recorded = _as_flow_run(job, UUID(flow_run_id[0])) if flow_run_id else None
        if SIGNALS and not recorded:
            return
        outcome = recorded or job.run(None, False)
        verdict = f"ok: published {outcome.run_id}"
        if outcome.warnings:
            verdict += f"; warnings: {len(outcome.warnings)}"
        if not recorded:
            verdict += "; ran without Prefect"
    except Exception as error:
        if SIGNALS:
            return
        with suppress(OSError):
            traceback.print_exc()
        verdict = f"failed: {describe(error)}"
    if job.retried:
        verdict += f" (attempt {len(job.retried) + 1})"
    print(" ".join(verdict.split()), file=verdicts, flush=True)


if __name__ == "__main__":
    main()
