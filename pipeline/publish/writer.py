"""Writes a run out of readers' sight, then makes it current in one step."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pipeline.publish.batches import to_batch
from pipeline.publish.catalog import write_catalog
from pipeline.publish.current import make_current, sync
from pipeline.publish.table_file import TableFile
from pipeline.publish.tables import TABLES
from pipeline.workspace import Workspace


class RunWriter:
    """A context manager that discards whatever is not published. The caller holds the workspace's lock."""

    def __init__(self, workspace: Workspace, run_id: str, keep_runs: int = 30) -> None:
        self._keep_runs = keep_runs
        self._workspace = workspace
        self._destination = workspace.runs / run_id
        # Inside `published`, which may be a file system of its own: a rename cannot cross one.
        self._staging = workspace.published / ".staging"
        self._directory = self._staging / "run"
        self._open = {
            name: TableFile(table, self._directory / table.file_name) for name, table in TABLES.items()
        }

    def __enter__(self) -> Self:
        if self._destination.exists():
            raise ValueError(f"run {self._destination.name} is already published")
        if self._staging.exists():
            shutil.rmtree(self._staging)
        self._directory.mkdir(parents=True)
        return self

    def __exit__(self, *_: object) -> None:
        for file in self._open.values():
            file.abandon()
        shutil.rmtree(self._staging, ignore_errors=True)

    def append(
        self, table: str, columns: Mapping[str, Any], *, carried: Mapping[str, Any] | None = None
    ) -> None:
        """Add rows, giving every declared column. Key order is quickest; other orders are sorted at the end.

        `carried` holds the user's own columns, whose names may be those of declared ones.
        Arrays are not copied, so they must not be changed afterwards.
        """
        if table not in self._open:
            raise ValueError(f"table {table} is {'finished' if table in TABLES else 'not declared'}")
        self._open[table].append(to_batch(TABLES[table], columns, carried or {}))

    def finish(self) -> Path:
        """Complete every table but `runs`, which records the time of the checks, and return their folder."""
        self._close([name for name in self._open if name != "runs"])
        return self._directory

    def publish(self) -> Path:
        """Make the run current and return its folder."""
        self._close(list(self._open))
        self._workspace.runs.mkdir(exist_ok=True)
        self._directory.rename(self._destination)
        sync(self._workspace.runs)
        make_current(self._workspace, self._destination, self._staging)
        write_catalog(self._workspace, self._staging)
        return self._destination

    def _close(self, names: list[str]) -> None:
        for name in names:
            self._open[name].close()
            del self._open[name]
            sync(self._directory / TABLES[name].file_name)
        sync(self._directory)
