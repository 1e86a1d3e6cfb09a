"""Runs the refresh flow for the command line, with no server for the user to start."""

import os
import signal
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from flows.environment import use_workspace
from flows.server import PrivateServer
from pipeline.errors import InputError
from pipeline.progress import SILENT, Progress
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.stages.refresh import Outcome


def launch_refresh(
    workspace: Workspace, *, as_of: date | None = None, full: bool = False, progress: Progress = SILENT
) -> "Outcome":
    """Use the server that PREFECT_API_URL names, else a private one. Call it before importing Prefect."""
    use_workspace(workspace)
    Path(os.environ["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)
    server = None
    if not os.environ.get("PREFECT_API_URL"):
        server = PrivateServer(workspace.state)
        os.environ["PREFECT_API_URL"] = server.api_url

    # These imports take seconds, which the server uses to start.
    from prefect import get_client

    from flows.refresh import ON_START, PROGRESS, refresh_flow

    if server:
        server.wait_until_ready()
    elif get_client(sync_client=True).api_healthcheck():
        raise InputError(
            "The Prefect server that PREFECT_API_URL names does not answer. "
            "Start it, unset that variable, or use --direct."
        )
    PROGRESS.set(progress)
    if callable(handler := signal.getsignal(signal.SIGTERM)):
        # Prefect swaps in a handler whose exception DuckDB swallows, so a stop would look like a fault.
        ON_START.set(lambda: signal.signal(signal.SIGTERM, handler))
    return refresh_flow(str(workspace.root), as_of, full)
