"""Keeps the demo to folders of its own. A manifest tells its files from the user's."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.errors import InputError
from pipeline.operation.lock import locked, require_free
from pipeline.workspace import INPUT_KINDS, Workspace

_MANIFEST = ".synthetic-demo.json"


@contextmanager
def demo_folder(workspace: Workspace, files: list[Path]) -> Iterator[None]:
    """Clear an earlier demo away, and record `files` as the demo's once the block has written them."""
    require_free(workspace)
    earlier = _own_files(workspace)
    try:
        for kind in INPUT_KINDS:
            (workspace.inbox / kind).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{workspace.root}: cannot be made a folder ({error.strerror}). Choose another DIR."
        ) from None
    with locked(workspace, "demo"):
        # The warehouse would keep the rows of an earlier, larger fleet.
        for path in (*earlier, workspace.warehouse, Path(f"{workspace.warehouse}.wal")):
            path.unlink(missing_ok=True)
        # Listed without hashes first, so that an interrupted demo can be run again.
        _record(workspace, dict.fromkeys(files))
        yield
        _record(workspace, {path: _sha256(path) for path in files})


def _own_files(workspace: Workspace) -> list[Path]:
    root = workspace.root
    if not root.is_dir() or not any(root.iterdir()):
        return []
    try:
        hashes = {root / name: digest for name, digest in json.loads((root / _MANIFEST).read_bytes()).items()}
    except (FileNotFoundError, ValueError, AttributeError):
        raise InputError(
            f"{root}: is not empty and was not made by `afr demo`. Give a new folder: afr demo DIR."
        ) from None
    inputs = (workspace.settings_file, root / "README.md", *sorted(workspace.inbox.rglob("*")))
    present = [path for path in inputs if (path.is_file() or path.is_symlink()) and path.name[0] != "."]
    for path in present:
        if path not in hashes or hashes[path] not in (None, _sha256(path)):
            raise InputError(
                f"{path}: was added or changed since the demo was made, so the demo will not replace this "
                "folder. Use `afr refresh` to run it as it is, or give a new folder: afr demo DIR."
            )
    return present


def _record(workspace: Workspace, hashes: dict[Path, str | None]) -> None:
    names = {path.relative_to(workspace.root).as_posix(): digest for path, digest in hashes.items()}
    (workspace.root / _MANIFEST).write_text(json.dumps(names, indent=1), encoding="utf-8")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
