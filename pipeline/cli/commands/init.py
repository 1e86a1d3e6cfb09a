"""afr init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.terminal import visible, write_lines
from pipeline.errors import InputError
from pipeline.resources import resource
from pipeline.workspace import INPUT_KINDS, Workspace


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to make it.")]) -> None:
    """Make an empty workspace, with settings and templates.

    Files that are there already are kept as they are.
    """
    workspace = Workspace.at(folder)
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
    kept = [path for path, source in copies.items() if not _copy_if_absent(source, path)]
    lines = [
        f"The workspace {folder} is ready.",
        *(f"  Kept the existing {path.relative_to(workspace.root)}." for path in kept),
        "1. Put files in inbox/ledger, inbox/weather and, if you have any, inbox/load.",
        "   The folder templates shows their columns, with synthetic rows.",
        "2. Set the timezone in afr.toml.",
        f"3. Run: afr refresh -w {shlex.quote(str(folder))}",
    ]
    write_lines(map(visible, lines))


def _copy_if_absent(source: Path, target: Path) -> bool:
    content = source.read_bytes()
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True
