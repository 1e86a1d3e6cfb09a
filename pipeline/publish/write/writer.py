"""Writes a run out of readers' sight, then makes it current in one step."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pipeline import disk
from pipeline.publish.current import Stamp, find_current, make_current, settle_switch, write_stamp
from pipeline.publish.tables.registry import TABLES, WRITTEN_LAST
from pipeline.publish.write import following, retention
from pipeline.publish.write.batches import to_batch
from pipeline.publish.write.catalog import draft_catalogs, install_catalog, move_sessions
from pipeline.publish.write.changes import changes, read_rates
from pipeline.publish.write.table_file import TableFile
from pipeline.warnings.results import HISTORY_INCOMPLETE, LAST_RUN_UNREADABLE
from pipeline.warnings.types import RunWarning
from pipeline.workspace import Workspace


class RunWriter:
    """A context manager that discards whatever is not published. The caller holds the workspace's lock."""

    def __init__(self, workspace: Workspace, run_id: str, keep_runs: int = 30) -> None:
        self.warnings: list[RunWarning] = []  # about earlier runs; complete after `finish`
        self.not_renewed: dict[Path, OSError] = {}  # what `publish` had to leave on an earlier run
        self._keep_runs = keep_runs
        self._workspace = workspace
        self._destination = workspace.runs / run_id
        # Inside `published`, which may be a file system of its own: a rename cannot cross one.
        self._staging = workspace.published / ".staging"
        self.directory = self._staging / "run"
        # Names a run from just before it enters `runs`, so that it can be taken out if it never becomes current.
        self._pending = self._staging / "pending"
        self._expired: list[str] = []
        self._open = {
            name: TableFile(table, self.directory / table.file_name) for name, table in TABLES.items()
        }

    def __enter__(self) -> Self:
        self._recover()
        if self._destination.exists():
            raise ValueError(f"run {self._destination.name} is already published")
        self._clear_staging()
        self.directory.mkdir(parents=True)
        return self

    def __exit__(self, *_: object) -> None:
        for file in self._open.values():
            file.abandon()
        with suppress(OSError):  # left for the next run
            self._recover()
            self._clear_staging()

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

    def complete(self, tables: Collection[str]) -> Path:
        """Return the folder in which these tables, which take no more rows, can now be read."""
        self._close([name for name in self._open if name in tables])
        return self.directory

    def cannot_compare(self, previous: Path) -> None:
        if (warning := LAST_RUN_UNREADABLE(run_id=previous.name)) not in self.warnings:
            self.warnings.append(warning)

    def finish(self) -> Path:
        """Return the folder of the tables, now complete but for those that record the checks themselves."""
        if "changes" in self._open:
            self._close([name for name in self._open if name not in ("changes", *WRITTEN_LAST)])
            self._compare()
            self._close(["changes"])
            self._join_history()
        return self.directory

    def publish(self) -> Path:
        """Make the run current and return its folder. An error means that the last run is still current."""
        workspace = self._workspace
        self.finish()
        self._close(list(self._open))
        disk.write_synced(self._pending, self._destination.name)
        disk.write_synced(self._draft(workspace.current_run_file), self._destination.name)
        disk.sync(self._staging)
        workspace.runs.mkdir(exist_ok=True)
        disk.rename(self.directory, self._destination)
        disk.sync(workspace.runs)
        draft_catalogs(workspace, self._destination, self._staging)
        if not workspace.catalog.exists():  # a first one must not lag behind the switch
            following.follow(workspace.catalog_files / self._destination.name)
            install_catalog(self._draft(workspace.catalog), workspace.catalog)
        try:
            make_current(workspace, self._destination, self._staging)
        except PermissionError as error:  # Windows moves no folder in which a file is open
            disk.rename(self._draft(workspace.current_run_file), workspace.current_run_file)
            self.not_renewed[workspace.current] = error
        self.not_renewed |= self._follow_switch()
        retention.discard(workspace, self._expired)
        return self._destination

    def _draft(self, target: Path) -> Path:
        return self._staging / target.name

    def _follow_switch(self) -> dict[Path, OSError]:
        """Bring the other ways in up to the current run, and return those that could not be."""
        workspace, failed = self._workspace, {}
        with suppress(OSError):
            disk.sync(workspace.published)
        try:
            move_sessions(workspace, find_current(workspace))
        except OSError as error:
            failed[workspace.catalog] = error
        for target in (workspace.current_run_file, workspace.catalog, workspace.pinned_catalog):
            install = disk.rename if target == workspace.current_run_file else install_catalog
            try:
                if self._draft(target).exists():
                    install(self._draft(target), target)
            except OSError as error:
                failed[target] = error
        with suppress(OSError):
            disk.sync(workspace.published)
            self._pending.unlink()
        return failed

    def _recover(self) -> None:
        """Take back a run that stopped short of the switch, or finish one that stopped after it."""
        workspace = self._workspace
        settle_switch(workspace)
        current = find_current(workspace)
        if self._pending.is_file():
            run_id = self._pending.read_text(encoding="utf-8", errors="replace")
            if current and current.name == run_id:
                self._follow_switch()
            elif run_id in (run.run_id for run in retention.published_runs(workspace)):
                # Queries may be opening the files of a listed run, so `move_sessions` takes that out.
                if not (following.is_listed(files := workspace.catalog_files / run_id) and current):
                    with suppress(OSError):
                        disk.discard(files, workspace.discarded)
                retention.discard(workspace, [run_id])
        with suppress(OSError):
            move_sessions(workspace, current)

    def _clear_staging(self) -> None:
        disk.remove(self._staging)
        disk.discard(self._staging, self._workspace.discarded)  # Windows keeps every name of an open file
        disk.remove(self._workspace.discarded)

    def _compare(self) -> None:
        if (previous := find_current(self._workspace)) is None:
            return
        before, after = read_rates(previous), read_rates(self.directory)
        if before is None:
            self.cannot_compare(previous)
        elif after is not None:
            self.append("changes", changes(before, after) | {"previous_run_id": previous.name})

    def _join_history(self) -> None:
        runs = retention.published_runs(self._workspace)
        write_stamp(self.directory, Stamp(runs[-1].sequence + 1 if runs else 1, self._destination.name))
        run_ids = [run.run_id for run in runs]
        self._expired = run_ids[: max(0, len(runs) + 1 - self._keep_runs)]
        earlier = [self._workspace.runs / run_id for run_id in run_ids[len(self._expired) :]]
        if unreadable := retention.link_history(self.directory, earlier):
            self.warnings.append(HISTORY_INCOMPLETE(run_ids=", ".join(unreadable)))

    def _close(self, names: list[str]) -> None:
        for name in names:
            self._open[name].close()
            del self._open[name]
            disk.sync(self.directory / TABLES[name].file_name)
        disk.sync(self.directory)
