"""One refresh with its retries. It keeps its own result, so that a fault of Prefect's cannot change it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date

from flows.dask.address import LOCAL
from flows.dask.local_cluster import local_cluster
from flows.environment import configure_client
from pipeline.errors import Busy, PassingFault, describe
from pipeline.progress import SILENT, Progress
from pipeline.stages.compile_ahead import compiling_ahead
from pipeline.stages.parallel import ParallelMap
from pipeline.stages.refresh import PublishedRun, StageRunner, call, refresh
from pipeline.warnings.types import RunWarning
from pipeline.workspace import Workspace


@dataclass
class Job:
    workspace: Workspace
    progress: Progress = SILENT
    retry_delays_s: tuple[float, ...] = ()
    dask: str | None = None
    on_start: Callable[[], object] = lambda: None
    started: bool = False
    warnings: list[RunWarning] = field(default_factory=list)
    retried: list[str] = field(default_factory=list)
    result: PublishedRun | Exception | None = None

    def run(self, as_of: date | None, full: bool, run_stage: StageRunner = call) -> PublishedRun:
        """Return the published run. A retry repeats every stage, because they all stream into one writer."""
        self.started = True
        self.on_start()
        delays_s = list(self.retry_delays_s)
        while True:
            try:
                with compiling_ahead(), self._parallel_map() as parallel_map:
                    self.result = refresh(
                        self.workspace,
                        as_of=as_of,
                        full=full,
                        export=True,
                        progress=self.progress,
                        run_stage=run_stage,
                        warnings=self.warnings,
                        parallel_map=parallel_map,
                    )
                return self.result
            except Exception as error:
                if not (delays_s and isinstance(error, PassingFault | Busy | OSError)):
                    self.result = error
                    raise
                self.retried.append(describe(error))
            time.sleep(delays_s.pop(0))

    @contextmanager
    def _parallel_map(self) -> Iterator[ParallelMap | None]:
        if self.dask is None:
            yield None
            return
        self.progress.start("Connecting to Dask")
        # Needed even with --direct, since prefect-dask imports Prefect.
        configure_client(self.workspace)
        from flows.dask.parallel_map import dask_parallel_map

        cluster = (
            local_cluster(self.workspace.state / "dask") if self.dask == LOCAL else nullcontext(self.dask)
        )
        with cluster as address, dask_parallel_map(address) as parallel_map:
            yield parallel_map
