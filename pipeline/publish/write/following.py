"""Lets an open session of the catalog follow new runs, though no query ever sees a file change.

A view reads the newest two runs, and keeps the rows of the one that was newest when the query began: `now()` is
the same throughout a query. DuckDB's `**` lists no symbolic links, so an older run leaves the views when its
files become links to themselves under another name, and a query that has listed them can still open them.
"""

import math
import sys
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline import disk, duck
from pipeline.publish.current import read_stamp
from pipeline.publish.read.views import HISTORY_FOLDER
from pipeline.publish.tables.history import UNIT_AFR_HISTORY

_LISTED = ".listed"  # a folder for each view
_START = "start."  # followed by the run's sequence, and the time in ms since 1970
_NOTICE_S = 0.05  # a start must be there for all to see before it is due
_LONGEST_WAIT_MS = 3_600_000  # a start further ahead than this means that a clock is wrong


def list_run(files: Path, scratch: Path) -> bool:
    """Put a run's files where the views find them. False, with nothing done, where there are no links."""
    try:
        (scratch / "link").symlink_to(files)
    except (OSError, NotImplementedError):
        return False
    if sys.platform == "win32":  # it replaces no open file
        return False
    if not all(map(_is_whole, files.parent.glob(f"*/{_LISTED}/*/*"))):  # one damaged file would fail its view
        for other in files.parent.glob(f"*/{_LISTED}"):
            unlist_run(other.parent)
    views = {file.stem: [file] for file in files.glob("[!.]*.parquet")}
    views[UNIT_AFR_HISTORY.name] = list(files.glob(f"{HISTORY_FOLDER}/*.rates"))
    for view, own in views.items():
        (folder := scratch / _LISTED / view).mkdir(parents=True)
        for file in own:
            disk.duplicate(file, folder / file.name)
        disk.sync(folder)
    disk.sync(scratch / _LISTED)
    disk.rename(scratch / _LISTED, files / _LISTED)
    return True


def _is_whole(file: Path) -> bool:
    try:
        return file.is_symlink() or bool(pq.read_metadata(file))
    except (OSError, pa.ArrowException):
        return False


def is_listed(files: Path) -> bool:
    return (files / _LISTED).is_dir()


def rows_of(view: str, all_runs: Path) -> str:
    """Return what follows FROM in a view."""
    runs = f"{duck.path_pattern(all_runs.absolute())}/*"
    return f"""read_parquet(
        {duck.literal(f"{runs}/{_LISTED}/{view}/**")}, filename := '.file', union_by_name := true,
        hive_partitioning := false
    ) WHERE starts_with(".file", (
        SELECT CASE WHEN count(*) = 0 THEN error('No run can be read. Run `afr refresh`.') ELSE first(
            parse_dirpath(file) || '/'
            ORDER BY split_part(file, '.', -1)::BIGINT - epoch_ms(now()) BETWEEN 1 AND {_LONGEST_WAIT_MS},
                split_part(file, '.', -2)::BIGINT DESC
        ) END FROM glob({duck.literal(f"{runs}/{_START}*")})
    ))"""


def follow(files: Path) -> list[Path]:
    """Move the views on to this run, and return the runs that they still read: it, and the one before."""
    if not is_listed(files) or not (stamp := read_stamp(files)):
        return []
    if not any(files.glob(f"{_START}*")):
        due_ms = math.ceil(1000 * (time.time() + _NOTICE_S))
        (files / f"{_START}{stamp.sequence}.{due_ms}").touch()
        time.sleep(_NOTICE_S + 0.001)
        disk.sync(files)
    earlier = {
        int(mark.name.split(".")[1]): mark.parent
        for mark in files.parent.glob(f"*/{_START}*")
        if mark.parent != files
    }
    before = [sequence for sequence in earlier if sequence < stamp.sequence]
    return [files, *([earlier[max(before)]] if before else [])]


def unlist_run(files: Path) -> None:
    """Take a run out of the views, and leave every name that a query may have been given."""
    for mark in files.glob(f"{_START}*"):
        mark.unlink()
    for file in list(files.glob(f"{_LISTED}/*/*")):
        if not file.is_symlink():
            folder = HISTORY_FOLDER if file.parent.name == UNIT_AFR_HISTORY.name else ""
            disk.remove(link := files / ".link")
            link.symlink_to(Path("..", "..", folder, file.name))
            link.replace(file)
