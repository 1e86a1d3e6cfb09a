"""One refresh: the stages in order, each handing its result to the next."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from pipeline.errors import InputError, system_faults
from pipeline.ingest.inbox.sync import Intake, ingest_inbox, unused_input_warnings
from pipeline.operation.freshness import freshness
from pipeline.operation.log import Entry, recorded
from pipeline.operation.process_pool import local_parallel_map
from pipeline.progress import SILENT, Progress
from pipeline.publish.write.checks import check_run
from pipeline.publish.write.writer import RunWriter
from pipeline.settings import load_settings
from pipeline.stages.cluster import cluster_fleet
from pipeline.stages.context import Run
from pipeline.stages.decide import decide
from pipeline.stages.decompose.step import decompose_fleet
from pipeline.stages.evidence import weigh_evidence
from pipeline.stages.fit import fit_fleet
from pipeline.stages.loading import assess_loading
from pipeline.stages.parallel import ParallelMap
from pipeline.stages.publish import write_rejects, write_run
from pipeline.stages.restore.step import Restored, restore_fleet
from pipeline.stages.risk import assess_risk
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.workspace import Workspace

Result = TypeVar("Result")
# Given a stage's name and its work. Data never passes through it, so an orchestrator has nothing to copy.
StageRunner = Callable[[str, Callable[[], None]], None]


@dataclass(frozen=True)
class PublishedRun:
    run_id: str
    as_of: date
    directory: Path
    warnings: list[str]


def call(name: str, work: Callable[[], None]) -> None:
    work()


def refresh(
    workspace: Workspace,
    *,
    as_of: date | None = None,
    full: bool = False,
    progress: Progress = SILENT,
    run_stage: StageRunner = call,
    parallel_map: ParallelMap | None = None,
) -> PublishedRun:
    """Bring the published tables up to date with the inbox. `as_of` defaults to today."""
    workspace.require()
    seconds: dict[str, float] = {}

    def stage(name: str, work: Callable[[], Result]) -> Result:
        results, start = [], time.perf_counter()

        def attempt() -> None:
            with system_faults():  # here too, so that an orchestrator can tell what is worth retrying
                results.append(work())

        run_stage(name, attempt)
        seconds[name] = round(time.perf_counter() - start, 3)
        return results[-1]

    with recorded(workspace) as entry, system_faults():
        settings = load_settings(workspace.settings_file)
        started_at = datetime.now(UTC)
        run_id = started_at.strftime("%Y%m%dT%H%M%S.%f")[:-3] + "Z"
        as_of = as_of or started_at.astimezone(ZoneInfo(settings.timezone)).date()
        for leftover in ("spill", "backtest"):  # from a command that was killed
            shutil.rmtree(workspace.state / leftover, ignore_errors=True)
        with (
            open_warehouse(workspace.warehouse) as con,
            RunWriter(workspace, run_id, settings.operation.keep_runs) as writer,
            ExitStack() as workers,
        ):
            run = Run(run_id, as_of, workspace, settings, con, writer, progress, full)
            entry.run_id, entry.warnings = run_id, run.warnings
            intake = stage("ingest", lambda: _ingest(run, entry))
            run = replace(
                run,
                parallel_map=parallel_map or workers.enter_context(local_parallel_map(read.unit_count(con))),
            )
            with _lacking(intake):
                restored = stage("restore", lambda: restore_fleet(run))
            clustered = stage("cluster", lambda: cluster_fleet(run, restored))
            fit = stage("fit", lambda: fit_fleet(run, restored, clustered))
            rates = stage("decompose", lambda: decompose_fleet(run, restored, clustered, fit))
            stage("evidence", lambda: weigh_evidence(run, restored, fit, rates))
            risk = stage("risk", lambda: assess_risk(run, restored, fit, rates))
            stage("decide", lambda: decide(run, restored, risk))
            stage("loading", lambda: assess_loading(run, restored))
            stage("check", lambda: _check(run, restored, intake))
            directory = stage("publish", lambda: _publish(run, started_at, seconds))
    return PublishedRun(run_id, as_of, directory, run.warnings)


@contextmanager
def _lacking(intake: Intake) -> Iterator[None]:
    """Inputs that do not suffice are a passing fault while more are on their way."""
    try:
        yield
    except InputError as error:
        if intake.waiting:
            raise intake.too_early(f"Until then: {error}") from None
        raise


def _ingest(run: Run, entry: Entry) -> Intake:
    intake = ingest_inbox(run.con, run.workspace, run.settings, run.progress, full=run.full)
    entry.inputs = freshness(run.con)
    unused = unused_input_warnings(run.workspace, run.settings, read.files(run.con)["file"])
    run.warnings.extend(w.text for w in (*intake.warnings, *read.file_warnings(run.con), *unused))
    return intake


def _check(run: Run, restored: Restored, intake: Intake) -> None:
    run.progress.start("Checking")
    run.warnings.extend(w.text for w in intake.changed_since())
    write_rejects(run, restored)
    check_run(run.writer.finish())
    run.warnings.extend(run.writer.warnings)


def _publish(run: Run, started_at: datetime, seconds: dict[str, float]) -> Path:
    run.progress.start("Publishing")
    write_run(run, started_at, seconds)
    return run.writer.publish()
