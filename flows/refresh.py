"""The refresh as a Prefect flow, with a task for each stage."""

from collections.abc import Callable
from contextvars import ContextVar
from datetime import date

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from pipeline.progress import SILENT, Progress
from pipeline.stages.refresh import Outcome, refresh
from pipeline.workspace import Workspace

# Set by the command line. Not parameters of the flow, because Prefect stores those as JSON.
PROGRESS: ContextVar[Progress] = ContextVar("progress", default=SILENT)
ON_START: ContextVar[Callable[[], object]] = ContextVar("on_start", default=lambda: None)


def _run_as_task(name: str, work: Callable[[], None]) -> None:
    @task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)
    def stage() -> None:
        work()

    stage()


@flow(name="afr-refresh", persist_result=False)
def refresh_flow(workspace: str, as_of: date | None = None, full: bool = False) -> Outcome:
    """Read a workspace's inbox and publish every unit's failure rate."""
    ON_START.get()()
    return refresh(
        Workspace.at(workspace), as_of=as_of, full=full, progress=PROGRESS.get(), run_stage=_run_as_task
    )
