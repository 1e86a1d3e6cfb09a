"""The runs that are kept: which they are, their history of rates, and the removal of the rest."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import disk
from pipeline.publish.current import Stamp, find_current, read_stamp
from pipeline.publish.read.views import HISTORY_FOLDER
from pipeline.workspace import Workspace

_RATES = "unit_afr.parquet"


def published_runs(workspace: Workspace) -> list[Stamp]:
    """Return our runs, oldest first. A folder of the user's, even a renamed copy of a run, is not one."""
    folders = workspace.runs.iterdir() if workspace.runs.is_dir() else ()
    stamps = {f.name: read_stamp(f) or _unstamped(f) for f in folders if not f.is_symlink()}
    return sorted(stamp for name, stamp in stamps.items() if stamp and stamp.run_id == name)


def _unstamped(folder: Path) -> Stamp | None:
    """A run that predates stamps, or whose copy left hidden files out, still names itself in `runs`."""
    with suppress(OSError, pa.ArrowException, LookupError), pq.ParquetFile(folder / "runs.parquet") as file:
        return Stamp(0, file.read(["run_id"])["run_id"][0].as_py())
    return None


def link_history(directory: Path, earlier: list[Path]) -> list[str]:
    """Give a new run the rates of every kept run, and return the runs that cannot be read.

    History then switches together with the run, and neither pruning nor an unfinished run can disturb it.
    """
    history = directory / HISTORY_FOLDER
    history.mkdir()
    readable = [run for run in earlier if _is_readable(run / _RATES)]
    for number, run in enumerate([directory, *reversed(readable)]):
        disk.duplicate(run / _RATES, history / f"{number:05}.rates")
    disk.sync(history)
    return [run.name for run in earlier if run not in readable]


def _is_readable(path: Path) -> bool:
    with suppress(OSError, pa.ArrowException), pq.ParquetFile(path) as file:
        file.scan_contents()
        return True
    return False


def discard(workspace: Workspace, run_ids: list[str]) -> None:
    """Remove runs, but never the current one. Whatever will not go is tried again by the next run."""
    current = find_current(workspace)
    for run in (workspace.runs / run_id for run_id in run_ids):
        if run != current:
            with suppress(OSError):
                disk.discard(run, workspace.discarded)  # so that `runs` never holds part of a run
    disk.remove(workspace.discarded)
