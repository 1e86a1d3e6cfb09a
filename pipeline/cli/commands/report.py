"""afr report"""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import HERE, WorkspaceOption
from pipeline.cli.terminal import short_path, write_lines
from pipeline.wording import visible
from pipeline.workspace import Workspace


def report(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Where to write.  [default: report.html in the workspace]"
        ),
    ] = None,
    workspace: WorkspaceOption = HERE,
) -> None:
    """Write a report: one HTML file that works offline."""
    from pipeline.analyses.report.page import write_report

    path = write_report(Workspace.at(workspace), output)
    write_lines([visible(f"Report   {short_path(path)}")])
