"""afr serve"""

from typing import Annotated

import typer

from pipeline.cli.commands.refresh import DaskOption
from pipeline.cli.options import HERE, WorkspaceOption
from pipeline.cli.terminal import say, write_lines
from pipeline.workspace import Workspace


def serve(
    workspace: WorkspaceOption = HERE,
    cron: Annotated[
        str, typer.Option(metavar="EXPRESSION", help="When to refresh, in the workspace's time zone.")
    ] = "0 2 * * *",
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="The UI's port on 127.0.0.1.  [default: 4200 if free, else any]",
        ),
    ] = None,
    retry_delay: Annotated[
        int,
        typer.Option(min=0, max=3600, metavar="SECONDS", help="The wait before the first of three retries."),
    ] = 60,
    dask: DaskOption = None,
) -> None:
    """Refresh on a schedule, through Prefect, until stopped."""
    from flows.serve import service as serving
    from flows.serve.cron import Cron
    from pipeline.publish.export.configured import planned_exports
    from pipeline.settings import load_settings

    place = Workspace.at(workspace)
    place.require()
    settings = load_settings(place.settings_file)
    planned_exports(place, settings)  # a mistake shows now, not at the first night's run
    schedule = Cron(" ".join(cron.split()), settings.timezone)
    serving.serve(place, schedule, port=port, retry_delay_s=retry_delay, show=write_lines, say=say, dask=dask)
