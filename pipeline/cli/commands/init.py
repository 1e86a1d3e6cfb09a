"""afr init"""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.terminal import write_lines
from pipeline.operation.init import init_workspace
from pipeline.wording import shell_word, visible
from pipeline.workspace import Workspace


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to make it.")]) -> None:
    """Make an empty workspace, with settings and templates.

    Files that are there already are kept as they are.
    """
    workspace = Workspace.at(folder)
    kept = init_workspace(workspace)
    lines = [
        f"The workspace {folder} is ready.",
        *(f"  Kept the existing {path.relative_to(workspace.root)}." for path in kept),
        "1. Put files in inbox/ledger, inbox/weather and, if you have any, inbox/load.",
        "   Failure lists go in inbox/failures, and lists of customers' meters in inbox/meters.",
        "   The folder templates shows their columns, with synthetic rows.",
        "2. Set the timezone in afr.toml.",
        f"3. Run: afr refresh -w {shell_word(str(folder))}",
    ]
    write_lines(map(visible, lines))
