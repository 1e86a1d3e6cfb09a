"""Prefect's settings, which it reads from the environment when it is first imported."""

import os
from pathlib import Path
from urllib.request import getproxies

from pipeline.workspace import Workspace


def keep_private() -> None:
    """Turn telemetry off, and keep calls to this machine away from any proxy."""
    os.environ.update(
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
    )
    proxies = getproxies()
    if proxies and proxies.get("no") != "*":
        hosts = [host.strip() for host in proxies.get("no", "").split(",") if host.strip()]
        bypass = ",".join(dict.fromkeys([*hosts, "127.0.0.1", "localhost"]))
        os.environ.update(NO_PROXY=bypass, no_proxy=bypass)


def use_workspace(workspace: Workspace) -> None:
    """Keep Prefect's files in the workspace and its logs off the terminal, unless the user has chosen."""
    defaults = {
        "PREFECT_HOME": str(workspace.state / "prefect"),
        "PREFECT_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
        # Prefect would wait a minute for a server that has gone, and a refresh can do without it.
        "PREFECT_CLIENT_MAX_RETRIES": "2",
    }
    for name, value in defaults.items():
        os.environ[name] = os.environ.get(name) or value
    Path(os.environ["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)
