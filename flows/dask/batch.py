"""A batch on its way to a Dask worker and back. Workers import this, so it must not import Prefect.

A packed batch runs when it is unpickled. The Dask task is then plain `pickle.loads`: the scheduler
needs none of our code, and a worker without it fails that one task with an ImportError.
"""

import pickle
import socket
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError
from pipeline.fingerprint import source_digest

SAME_BUILD = "Install the same build of transformer-afr on every worker, and restart the workers."


@dataclass(frozen=True)
class _Call:
    build: str
    content: bytes

    def __reduce__(self) -> tuple[Callable[[str, bytes], bytes], tuple[str, bytes]]:
        return run_if_same_build, (self.build, self.content)


def pack(work: Callable[[Any], object], job: object) -> bytes:
    return pickle.dumps(_Call(source_digest(), pickle.dumps((work, job), protocol=5)), protocol=5)


def run_if_same_build(build: str, content: bytes) -> bytes:
    """Return the pickled (result, error) of a batch. Other builds call it by this name.

    The build is checked for every batch, because a worker may join at any time.
    """
    try:
        if source_digest() != build:
            raise InputError(
                f"A Dask worker on {socket.gethostname()} has build {source_digest()[:8]}, and this machine "
                f"has {build[:8]}, so their numbers could differ. {SAME_BUILD}"
            )
        work, job = pickle.loads(content)
        return pickle.dumps((work(job), None), protocol=5)
    except Exception as error:
        # Returned and not raised, so that it cannot be taken for a fault of the cluster.
        error.add_note(f"On a Dask worker:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def unpack(reply: bytes) -> Any:
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result
