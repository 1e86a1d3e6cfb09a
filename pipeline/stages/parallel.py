"""Works through batches of units on every core: on threads, and in worker processes too.

The kernels release the GIL, but the Python between them does not, and it is nearly half of a unit's work.
The pool is our own because the workers of joblib and of concurrent.futures outlive a parent that is killed.
"""

import gc
import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib import import_module
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any, Protocol, Self, TypeVar

from pipeline.errors import PassingFault
from pipeline.operation.child import ChildProcess, pipe_to_parent

FEWEST_UNITS, UNITS_PER_PROCESS = 150, 750  # that repay the start of the first process, and of each

Item = TypeVar("Item")
Result = TypeVar("Result")


class ParallelMap(Protocol):
    """Runs pure, picklable work on each job somewhere, as `in_parallel` does on this machine."""

    def __call__(self, work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]: ...


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def batches(items: Sequence[Item], most: int = 128) -> Iterator[Sequence[Item]]:
    """Return a fleet in batches. Their size ignores the core count, so that sums come out the same anywhere."""
    size = max(min(max(len(items) // 24, 8), most), 1)
    return (items[start : start + size] for start in range(0, len(items), size))


def in_parallel(work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]:
    """Yield results in the order of the jobs, with only a few jobs in memory at a time."""
    threads = core_count()
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for job in jobs:
            pending.append(pool.submit(work, job))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class LocalWorkers:
    """A `ParallelMap` whose threads hand their jobs to a process if one is ready and idle, and else do them."""

    def __init__(self) -> None:
        self._started: list[ChildProcess] = []
        self._greeters: list[Thread] = []
        self._idle: SimpleQueue[ChildProcess] = SimpleQueue()

    def start_for(self, units: int) -> None:
        """Start the processes that a fleet of this size repays, and wait for none."""
        worthwhile = core_count() > 1 and units >= FEWEST_UNITS
        wanted = min(core_count(), max(units // UNITS_PER_PROCESS, 1)) if worthwhile else 0
        while len(self._started) < wanted:
            self._started.append(
                worker := ChildProcess(__name__, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
            )
            self._greeters.append(Thread(target=self._greet, args=(worker,), daemon=True))
            self._greeters[-1].start()

    def wait_until_ready(self) -> None:
        for greeter in self._greeters:
            greeter.join()

    def __call__(self, work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]:
        return in_parallel(partial(self._do, work), jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._started:
            worker.stop()

    def _greet(self, worker: ChildProcess) -> None:
        with suppress(OSError, EOFError, ValueError):  # it was stopped first, or could not start
            _receive(worker.stdout)
            self._idle.put(worker)

    def _do(self, work: Callable[[Item], Result], job: Item) -> Result:
        try:
            worker = self._idle.get_nowait()
        except Empty:
            return work(job)
        try:
            return _call_in(worker, work, job)
        finally:
            self._idle.put(worker)


def _call_in(worker: ChildProcess, work: Callable[[Item], Result], job: Item) -> Result:
    try:
        _send((work, job), worker.stdin)
        result, error = _receive(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise PassingFault(
            "A worker process was killed, perhaps for lack of memory. Refresh again."
        ) from None
    if error:
        raise error
    return result


def _send(message: object, pipe: IO[bytes]) -> None:
    # In one piece: each read or write of a stream would have to wait for the GIL again.
    content = pickle.dumps(message, protocol=5)
    pipe.write(len(content).to_bytes(8))
    pipe.write(content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    return pickle.loads(pipe.read(int.from_bytes(pipe.read(8))))


def _preload() -> None:
    """Import the batches' code and start numba now, while the parent is still reading the fleet."""
    import numpy as np

    from pipeline.model.restoration.lifetimes import years_left

    for module in ("simulate", "restore", "decompose"):
        import_module(f"pipeline.model.batches.{module}")
    years_left(np.ones((1, 1), np.float32), np.ones(1))


def _run_worker() -> None:
    """Work until the pipes close, which they do however the parent ends."""
    gc.set_threshold(100_000)
    parent = pipe_to_parent()
    _preload()
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        _send("ready", parent)
        while True:
            work, job = _receive(sys.stdin.buffer)
            try:
                reply: tuple[Any, Exception | None] = work(job), None
            except Exception as error:
                reply = None, error
            _send(reply, parent)
    os._exit(0)


if __name__ == "__main__":
    _run_worker()
