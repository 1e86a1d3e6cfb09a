"""Runs the refresh flow for the command line, with no server for the user to start."""

import os
from contextlib import suppress
from datetime import date
from importlib import import_module
from typing import TYPE_CHECKING

from flows.environment import configure_client, use_local_server
from flows.serve.presence import serving_port
from flows.server.private import PrivateServer
from pipeline.errors import InputError
from pipeline.progress import SILENT, Progress
from pipeline.warnings.results import RAN_WITHOUT_PREFECT
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.stages.refresh import PublishedRun


def launch_refresh(
    workspace: Workspace,
    *,
    as_of: date | None = None,
    full: bool = False,
    progress: Progress = SILENT,
    dask: str | None = None,
) -> "PublishedRun":
    """Return the run that a refresh published as a Prefect flow. Call it before importing Prefect.

    It reports to the server that PREFECT_API_URL names, else to that of `afr serve`, else to a private one.
    """
    configure_client(workspace)
    server = None
    external = bool(os.environ.get("PREFECT_API_URL"))
    if not external:
        if (port := serving_port(workspace)) is None:
            server = PrivateServer(workspace.state / "prefect")
            port = server.port
        use_local_server(port)

    # These imports take seconds, which the server uses to start.
    from prefect import get_client

    from flows.job import Job
    from flows.refresh import refresh_flow, run_as_flow

    if server:
        with suppress(ImportError):
            import_module("fastapi.encoders")  # Prefect would import it only once the wait is over
        server.wait_until_ready()
    elif external and get_client(sync_client=True).api_healthcheck():
        raise InputError(
            "The Prefect server that PREFECT_API_URL names does not answer. "
            "Start it, unset that variable, or use --direct."
        )
    job = Job(workspace, progress, dask=dask)
    if outcome := run_as_flow(job, lambda: refresh_flow(str(workspace.root), as_of, full)):
        return outcome
    job.warnings.append(RAN_WITHOUT_PREFECT())
    return job.run(as_of, full)
