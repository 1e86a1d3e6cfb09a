"""What the run log and the lock say of a workspace."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from pipeline.errors import InputError
from pipeline.operation import journal
from pipeline.operation.lock import holder
from pipeline.operation.log import VERSION, log_file
from pipeline.workspace import Workspace

_KILLED = "It ended without a word: kill -9, lack of memory, or a restart of the machine."


@dataclass(frozen=True)
class LoggedRun:
    outcome: str  # running, succeeded, failed, interrupted or killed
    started_at: datetime
    ended_at: datetime | None = None
    run_id: str | None = None
    warnings: int | None = None
    error: str | None = None
    inputs: tuple[journal.Record, ...] = ()
    failed_exports: tuple[journal.Record, ...] = ()


def logged_runs(workspace: Workspace) -> list[LoggedRun]:
    """Return the runs, oldest first."""
    # The log is read on both sides of the lock, so that a run that starts or ends meanwhile is not called killed.
    known = {record.get("key") for record in journal.read(log_file(workspace))}
    running = holder(workspace)
    runs: dict[str, LoggedRun] = {}
    for record in journal.read(log_file(workspace)):
        with suppress(KeyError, TypeError, ValueError):
            if record["version"] > VERSION:
                raise InputError(
                    f"{log_file(workspace)}: was written by a newer transformer-afr. Upgrade transformer-afr."
                )
            key, at = record["key"], datetime.fromisoformat(record["at"])
            if record["event"] == "start":
                alive = key not in known or (running and running.token == record["lock"])
                runs[key] = LoggedRun("running", at) if alive else LoggedRun("killed", at, error=_KILLED)
            elif record["event"] == "end":
                runs[key] = LoggedRun(
                    record["outcome"],
                    runs[key].started_at if key in runs else at,
                    at,
                    record["run_id"],
                    record["warnings"],
                    record["error"],
                    tuple(record["inputs"]),
                    tuple(record.get("failed_exports", ())),
                )
    return list(runs.values())


def trouble(runs: list[LoggedRun], now: datetime, overdue_hours: float) -> str | None:
    """Return what an operator must look into, if anything. A run in progress does not hide the last failure."""
    if not runs:
        return "No refresh has been logged here. Run `afr refresh`."
    limit = f"operation.overdue_hours is {overdue_hours:g}"
    for run in runs:
        if run.outcome == "running" and (hours := hours_since(run.started_at, now)) > overdue_hours:
            return f"A refresh has been running for {hours:.1f} hours ({limit}). It may be hanging."
    if not (ended := [run for run in runs if run.outcome != "running"]):
        return None
    last = ended[-1]
    if last.outcome != "succeeded":
        return f"The last run {'failed' if last.outcome == 'failed' else f'was {last.outcome}'}. {last.error}"
    if (hours := hours_since(last.ended_at or last.started_at, now)) > overdue_hours:
        return f"A refresh is overdue: the last ended {hours:.1f} hours ago ({limit}). Check the schedule."
    return None


def hours_since(then: datetime, now: datetime) -> float:
    return (now - then).total_seconds() / 3600
