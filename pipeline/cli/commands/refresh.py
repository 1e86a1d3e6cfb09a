"""afr refresh"""

from datetime import date
from typing import Annotated

import typer

from pipeline.cli.options import HERE, DirectOption, WorkspaceOption, parse_date
from pipeline.cli.terminal import warn, write_lines
from pipeline.operation.log import recorded
from pipeline.workspace import Workspace


def refresh(
    workspace: WorkspaceOption = HERE,
    as_of: Annotated[
        date | None,
        typer.Option(parser=parse_date, metavar="DATE", help="The date of the results.  [default: today]"),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Ignore saved work.")] = False,
    direct: DirectOption = False,
) -> None:
    """Read the inbox and publish every unit's failure rate."""
    refresh_and_summarise(Workspace.at(workspace), as_of=as_of, full=full, direct=direct)


def refresh_and_summarise(workspace: Workspace, *, as_of: date | None, full: bool, direct: bool) -> None:
    workspace.require()
    # Locked before anything slow, so that a second refresh is turned away at once.
    with recorded(workspace):
        from pipeline.cli.bars import progress_bars
        from pipeline.settings import load_settings

        # Starting Prefect takes seconds and leaves files: neither should follow from a typing mistake.
        load_settings(workspace.settings_file)
        with progress_bars() as progress:
            progress.start("Starting" if direct else "Starting Prefect")
            if direct:
                from pipeline.stages.refresh import refresh as run
            else:
                from flows.launch import launch_refresh as run  # type: ignore[assignment]
            outcome = run(workspace, as_of=as_of, full=full, progress=progress)

    from pipeline.cli.summary import summary_lines

    try:
        write_lines(summary_lines(workspace))
    finally:
        for warning in outcome.warnings:
            warn(warning)
