"""Lends each thread but one a process of its own, for large fleets.

The kernels release the GIL, but the Python between them does not, and it is nearly half of a unit's work.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any, cast

import numpy as np

from pipeline.errors import PassingFault
from pipeline.model.restoration.lifetimes import years_left
from pipeline.stages.parallel import Item, ParallelMap, Result, core_count, in_parallel

UNITS_PER_PROCESS = 750  # fewer would not repay its start


class _Process:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops it
        )
        self._jobs, self._results = cast(
            tuple[IO[bytes], IO[bytes]], (self._process.stdin, self._process.stdout)
        )

    def call(self, work: Callable[[Item], Result], job: Item) -> Result:
        try:
            _send((work, job), self._jobs)
            result, error = _receive(self._results)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise PassingFault(
                "A worker process was killed, perhaps for lack of memory. Refresh again."
            ) from None
        if error:
            raise error
        return result

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._jobs, self._results):
            with suppress(OSError):
                pipe.close()


@contextmanager
def local_parallel_map(units: int) -> Iterator[ParallelMap]:
    processes = [_Process() for _ in range(min(core_count() - 1, units // UNITS_PER_PROCESS))]
    idle: SimpleQueue[_Process | None] = SimpleQueue()
    for process in (None, *processes):
        idle.put(process)

    def on_first_idle(work: Callable[[Item], Result], job: Item) -> Result:
        process = idle.get()
        try:
            return process.call(work, job) if process else work(job)
        finally:
            idle.put(process)

    def spread(work: Callable[[Item], Result], jobs: Iterable[Item]) -> Iterator[Result]:
        return in_parallel(partial(on_first_idle, work), jobs)

    try:
        yield spread if processes else in_parallel
    finally:
        for process in processes:
            process.stop()


def _send(message: object, pipe: IO[bytes]) -> None:
    # In one piece: each read or write of a stream would have to wait for the GIL again.
    content = pickle.dumps(message, protocol=5)
    pipe.write(len(content).to_bytes(8))
    pipe.write(content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    return pickle.loads(pipe.read(int.from_bytes(pipe.read(8))))


def _serve() -> None:
    """Work until the pipes close, which they do however the parent ends."""
    gc.set_threshold(100_000)
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # While the parent reads the fleet, and not when it is already waiting for a batch.
    for module in ("restore", "decompose"):
        import_module(f"pipeline.model.batches.{module}")
    years_left(np.ones((1, 1), np.float32), np.ones(1))  # the first kernel also starts numba
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            work, job = _receive(sys.stdin.buffer)
            try:
                answer: tuple[Any, Exception | None] = work(job), None
            except Exception as error:
                answer = None, error
            _send(answer, results)
    os._exit(0)


if __name__ == "__main__":
    _serve()
