"""afr refresh"""

from datetime import date
from typing import Annotated

import typer

from pipeline.cli.options import HERE, DirectOption, WorkspaceOption, parse_date
from pipeline.cli.terminal import warn, write_lines
from pipeline.operation.log import recorded
from pipeline.workspace import Workspace

DaskOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Simulate on the Dask cluster of this scheduler; `local` starts one."
    ),
]


def refresh(
    workspace: WorkspaceOption = HERE,
    as_of: Annotated[
        date | None,
        typer.Option(parser=parse_date, metavar="DATE", help="The date of the results.  [default: today]"),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Ignore saved work.")] = False,
    direct: DirectOption = False,
    dask: DaskOption = None,
) -> None:
    """Read the inbox, rank the units, and publish the forecast and every unit's failure rate."""
    refresh_and_summarise(Workspace.at(workspace), as_of=as_of, full=full, direct=direct, dask=dask)


def refresh_and_summarise(
    workspace: Workspace, *, as_of: date | None, full: bool, direct: bool, dask: str | None = None
) -> None:
    workspace.require()
    if dask is not None:
        from flows.dask.address import require_usable

        require_usable(dask)
    # Locked before anything slow, so that a second refresh is turned away at once.
    with recorded(workspace):
        from pipeline.cli.progress_bars import progress_bars
        from pipeline.publish.export.configured import planned_exports
        from pipeline.settings import load_settings

        # Starting Prefect takes seconds and leaves files: neither should follow from a typing mistake.
        planned_exports(workspace, load_settings(workspace.settings_file))
        with progress_bars() as progress:
            progress.start("Starting" if direct else "Starting Prefect")
            if direct:
                from flows.job import Job

                outcome = Job(workspace, progress, dask=dask).run(as_of, full)
            else:
                from flows.launch import launch_refresh

                outcome = launch_refresh(workspace, as_of=as_of, full=full, progress=progress, dask=dask)

    from pipeline.cli.summary import summary_lines

    try:
        write_lines(summary_lines(workspace))
    finally:
        for warning in outcome.warnings_in_full:
            warn(warning)
