"""The pointers to the current run: how they are read, and switched in one step."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pipeline import disk
from pipeline.errors import InputError
from pipeline.workspace import Workspace

_STAMP = ".run.json"
# Holds what `current` was, between the two renames of a platform that cannot switch in one.
_ASIDE = ".previous"


class Stamp(NamedTuple):
    """Marks a folder as a run. Runs are ordered by `sequence`, since a clock can be set back."""

    sequence: int
    run_id: str


def write_stamp(directory: Path, stamp: Stamp) -> None:
    disk.write_synced(directory / _STAMP, json.dumps(stamp._asdict()))


def read_stamp(directory: Path) -> Stamp | None:
    try:
        fields = json.loads((directory / _STAMP).read_bytes())
        return Stamp(int(fields["sequence"]), str(fields["run_id"]))
    except (OSError, ValueError, LookupError, TypeError):
        return None


def find_current(workspace: Workspace) -> Path | None:
    """Return the current run's own folder, which a later refresh does not change."""
    # `current` twice: a switch by two renames may end between the first two looks.
    targets = [
        each.resolve() for each in (workspace.current, workspace.published / _ASIDE, workspace.current)
    ]
    # By name, so that a link which a copying tool made absolute does not lead to the original.
    names = [stamp.run_id if (stamp := read_stamp(target)) else target.name for target in targets]
    with suppress(OSError, ValueError):  # it is ahead where a reader kept `current` from being switched
        names += workspace.current_run_file.read_text(encoding="utf-8").split()
    if runs := [workspace.runs / name for name in dict.fromkeys(names) if (workspace.runs / name).is_dir()]:
        return max(runs, key=lambda run: stamp.sequence if (stamp := read_stamp(run)) else 0)
    return next(filter(Path.is_dir, targets), None)


def current_run(workspace: Workspace) -> Path:
    """As `find_current`, for those who cannot go on without one."""
    if directory := find_current(workspace):
        return directory
    raise InputError(
        f"Nothing is published in {workspace.root} yet. Run `afr refresh` there, "
        "or name another workspace with --workspace."
    )


def make_current(workspace: Workspace, run: Path, scratch: Path) -> None:
    """Switch the folder `current` to `run`, or raise with it as it was."""
    current, pointer = workspace.current, scratch / "current"
    try:
        # Relative, so that the workspace can be moved.
        pointer.symlink_to(run.relative_to(workspace.published), target_is_directory=True)
    except (OSError, NotImplementedError):
        disk.duplicate(run, pointer)
    try:
        pointer.replace(current)
    except OSError:  # one of the two is a real folder, or this is Windows
        if not os.path.lexists(current):
            disk.rename(pointer, current)
        elif not disk.exchange(pointer, current):
            disk.swap_by_two_renames(pointer, current, workspace.published / _ASIDE)


def settle_switch(workspace: Workspace) -> None:
    """Undo a switch that stopped between its two renames, or tidy up after one that ended."""
    aside = workspace.published / _ASIDE
    if os.path.lexists(aside) and not os.path.lexists(workspace.current):
        disk.rename(aside, workspace.current)
    with suppress(OSError):
        disk.discard(aside, workspace.discarded)
