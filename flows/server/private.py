"""A private Prefect server that lasts as long as this process.

Prefect's own temporary server outlives a killed process and writes its tracebacks to our terminal.
"""

import atexit
import os
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from flows.environment import NO_EPHEMERAL_SERVER, NO_TELEMETRY
from flows.server import database
from pipeline.disk import remove
from pipeline.errors import AfrError, InputError
from pipeline.operation.child import ChildProcess

_START_TIMEOUT_S = 180


def is_ready(port: int, timeout_s: float) -> bool:
    """Return whether a Prefect server is ready on this loopback port."""
    connection = HTTPConnection("127.0.0.1", port, timeout=timeout_s)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _isolated_environment(home: Path, empty_folder: Path, full: bool) -> dict[str, str]:
    """Return an environment in which a server, started in `empty_folder`, finds no setting but ours.

    Prefect also reads .env, prefect.toml and pyproject.toml in the working folder, and a file of profiles.
    """
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(("PREFECT_", "ORION_", "DOCKET_"))
    }
    settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(empty_folder / "profiles.toml"),
        "PREFECT_LOGGING_CONFIG_PATH": str(empty_folder / "logging.yml"),
        # Relative, because a URL would read the %20 in a folder's name as another folder's space.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///../prefect.db",
        "PREFECT_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_UI_ENABLED": str(full),
        # The default is inside the installation, which a service may not write to.
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        # Or it would import every installed Prefect plug-in, Dask with them, to look for blocks.
        "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        # Automations and the feed of events are for the UI. The feed's clean-up would also lock the database
        # just as a refresh begins.
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(full),
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": str(full),
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    }
    # A library of Prefect's would otherwise rewrite its modules to check their types, at every start.
    settings["PY_KEY_VALUE_DISABLE_BEARTYPE"] = "true"
    return inherited | NO_TELEMETRY | NO_EPHEMERAL_SERVER | settings


class PrivateServer:
    """Starts in the background. Make it before Prefect is used, so that it is the last thing to stop.

    `home` holds its database and log. Only a `full` server has the scheduler and the UI.
    """

    def __init__(self, home: Path, *, port: int = 0, full: bool = False) -> None:
        if home.is_symlink():
            raise InputError(
                f"{home}: is a link, so the Prefect database in it may be another program's. Remove the link."
            )
        self.port, self._home, self._full = port, home, full
        self._log = home / "server.log"
        self._start()
        atexit.register(self.stop)

    def wait_until_ready(self) -> None:
        # The port is listening already, so the request waits for the server and fails if that dies.
        if is_ready(self.port, _START_TIMEOUT_S):
            return
        # The database may be from a newer Prefect, which SQLite's own check cannot tell.
        self.restart(new_database=True)
        if not is_ready(self.port, _START_TIMEOUT_S):
            raise self._failure()

    def restart(self, *, new_database: bool = False) -> None:
        self.stop()
        if new_database:
            database.set_aside(self._home)
        self._start()

    def has_ended(self) -> bool:
        return self._process.exit_code() is not None

    def stop(self) -> None:
        self._process.stop()

    def _start(self) -> None:
        self._home.mkdir(parents=True, exist_ok=True)
        if not database.is_usable(self._home):
            database.set_aside(self._home)
        empty_folder = self._home / "empty"
        remove(empty_folder)
        empty_folder.mkdir(exist_ok=True)  # Windows keeps a folder that a dying server is still in
        self._process = ChildProcess(
            "flows.server.process",
            str(self.port),
            "full" if self._full else "brief",
            log=self._log,
            env=_isolated_environment(self._home, empty_folder, self._full),
            cwd=empty_folder,
        )
        port = self._process.stdout.readline()
        if not port.strip().isdigit():
            raise self._failure()
        self.port = int(port)

    def _failure(self) -> AfrError:
        return AfrError(
            f"Prefect's local server did not start; see {self._log}. `afr refresh --direct` runs without it."
        )
