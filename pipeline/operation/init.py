"""Makes an empty workspace."""

from pathlib import Path

from pipeline.errors import InputError
from pipeline.resources import resource
from pipeline.workspace import INPUT_KINDS, Workspace


def init_workspace(workspace: Workspace) -> list[Path]:
    """Make the folders, settings and templates, and return the files that were there already and are kept."""
    # Outside the inbox, where their example rows would be taken for data.
    templates = workspace.root / "templates"
    copies = {workspace.settings_file: resource("data", "templates/afr.toml")}
    copies |= {templates / path.name: path for path in sorted(resource("data", "templates").glob("*.csv"))}
    try:
        for path in (templates, *(workspace.inbox / kind for kind in INPUT_KINDS)):
            path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be made a folder ({error.strerror}). Choose another DIR."
        ) from None
    return [path for path, source in copies.items() if not _copy_if_absent(source, path)]


def _copy_if_absent(source: Path, target: Path) -> bool:
    content = source.read_bytes()
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True
