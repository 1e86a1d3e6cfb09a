"""Catalogs: commented views of one run, for any DuckDB client.

DuckDB opens each file of a query anew, twice over, so views of `current` could mix two runs. These name files
that never change. `catalog.duckdb` follows new runs where there are symbolic links. Without them a session stays
on its run, and is refused once that is out of date.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline import disk, duck
from pipeline.publish.read.views import add_comments, sources
from pipeline.publish.tables.registry import RELATIONS
from pipeline.publish.write import following
from pipeline.workspace import Workspace

GRACE_S = 3600  # for work that began before a newer run came
_EXPIRES = "expires."  # followed by the time, in seconds since 1970


def draft_catalogs(workspace: Workspace, run: Path, scratch: Path) -> None:
    """Write both catalogs of a run into `scratch`, under their own names."""
    # Second names for the files, so that the grace holds however few runs are kept.
    files = workspace.catalog_files / run.name
    workspace.catalog_files.mkdir(exist_ok=True)
    disk.discard(files, workspace.discarded)
    disk.duplicate(run, files)
    disk.sync(workspace.catalog_files)
    follows = following.list_run(files, scratch)

    # Absolute, because DuckDB resolves a view's path against the reader's working directory.
    pinned, own = sources(run.absolute()), sources(files.absolute())
    with duck.connect(threads=1) as con, ThreadPoolExecutor(1) as pool:
        columns = {name: con.sql(f"FROM {source}").columns for name, source in pinned.items()}
        views = {
            name: _steady_select(name, columns[name], following.rows_of(name, workspace.catalog_files))
            if follows
            else f"SELECT * FROM {source} {_unless_expired(files)}"
            for name, source in own.items()
        }
        plain = {name: f"SELECT * FROM {source}" for name, source in pinned.items()}
        other = pool.submit(
            _write_views, con.cursor(), scratch / workspace.pinned_catalog.name, plain, columns
        )
        _write_views(con, scratch / workspace.catalog.name, views, columns)
        other.result()


def _steady_select(name: str, columns: list[str], rows: str) -> str:
    """Select this run's columns whatever later runs hold: older clients refuse a view whose columns changed."""
    table = RELATIONS[name]
    declared = {column.name for column in table.columns}
    if carried := [column for column in columns if column not in declared and table.carries_columns]:
        blanks = ", ".join(f"NULL::VARCHAR AS {duck.identifier(column)}" for column in carried)
        rows = f"(SELECT * FROM {rows} UNION ALL BY NAME (SELECT {blanks} LIMIT 0))"
    return f"SELECT {', '.join(map(duck.identifier, columns))} FROM {rows}"


def _write_views(
    con: DuckDBPyConnection, draft: Path, views: dict[str, str], columns: dict[str, list[str]]
) -> None:
    database = duck.identifier(f"draft_{draft.stem}")
    con.execute(f"ATTACH {duck.literal(str(draft))} AS {database}; USE {database}")
    con.begin()
    for name, query in views.items():
        con.execute(f"CREATE VIEW {duck.identifier(name)} AS {query}")
        add_comments(con, name, columns[name])
    con.commit()
    con.execute(f"CHECKPOINT {database}; USE memory; DETACH {database}")
    disk.sync(draft)


def install_catalog(draft: Path, catalog: Path) -> None:
    """Swap the file in: a client that holds the old one then blocks nothing."""
    # A client that wrote to the old file leaves a log, which DuckDB would replay on to the new one.
    Path(f"{catalog}.wal").unlink(missing_ok=True)
    try:
        disk.rename(draft, catalog)
    except PermissionError:
        # Windows replaces no open file, but lets one be moved if its holder agrees, as newer DuckDBs do.
        disk.swap_by_two_renames(draft, catalog, draft.with_suffix(".held"))


def move_sessions(workspace: Workspace, current: Path | None) -> None:
    """Move open sessions on to the current run, start the grace of older runs, and clear those whose grace is over."""
    if current is None:
        return
    in_use = following.follow(own := workspace.catalog_files / current.name) or [own]
    for files in list(workspace.catalog_files.glob("*")):
        if files not in in_use:
            with suppress(OSError, ValueError):
                following.unlist_run(files)
                ends = [int(mark.name.removeprefix(_EXPIRES)) for mark in files.glob(f"{_EXPIRES}*")]
                if not ends:
                    (files / f"{_EXPIRES}{int(time.time()) + GRACE_S}").touch()
                elif min(ends) < time.time():
                    disk.discard(files, workspace.discarded)


def _unless_expired(files: Path) -> str:
    """Return a clause that keeps every row, or fails. It only lists names, so no file can change under it."""
    message = (
        f"This session reads run {files.name}, and a newer one is published. Close every connection to "
        "catalog.duckdb and connect again. If this message stays, close them and run `afr refresh`."
    )
    marks = f"{duck.path_pattern(files.absolute())}/{_EXPIRES}*"
    return f"""WHERE (
        SELECT error({duck.literal(message)}) FROM glob({duck.literal(marks)})
        WHERE regexp_extract(file, '[0-9]+$')::BIGINT * 1000 < epoch_ms(now())
    ) IS NULL"""
