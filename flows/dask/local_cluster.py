"""A Dask cluster on loopback, in a process of its own that ends when its standard input closes.

Run as a module, it takes a scratch folder and prints the scheduler's address.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.errors import AfrError
from pipeline.stages.parallel import core_count


@contextmanager
def local_cluster(home: Path) -> Iterator[str]:
    """Yield the scheduler's address. `home` holds the log and Dask's scratch folders."""
    home.mkdir(parents=True, exist_ok=True)
    log = home / "cluster.log"
    with (
        log.open("wb") as sink,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.dask.local_cluster", str(home)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=sink,
            # Ctrl-C is for the refresh, which then closes the pipe.
            start_new_session=True,
        ) as process,
    ):
        address = process.stdout.readline().decode().strip() if process.stdout else ""
        if not address:
            raise AfrError(
                f"The local Dask cluster did not start; see {log}. A refresh also runs without --dask."
            )
        yield address


def _end_with_parent() -> None:
    # The system closes the pipe however the parent dies. Dask's workers watch this process in the same way.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    watch = threading.Thread(target=_end_with_parent, daemon=True)
    watch.start()
    parent = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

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
        print(cluster.scheduler_address, file=parent, flush=True)
        watch.join()


if __name__ == "__main__":
    main()
