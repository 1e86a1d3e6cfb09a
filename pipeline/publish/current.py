"""The pointer to the current run: how it is read, and switched in one step."""

import os
from pathlib import Path

from pipeline.errors import InputError
from pipeline.workspace import Workspace


def current_run(workspace: Workspace) -> Path:
    """Return the current run's own folder, which a later refresh does not change."""
    directory = workspace.current.resolve()
    if not directory.is_dir():
        raise InputError(
            f"Nothing is published in {workspace.root} yet. Run `afr refresh` there, "
            "or name another workspace with --workspace."
        )
    return directory


def make_current(workspace: Workspace, run: Path, scratch: Path) -> None:
    # Relative, so that the workspace can be moved.
    link = scratch / "current"
    link.symlink_to(run.relative_to(workspace.published), target_is_directory=True)
    if workspace.current.is_dir() and not workspace.current.is_symlink():
        # Some ways of copying a workspace turn the link into a folder, which a link cannot replace.
        workspace.current.rename(scratch / "copied")
    link.replace(workspace.current)
    sync(workspace.published)


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, on to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
