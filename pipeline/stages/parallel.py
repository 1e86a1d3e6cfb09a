"""Works through batches of units on every core."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class ParallelMap(Protocol):
    """Runs pure, picklable work on each job somewhere, as `in_parallel` does on this machine."""

    def __call__(self, work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]: ...


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def batches(items: Sequence[Item], most: int = 128) -> Iterator[Sequence[Item]]:
    """Cut a fleet into batches. Their size ignores the core count, so that sums come out the same anywhere."""
    size = max(min(max(len(items) // 24, 8), most, 128), 1)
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
