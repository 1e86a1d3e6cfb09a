"""One backtest: an ordinary refresh, in a scratch workspace that holds only the past."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.analyses.backtest.forecast import Forecast, read_forecast
from pipeline.analyses.backtest.outcomes import Outcomes, ScoringPeriod, choose_window, outcomes_of
from pipeline.analyses.backtest.past import copy_past
from pipeline.errors import InputError, system_faults
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.operation.lock import locked
from pipeline.progress import SILENT, Progress
from pipeline.settings import load_settings
from pipeline.stages.refresh import refresh
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warnings.results import SEE_REJECTS
from pipeline.wording import counted
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Backtest:
    window: ScoringPeriod
    forecast: Forecast
    outcomes: Outcomes
    warnings: list[str]


def run_backtest(
    workspace: Workspace, cutoff: date, until: date | None = None, progress: Progress = SILENT
) -> Backtest:
    """Return the forecast from what was known before `cutoff`, and what followed. Publishes nothing."""
    workspace.require()
    if until and until < cutoff:
        raise InputError(f"--until {until} is before the cutoff, {cutoff}. Give a later date.")
    with locked(workspace, "backtest"), system_faults(), _scratch(workspace) as past:
        settings = load_settings(workspace.settings_file)
        today = datetime.now(ZoneInfo(settings.timezone)).date()
        if cutoff > today:
            raise InputError(
                f"--cutoff {cutoff} is in the future, so nothing can be scored. Give a past date."
            )
        with suppress(FileNotFoundError):
            shutil.copyfile(workspace.settings_file, past.settings_file)
        with open_warehouse(workspace.warehouse) as con:
            intake = ingest_inbox(con, workspace, settings, progress)
            warnings = [warning.text for warning in intake.warnings + read.file_warnings(con)]
            ledger = read.ledger(con)
            _require_units(workspace, ledger, cutoff)
            window = choose_window(ledger, cutoff, until, settings.inputs.records_start, today)
            progress.start("Setting later data aside")
            with open_warehouse(past.warehouse) as copy:
                copy_past(con, copy, cutoff)
        try:
            outcome = refresh(past, as_of=cutoff, progress=progress)
        except InputError as error:
            cause = str(error).replace(str(past.root), str(workspace.root))
            raise InputError(
                f"No forecast can be made from the data before {cutoff}. Try a later --cutoff, or mend this: {cause}"
            ) from None
        forecast = read_forecast(outcome.directory)
    outcomes = outcomes_of(ledger, forecast.unit_ids, window)
    # The scratch run's tables are gone, so a query that it suggests would answer for another run.
    warnings += [f"At the cutoff: {text.removesuffix(SEE_REJECTS).rstrip()}" for text in outcome.warnings]
    return Backtest(window, forecast, outcomes, [*warnings, *window.warnings, *_cautions(forecast, outcomes)])


@contextmanager
def _scratch(workspace: Workspace) -> Iterator[Workspace]:
    past = Workspace(workspace.state / "backtest")
    shutil.rmtree(past.root, ignore_errors=True)  # from a backtest that was killed
    past.root.mkdir()
    try:
        yield past
    finally:
        shutil.rmtree(past.root, ignore_errors=True)


def _require_units(workspace: Workspace, ledger: pd.DataFrame, cutoff: date) -> None:
    folder = workspace.inbox / "ledger"
    if ledger.empty:
        raise InputError(
            f"{folder}: there are no units. Put a ledger there, with scrapped_on and scrap_reason."
        )
    first = ledger["commissioned_on"].min().date()
    if first >= cutoff:
        raise InputError(
            f"{folder}: nothing precedes {cutoff}: the first unit was commissioned on {first}. Give a later --cutoff."
        )
    day = pd.Timestamp(cutoff)
    if not ((ledger["commissioned_on"] < day) & ~(ledger["scrapped_on"] < day)).any():
        raise InputError(f"{folder}: no unit was in service on {cutoff}. Give another --cutoff.")


def _cautions(forecast: Forecast, outcomes: Outcomes) -> Iterator[str]:
    unmetered = f" No load reading precedes the cutoff for {counted(forecast.unmetered, 'unit')}."
    yield (
        "Undated values may carry later knowledge and flatter the models: the ledger's mean_load_pu, peak_load_pu"
        " and load_growth_pct, a changed rating, a typical weather year, and the settings."
        + (unmetered if forecast.unmetered else "")
    )
    if count := int(outcomes.unexplained.sum()):
        yield (
            f"{counted(count, 'unit')} left after the cutoff with no scrap_reason, and counted as removed, not failed."
            " If any failed of age, too few failures are observed."
        )
