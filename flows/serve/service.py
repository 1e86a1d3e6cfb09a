"""Puts a workspace's refresh on a schedule."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from flows.dask.address import require_usable
from flows.environment import configure_client, use_local_server
from flows.serve.cron import Cron
from flows.serve.presence import publish_port, serve_lock
from flows.server.private import PrivateServer
from pipeline.errors import AfrError, InputError
from pipeline.workspace import Workspace

_DEFAULT_PORT = 4200


def serve(
    workspace: Workspace,
    cron: Cron,
    *,
    port: int | None,
    retry_delay_s: float,
    show: Callable[[list[str]], None],
    say: Callable[[str], None],
    dask: str | None = None,
) -> None:
    """Serve until interrupted. `show` gets the opening lines, `say` the log. Call it before importing Prefect."""
    cron.after(datetime.now(UTC))  # refuses a bad expression before anything starts
    if dask is not None:
        require_usable(dask)
    external = bool(os.environ.get("PREFECT_API_URL"))
    if external and port is not None:
        raise InputError(
            "--port is for a server that afr starts, but PREFECT_API_URL names one. Drop either."
        )
    with serve_lock(workspace):
        configure_client(workspace)
        if not external:
            port = _free_port(port)
            use_local_server(port)

        from prefect import get_client

        from flows.serve.deployment import schedule_of
        from flows.serve.scheduler import Scheduler

        schedule_of(cron)
        server = None
        if port is not None:
            server = PrivateServer(workspace.state / "prefect-serve", port=port, full=True)
            server.wait_until_ready()
            publish_port(workspace, port)
        elif get_client(sync_client=True).api_healthcheck():
            raise InputError(
                "The Prefect server that PREFECT_API_URL names does not answer. Start it, or unset that variable."
            )
        try:
            scheduler = Scheduler(workspace, cron, server, retry_delay_s, say, dask)
        except Exception as error:
            if not server:
                cause = str(error).partition("\n")[0]
                raise AfrError(f"The server in PREFECT_API_URL refused the deployment: {cause}") from error
            server.restart(new_database=True)
            server.wait_until_ready()
            scheduler = Scheduler(workspace, cron, server, retry_delay_s, say, dask)
        try:
            show(
                [
                    f"UI          {f'http://127.0.0.1:{port}' if server else 'that of PREFECT_API_URL'}",
                    f"Deployment  afr-refresh/{scheduler.deployment.name}",
                    f"Schedule    {cron.expression} ({cron.timezone})",
                    f"Next run    {cron.local(scheduler.next_time)}",
                ]
            )
            scheduler.run_forever()
        finally:
            if server:
                server.stop()
            else:
                # Or that server would go on making runs that nobody takes.
                with suppress(Exception):
                    scheduler.deployment.pause()


def _free_port(asked: int | None) -> int:
    try:
        with socket.create_server(("127.0.0.1", _DEFAULT_PORT if asked is None else asked)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        if asked is None:
            return _free_port(0)
        cause = str(error.strerror).partition(" (while")[0].lower()
        raise InputError(f"--port {asked} cannot be used: {cause}. Choose another.") from None
