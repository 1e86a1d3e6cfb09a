"""Maps batches on a Dask cluster.

prefect-dask holds the connection, but a batch is a plain Dask task: as a Prefect task, it would need
every worker to reach a Prefect server.
"""

import logging
import os
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import KilledWorker
from distributed.versions import VersionMismatchWarning
from prefect_dask.task_runners import DaskTaskRunner

from flows.dask.batch import SAME_BUILD, pack, unpack
from pipeline.errors import AfrError, InputError, PassingFault
from pipeline.stages.parallel import Item, ParallelMap, Result

_TIMEOUT_S = 30.0
_POLL_S = 1.0
# One at work and one ready for each thread.
_BATCHES_PER_THREAD = 2


@contextmanager
def dask_parallel_map(address: str, timeout_s: float = _TIMEOUT_S) -> Iterator[ParallelMap]:
    """Yield a map that runs on a scheduler. `timeout_s` bounds each wait for it, or for a first worker."""
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        runner: Any = DaskTaskRunner(address=address, client_kwargs={"timeout": timeout_s})
        runner.__enter__()
        stack.callback(_disconnect, runner)
        try:
            client = runner.client
        except Exception as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise PassingFault(
                f"No Dask scheduler answers at {address} ({cause}). Check the address, or run without --dask."
            ) from error
        cluster = _Cluster(client, address, timeout_s)
        cluster.thread_count()
        yield cluster.map


def _disconnect(runner: DaskTaskRunner) -> None:
    # A scheduler that has gone must not hide the refresh's own result.
    with suppress(OSError, CancelledError):
        runner.__exit__(None, None, None)


@contextmanager
def _quiet() -> Iterator[None]:
    if os.environ.get("AFR_DEBUG") != "1":
        # Not restored, because a client logs for a while after it is closed.
        for name in ("distributed", "distributed.client", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", category=VersionMismatchWarning)
    # A batch carries its data on purpose.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        yield


class _Cluster:
    def __init__(self, client: Any, address: str, timeout_s: float) -> None:
        self._client, self._address, self._timeout_s = client, address, timeout_s

    def map(self, work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]:
        """Yield results in the order of the jobs, taking the next job only when there is room for it."""
        pending: deque[Any] = deque()
        try:
            for job in jobs:
                pending.append(self._submit(pack(work, job)))
                while len(pending) >= _BATCHES_PER_THREAD * self.thread_count():
                    yield unpack(self._wait_for(pending.popleft()))
            while pending:
                yield unpack(self._wait_for(pending.popleft()))
        finally:
            for future in pending:
                future.release()

    def thread_count(self) -> int:
        """Return the number of the workers' threads, waiting a while if there are none."""
        deadline = time.monotonic() + self._timeout_s
        while True:
            with self._plain_errors():
                counts = self._client.nthreads(callback_timeout=self._timeout_s)
            if counts:
                return sum(counts.values())
            if time.monotonic() > deadline:
                raise PassingFault(
                    f"The Dask cluster at {self._address} has had no workers for {self._timeout_s:g} s. "
                    "Start some with `dask worker`, or run without --dask."
                )
            time.sleep(_POLL_S / 4)

    def _submit(self, batch: bytes) -> Any:
        with self._plain_errors():
            return self._client.submit(pickle.loads, batch, pure=False)

    def _wait_for(self, future: Any) -> bytes:
        """A batch may take any time, as long as the cluster is there to work on it."""
        try:
            while True:
                with self._plain_errors(), suppress(TimeoutError):
                    return future.result(timeout=10 * self._timeout_s if future.done() else _POLL_S)
                self.thread_count()
        finally:
            future.release()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:
            raise InputError(
                f"A Dask worker of {self._address} lacks this build of transformer-afr ({error}). {SAME_BUILD}"
            ) from error
        except KilledWorker as error:
            raise AfrError(
                f"Workers of {self._address} died again and again on one batch. "
                "See their logs; they may need more memory."
            ) from error
        except Exception as error:
            # A client that has lost its scheduler fails in many ways.
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise PassingFault(
                    f"The Dask scheduler at {self._address} was lost. "
                    "Start it and run again, or run without --dask."
                ) from error
            raise
