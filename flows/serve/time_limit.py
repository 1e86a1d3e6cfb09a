"""How long a run may take, and what is said of one that takes longer."""

from contextlib import suppress
from datetime import datetime

from pipeline.errors import AfrError
from pipeline.operation import journal
from pipeline.operation.log import log_file, record_failure
from pipeline.settings import Operation, load_settings
from pipeline.workspace import Workspace

TIMED_OUT = "The run was stopped because it had not ended"


def limit_hours(workspace: Workspace) -> float:
    try:
        return load_settings(workspace.settings_file).operation.run_limit_hours
    except (AfrError, OSError):  # which the run itself will report
        return Operation().run_limit_hours


def record_timeout(workspace: Workspace, hours: float, pids: set[int], started_at: datetime) -> str:
    """Log the run of these processes as failed, and return the message."""
    message = (
        f"{TIMED_OUT} after {hours:g} hours. Run `afr refresh` to see where it hangs. "
        f"If it only needs longer, raise operation.run_limit_hours in {workspace.settings_file}."
    )
    with suppress(OSError):
        record_failure(workspace, AfrError(message), _open_entry(workspace, pids, started_at))
    return message


def _open_entry(workspace: Workspace, pids: set[int], started_at: datetime) -> str | None:
    """Return the key of the entry that the run began. Left open, it would read as a kill of unknown cause."""
    since = started_at.isoformat(timespec="milliseconds")
    newest = {record.get("key"): record for record in journal.read(log_file(workspace))}
    for key, record in newest.items():
        if record.get("event") == "start" and record.get("pid") in pids and record.get("at", "") >= since:
            return key
    return None
