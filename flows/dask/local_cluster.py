"""A Dask cluster on loopback, in a child process.

Run as a module, it takes a scratch folder and tells its parent the scheduler's address.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.errors import AfrError
from pipeline.operation.child import ChildProcess, end_with_parent, pipe_to_parent
from pipeline.stages.parallel import core_count


@contextmanager
def local_cluster(home: Path) -> Iterator[str]:
    """Yield the scheduler's address. `home` holds the log and Dask's scratch folders."""
    home.mkdir(parents=True, exist_ok=True)
    log = home / "cluster.log"
    with ChildProcess(__name__, str(home), log=log) as process:
        address = process.stdout.readline().decode().strip()
        if not address:
            raise AfrError(
                f"The local Dask cluster did not start; see {log}. A refresh also runs without --dask."
            )
        yield address


def main() -> None:
    end_with_parent()  # Dask's workers watch this process in the same way
    parent = pipe_to_parent()

    import dask
    from distributed import LocalCluster
    from distributed.deploy.utils import nprocesses_nthreads

    # Dask always opens its HTTP ports; without routes they serve nothing.
    dask.config.set(
        {
            "temporary-directory": sys.argv[1],
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
        }
    )
    processes, threads = nprocesses_nthreads(core_count())  # type: ignore[no-untyped-call]
    with LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=processes,
        threads_per_worker=threads,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        dashboard=False,
    ) as cluster:
        with parent:
            parent.write(f"{cluster.scheduler_address}\n".encode())
        threading.Event().wait()


if __name__ == "__main__":
    main()
