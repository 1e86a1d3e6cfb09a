"""The refresh as a Prefect flow, with a task for each stage and a summary artifact."""

import signal
from collections.abc import Callable
from contextvars import ContextVar
from datetime import date

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from flows.artifact import summary
from flows.job import Job
from pipeline.errors import describe
from pipeline.stages.refresh import PublishedRun
from pipeline.workspace import Workspace

# Not a parameter of the flow, because Prefect stores those as JSON.
_JOB: ContextVar[Job | None] = ContextVar("job", default=None)


def _run_as_task(name: str, work: Callable[[], None]) -> None:
    @task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)
    def stage() -> None:
        work()

    stage()


@flow(name="afr-refresh", persist_result=False, retries=0)
def refresh_flow(workspace: str, as_of: date | None = None, full: bool = False) -> PublishedRun:
    """Read a workspace's inbox, publish every unit's failure rate, and return the published run."""
    job = _JOB.get() or Job(Workspace.at(workspace))
    try:
        return job.run(as_of, full, _run_as_task)
    finally:
        if job.result is not None:
            try:
                create_markdown_artifact(summary(job), key="afr-summary")
            except Exception as error:
                get_run_logger().warning("The summary was not saved: %s", describe(error))


def run_as_flow(job: Job, start_flow: Callable[[], object]) -> PublishedRun | None:
    """Return what the job published as a flow, or None if Prefect failed before the refresh began."""
    _JOB.set(job)
    if callable(handler := signal.getsignal(signal.SIGTERM)):
        # Prefect swaps in a handler whose exception DuckDB swallows, so a stop would look like a fault.
        job.on_start = lambda: signal.signal(signal.SIGTERM, handler)
    try:
        start_flow()
    except Exception:
        if job.started and job.result is None:
            raise
    if isinstance(job.result, Exception):
        raise job.result
    return job.result
