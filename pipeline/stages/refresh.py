"""One refresh: the steps in order, each given the results that it needs."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TypeVar, TypeVarTuple
from zoneinfo import ZoneInfo

from pipeline.errors import InputError, system_faults
from pipeline.ingest.inbox.sync import Intake
from pipeline.operation.log import recorded
from pipeline.progress import SILENT, Progress
from pipeline.publish.export.configured import planned_exports
from pipeline.publish.write.writer import RunWriter
from pipeline.settings import load_settings
from pipeline.stages.areas import areas_of
from pipeline.stages.calibrate import calibrate_fleet
from pipeline.stages.check import check
from pipeline.stages.cluster import cluster_fleet
from pipeline.stages.context import Run
from pipeline.stages.decide import decide
from pipeline.stages.decompose import decompose_fleet
from pipeline.stages.evidence import weigh_evidence
from pipeline.stages.fit import fit_fleet
from pipeline.stages.fleet.step import read_fleet
from pipeline.stages.forecast import forecast_fleet
from pipeline.stages.hand_over import hand_over
from pipeline.stages.ingest import ingest
from pipeline.stages.loading import assess_loading
from pipeline.stages.moves.step import compare
from pipeline.stages.parallel import LocalWorkers, ParallelMap
from pipeline.stages.publish import publish
from pipeline.stages.restore import restore_fleet
from pipeline.stages.risk import assess_risk
from pipeline.stages.simulate.step import simulate_fleet
from pipeline.stages.spool import open_spool
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warnings.types import RunWarning, worst_first
from pipeline.workspace import Workspace

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")
# Given a stage's name and its work. Data never passes through it, so an orchestrator has nothing to copy.
StageRunner = Callable[[str, Callable[[], None]], None]


@dataclass(frozen=True)
class PublishedRun:
    run_id: str
    as_of: date
    directory: Path
    warnings: list[str]  # the worst first
    failed_exports: tuple[str, ...] = ()  # their paths; `warnings` says why
    warnings_in_full: tuple[str, ...] = ()  # each with its severity and remedy


def call(name: str, work: Callable[[], None]) -> None:
    work()


def refresh(
    workspace: Workspace,
    *,
    as_of: date | None = None,
    records_until: date | None = None,
    full: bool = False,
    export: bool = False,
    progress: Progress = SILENT,
    run_stage: StageRunner = call,
    parallel_map: ParallelMap | None = None,
    warnings: Sequence[RunWarning] = (),
) -> PublishedRun:
    """Return the run that brings the published tables up to date with the inbox.

    `as_of` defaults to today. `warnings` are the caller's own, to be published with the run's.
    With `records_until`, a site that has too little load by `as_of` is back-cast from later load.
    Only with `export` are the `[[exports]]` written: a scratch copy of a workspace has the same settings.
    """
    workspace.require()
    seconds: dict[str, float] = {}

    def step(name: str, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        results, start = [], time.perf_counter()

        def attempt() -> None:
            with system_faults():  # here too, so that an orchestrator can tell what is worth retrying
                results.append(work(*arguments))

        run_stage(name, attempt)
        seconds[name] = round(time.perf_counter() - start, 3)
        return results[-1]

    with recorded(workspace) as entry, system_faults():
        settings = load_settings(workspace.settings_file)
        exports = planned_exports(workspace, settings) if export else []
        started_at = datetime.now(UTC)
        run_id = started_at.strftime("%Y%m%dT%H%M%S.%f")[:-3] + "Z"
        as_of = as_of or started_at.astimezone(ZoneInfo(settings.timezone)).date()
        for leftover in ("spill", "backtest"):  # from a command that was killed
            shutil.rmtree(workspace.state / leftover, ignore_errors=True)
        with (
            open_warehouse(workspace.warehouse) as con,
            RunWriter(workspace, run_id, settings.operation.keep_runs) as writer,
            open_spool(workspace.state) as spool,
            LocalWorkers() as workers,
        ):
            run = Run(
                run_id=run_id,
                as_of=as_of,
                records_until=records_until or as_of,
                workspace=workspace,
                settings=settings,
                con=con,
                writer=writer,
                spool=spool,
                progress=progress,
                full=full,
                parallel_map=parallel_map or workers,
                warnings=list(warnings),
            )
            entry.run_id, entry.warnings = run_id, run.warnings
            # The last run's count lets the workers start while the inbox is read.
            workers.start_for(0 if parallel_map else read.unit_count(con))
            intake = step("ingest", ingest, run, entry)
            workers.start_for(0 if parallel_map else read.unit_count(con))
            with _waiting_for(intake):
                fleet = step("fleet", read_fleet, run)
                areas_of(run, fleet)  # a misspelt column must not wait for the simulation
                simulated = step("simulate", simulate_fleet, run, fleet)
            observed, calibration = step("calibrate", calibrate_fleet, run, fleet, simulated)
            lives = step("restore", restore_fleet, run, fleet, simulated, calibration)
            clustered = step("cluster", cluster_fleet, run, fleet, lives)
            fit = step("fit", fit_fleet, run, fleet, calibration, lives, clustered)
            rates = step(
                "decompose", decompose_fleet, run, fleet, simulated, calibration, lives, clustered, fit
            )
            step("evidence", weigh_evidence, run, fleet, observed.records, calibration, lives, fit, rates)
            hazards = step("risk", assess_risk, run, fleet, simulated, calibration, lives, fit, rates)
            step("forecast", forecast_fleet, run, fleet, observed.records, calibration, hazards)
            step("decide", decide, run, fleet, simulated, calibration, lives, hazards)
            step("loading", assess_loading, run, fleet, simulated, calibration.factors)
            step("compare", compare, run, fleet, simulated, calibration, lives, hazards)
            step("check", check, run, intake)
            directory = step("publish", publish, run, started_at, seconds)
        hand_over(run, exports, entry)
    failed = tuple(each["path"] for each in entry.failed_exports)
    found = worst_first(run.warnings)
    texts, in_full = [each.text for each in found], tuple(each.in_full for each in found)
    return PublishedRun(run_id, as_of, directory, texts, failed, in_full)


@contextmanager
def _waiting_for(intake: Intake) -> Iterator[None]:
    """Inputs that do not suffice are a passing fault while more are on their way."""
    try:
        yield
    except InputError as error:
        if intake.waiting:
            raise intake.too_early(f"Until then: {error}") from None
        raise
