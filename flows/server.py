"""A private Prefect server that lasts as long as this process.

Prefect's own temporary server outlives a killed process and writes its tracebacks to our terminal.
"""

import atexit
import os
import subprocess
import sys
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from pipeline.errors import AfrError

_START_TIMEOUT_S = 180


class PrivateServer:
    """Starts in the background. Make it before Prefect is imported, so that it is the last thing to stop."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / "prefect-server.log"
        with self._log.open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("server_process.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "PREFECT_UI_ENABLED": "0"},
                # Ctrl-C must not reach it before the flow has recorded its own end.
                start_new_session=True,
            )
        atexit.register(process.communicate)
        port = process.stdout.readline() if process.stdout else b""
        if not port.strip().isdigit():
            raise self._failure()
        self._port = int(port)
        self.api_url = f"http://127.0.0.1:{self._port}/api"

    def wait_until_ready(self) -> None:
        # The port is listening already, so the request waits for the server and fails if that dies.
        connection = HTTPConnection("127.0.0.1", self._port, timeout=_START_TIMEOUT_S)
        try:
            connection.request("GET", "/api/health")
            connection.getresponse()
        except (OSError, HTTPException) as error:
            raise self._failure() from error
        finally:
            connection.close()

    def _failure(self) -> AfrError:
        return AfrError(f"Prefect's local server did not start; see {self._log}. --direct runs without it.")
