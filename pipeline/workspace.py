"""Where things are in a workspace."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import InputError

INPUT_KINDS = ("ledger", "failures", "load", "meters", "weather", "measurements")


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: Path | str) -> "Workspace":
        return cls(Path(folder).expanduser().resolve())

    def require(self) -> None:
        """Refuse a folder that cannot be refreshed, before anything is written to it."""
        if not (self.inbox.is_dir() or self.warehouse.is_file()):
            raise InputError(
                f"{self.root}: is not a workspace, since it has no inbox folder. "
                "Name one with -w DIR, or make one with `afr init DIR`."
            )
        if "?" in str(self.root):
            raise InputError(
                f"{self.root}: DuckDB cannot keep files under a path with a ?. Rename the folder."
            )

    @property
    def settings_file(self) -> Path:
        return self.root / "afr.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def state(self) -> Path:
        """Locks and scratch files: nothing here is needed to rebuild a result."""
        return self.root / ".afr"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def runs(self) -> Path:
        return self.published / "runs"

    @property
    def current(self) -> Path:
        return self.published / "current"

    @property
    def current_run_file(self) -> Path:
        """Holds the current run's id, for readers that cannot resolve a link."""
        return self.published / "current_run.txt"

    @property
    def discarded(self) -> Path:
        return self.published / ".discarded"

    @property
    def catalog_files(self) -> Path:
        """A folder for each run that a session of the catalog may still be reading."""
        return self.published / ".catalog"

    @property
    def catalog(self) -> Path:
        return self.published / "catalog.duckdb"

    @property
    def pinned_catalog(self) -> Path:
        return self.published / "pinned.duckdb"
