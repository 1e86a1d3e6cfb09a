"""Works through batches of units on every core: on threads, and for large fleets in worker processes too.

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
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any, Protocol, TypeVar

from pipeline.errors import PassingFault
from pipeline.operation.child import ChildProcess, pipe_to_parent

UNITS_PER_PROCESS = 750  # fewer would not repay its start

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


@contextmanager
def local_parallel_map(units: int) -> Iterator[ParallelMap]:
    """Yield the map for a fleet of this size. In a large one, the threads hand their jobs to processes.

    In the largest all of them do, which leaves the GIL of this process to the reading and writing.
    """
    count = min(core_count(), units // UNITS_PER_PROCESS) if core_count() > 1 else 0
    idle: SimpleQueue[ChildProcess | None] = SimpleQueue()
    if count < core_count():
        idle.put(None)  # stands for this process

    def on_first_idle(work: Callable[[Item], Result], job: Item) -> Result:
        worker = idle.get()
        try:
            return _call_in(worker, work, job) if worker else work(job)
        finally:
            idle.put(worker)

    def parallel_map(work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]:
        return in_parallel(partial(on_first_idle, work), jobs)

    with ExitStack() as workers:
        for _ in range(count):
            worker = ChildProcess(__name__, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
            idle.put(workers.enter_context(worker))
        yield parallel_map if count else in_parallel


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

    for module in ("restore", "decompose"):
        import_module(f"pipeline.model.batches.{module}")
    years_left(np.ones((1, 1), np.float32), np.ones(1))


def _run_worker() -> None:
    """Work until the pipes close, which they do however the parent ends."""
    gc.set_threshold(100_000)
    parent = pipe_to_parent()
    _preload()
    with suppress(EOFError, OSError, pickle.UnpicklingError):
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
