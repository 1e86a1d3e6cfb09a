"""Prefect's settings for our own processes. Prefect reads them when it is first imported."""

import os
from pathlib import Path
from urllib.request import getproxies

from pipeline.workspace import Workspace

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# A client with no API URL would start a server on whatever database the user's settings name.
NO_EPHEMERAL_SERVER = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
}


def override(settings: dict[str, str]) -> None:
    """Set variables and drop their other spellings, since Prefect reads names in any letter case."""
    for name in [name for name in os.environ if name.upper() in settings]:
        del os.environ[name]
    os.environ.update(settings)


def keep_private() -> None:
    """Turn telemetry off, and keep calls to this machine away from any proxy."""
    override(NO_TELEMETRY)
    proxies = getproxies()
    if proxies and proxies.get("no") != "*":
        hosts = [host.strip() for host in proxies.get("no", "").split(",") if host.strip()]
        bypass = ",".join(dict.fromkeys([*hosts, "127.0.0.1", "localhost"]))
        os.environ.update(NO_PROXY=bypass, no_proxy=bypass)


def configure_client(workspace: Workspace) -> None:
    """Keep the client's files in the workspace and its log off the terminal, unless the user has chosen."""
    override(NO_EPHEMERAL_SERVER)
    defaults = {
        "PREFECT_HOME": str(workspace.state / "prefect"),
        "PREFECT_RESULTS_LOCAL_STORAGE_PATH": str(workspace.state / "prefect" / "storage"),
        "PREFECT_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
        # Prefect would wait a minute for a server that has gone, and a refresh can do without it.
        "PREFECT_CLIENT_MAX_RETRIES": "2",
    }
    for name, value in defaults.items():
        os.environ[name] = os.environ.get(name) or value
    Path(os.environ["PREFECT_HOME"]).expanduser().mkdir(parents=True, exist_ok=True)


def use_local_server(port: int) -> None:
    override({"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"})
