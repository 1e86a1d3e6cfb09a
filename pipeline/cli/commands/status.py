"""afr status"""

from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.cli.terminal import say, warn, write_lines
from pipeline.errors import InputError
from pipeline.operation.status import LoggedRun, hours_since, logged_runs, trouble
from pipeline.workspace import INPUT_KINDS, Workspace

Row = dict[str, Any]

_RUN = ("started_at", "outcome", "seconds", "warnings", "run_id", "error")
_INPUT = (
    "input",
    "newest_file",
    "file_modified_at",
    "file_age_hours",
    "newest_reading_at",
    "reading_age_hours",
)


def status(
    workspace: WorkspaceOption = HERE,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs to show.")] = 10,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show recent runs and how fresh each input is.

    Exits 1 when the last run failed, was killed or is overdue, or there has been none.
    """
    from pipeline.cli.rows import print_rows, table_lines

    target = Workspace.at(workspace)
    target.require()
    logged, now = logged_runs(target), datetime.now(UTC)
    recent, inputs = [_run_row(run) for run in logged[::-1][:runs]], _input_rows(logged, now)
    problem = trouble(logged, now, _overdue_hours(target))
    try:
        if form != Format.TABLE:
            columns = ("record", *_RUN, *_INPUT)
            print_rows(columns, [[row.get(name) for name in columns] for row in recent + inputs], form)
        elif logged:
            shown = [
                table_lines(names, [[row.get(name) for name in names] for row in rows])
                for names, rows in (
                    (_RUN, [row | {"error": row["error"] or ""} for row in recent]),
                    (_INPUT, inputs),
                )
            ]
            write_lines([*shown[0], "", *shown[1]])
    finally:
        if problem:  # even if the reader of a pipe has stopped early
            say(f"error: {problem}")
            raise typer.Exit(1)


def _overdue_hours(workspace: Workspace) -> float:
    from pipeline.settings import Operation, load_settings

    try:
        return load_settings(workspace.settings_file).operation.overdue_hours
    except InputError as error:
        warn(f"The next run will fail, and overdue_hours has its default here. {error}")
        return Operation().overdue_hours


def _run_row(run: LoggedRun) -> Row:
    seconds = round((run.ended_at - run.started_at).total_seconds(), 1) if run.ended_at else None
    values = (
        run.started_at.replace(microsecond=0),
        run.outcome,
        seconds,
        run.warnings,
        run.run_id,
        run.error,
    )
    return {"record": "run", **dict(zip(_RUN, values, strict=True))}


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
        rows.append({"record": "input", **dict(zip(_INPUT, values, strict=True))})
    return rows


def _aged(time: str | None, now: datetime) -> tuple[str | None, float | None]:
    return time, round(hours_since(datetime.fromisoformat(time), now), 1) if time else None
