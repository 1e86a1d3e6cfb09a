"""afr forget"""

from typing import Annotated

import typer

from pipeline.cli.options import HERE, WorkspaceOption
from pipeline.cli.terminal import warn, write_lines
from pipeline.wording import counted, visible
from pipeline.workspace import Workspace


def forget(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Its name, or its path within the inbox.")],
    workspace: WorkspaceOption = HERE,
) -> None:
    """Drop a file's rows from the warehouse.

    Rows of earlier files that it covered count again. The file itself is not touched.
    """
    from pipeline.operation import forget as stage

    place = Workspace.at(workspace)
    name, rows = stage.forget(place, file)
    write_lines([visible(f"Forgot {name} ({counted(rows, 'row')}). The next refresh publishes without it.")])
    if (place.inbox / name).exists():
        warn(f"{name} is still in the inbox. Take it out, or the next refresh reads it again.")
