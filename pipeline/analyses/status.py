"""Recent runs and the age of each input, from the run log."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pipeline.analyses.results import Notes
from pipeline.errors import InputError
from pipeline.operation.status import LoggedRun, hours_since, logged_runs, trouble
from pipeline.wording import first_few
from pipeline.workspace import INPUT_KINDS, Workspace

Row = dict[str, Any]

RUN_COLUMNS = ("started_at", "outcome", "seconds", "warnings", "run_id", "error")
INPUT_COLUMNS = (
    "input",
    "newest_file",
    "file_modified_at",
    "file_age_hours",
    "newest_reading_at",
    "reading_age_hours",
)


@dataclass(frozen=True)
class WorkspaceStatus:
    runs: list[Row]  # newest first
    inputs: list[Row]
    problem: str | None  # what an operator must look into
    notes: Notes


def read_status(workspace: Workspace, runs: int) -> WorkspaceStatus:
    """Return that many recent runs, and a row for each kind of input."""
    workspace.require()
    logged, now, notes = logged_runs(workspace), datetime.now(UTC), Notes()
    problem = trouble(logged, now, _overdue_hours(workspace, notes))
    for failed in next((run.failed_exports for run in logged[::-1] if run.outcome == "succeeded"), ()):
        notes.warn(failed["warning"])
    return WorkspaceStatus(
        [_run_row(run) for run in logged[::-1][:runs]], _input_rows(logged, now), problem, notes
    )


def _overdue_hours(workspace: Workspace, notes: Notes) -> float:
    from pipeline.settings import Operation, load_settings

    try:
        settings = load_settings(workspace.settings_file)
        if settings.exports:  # the writers take a while to import
            from pipeline.publish.export.configured import planned_exports

            planned_exports(workspace, settings)
        return settings.operation.overdue_hours
    except InputError as error:
        notes.warn(f"The next run will fail, and overdue_hours has its default here. {error}")
        return Operation().overdue_hours


def _run_row(run: LoggedRun) -> Row:
    seconds = round((run.ended_at - run.started_at).total_seconds(), 1) if run.ended_at else None
    failed = [each["path"] for each in run.failed_exports]
    values = (
        run.started_at.replace(microsecond=0),
        run.outcome,
        seconds,
        run.warnings,
        run.run_id,
        run.error or (f"Not exported: {first_few(failed, 3)}" if failed else None),
    )
    return {"record": "run", **dict(zip(RUN_COLUMNS, values, strict=True))}


def _input_rows(runs: list[LoggedRun], now: datetime) -> list[Row]:
    """A row for each kind, as the last run that got through the inbox left it."""
    newest = {item["kind"]: item for item in next((run.inputs for run in runs[::-1] if run.inputs), ())}
    rows = []
    for kind in INPUT_KINDS:
        item = newest.get(kind, {})
        values = (
            kind,
            item.get("file"),
            *_aged(item.get("modified_at"), now),
            *_aged(item.get("reading_at"), now),
        )
        rows.append({"record": "input", **dict(zip(INPUT_COLUMNS, values, strict=True))})
    return rows


def _aged(time: str | None, now: datetime) -> tuple[str | None, float | None]:
    return time, round(hours_since(datetime.fromisoformat(time), now), 1) if time else None
