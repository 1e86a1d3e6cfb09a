"""One backtest: an ordinary refresh, in a scratch workspace that holds only the past."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.analyses.backtest.cautions import age_note, cautions
from pipeline.analyses.backtest.forecast import ALL_CAUSES, Forecast, read_forecast
from pipeline.analyses.backtest.outcomes import (
    Outcomes,
    ScoringPeriod,
    choose_window,
    outcomes_of,
    unscored_failures,
)
from pipeline.analyses.backtest.past import copy_past, late_starts
from pipeline.analyses.backtest.past_units import past_units
from pipeline.errors import InputError, system_faults
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.operation.lock import locked
from pipeline.progress import SILENT, Progress
from pipeline.settings import load_settings
from pipeline.stages.refresh import refresh
from pipeline.warehouse import read
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.build import read_register
from pipeline.warnings.results import SEE_REJECTS
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Backtest:
    window: ScoringPeriod
    forecast: Forecast
    outcomes: Outcomes
    warnings: list[str]
    used_later_data: bool = False
    age_note: str | None = None
    unscored_failures: int = 0

    def outcomes_for(self, model: str) -> Outcomes:
        """Return the outcomes that the model is scored against."""
        return self.outcomes.of_all_causes() if model in ALL_CAUSES else self.outcomes


def run_backtest(
    workspace: Workspace,
    cutoff: date,
    until: date | None = None,
    progress: Progress = SILENT,
    *,
    use_later_data: bool = False,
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
            register = read_register(con)
            warnings = [each.text for each in intake.warnings + read.file_warnings(con) + register.warnings]
            _require_units(workspace, register.units, cutoff)
            units = past_units(register.units, cutoff, settings.forecast.factors + settings.decisions.areas)
            window = choose_window(register.units, cutoff, until, settings.inputs.records_start, today)
            late, series_until = late_starts(con, cutoff), today if use_later_data else cutoff
            progress.start("Setting later data aside")
            with open_warehouse(past.warehouse) as copy:
                copy_past(con, copy, cutoff, units, series_until)
        try:
            outcome = refresh(past, as_of=cutoff, records_until=series_until, progress=progress)
        except InputError as error:
            cause = str(error).replace(str(past.root), str(workspace.root))
            if late and not use_later_data:
                raise InputError(
                    f"No forecast can be made from the data before {cutoff}: {_too_late(late, cutoff)}"
                ) from None
            raise InputError(
                f"No forecast can be made from the data before {cutoff}. Try a later --cutoff, or mend this: {cause}"
            ) from None
        forecast = read_forecast(outcome.directory, settings.decisions.probability)
    outcomes = outcomes_of(units.standing.assign(unit_id=units.standing.index), forecast.unit_ids, window)
    scored = units.standing.loc[forecast.unit_ids]
    forecast = replace(forecast, unit_ids=scored["unit_id"].tolist())  # as they are published today
    # The scratch run's tables are gone, so a query that it suggests would answer for another run.
    warnings += [
        f"At the cutoff: {text.removesuffix(SEE_REJECTS).rstrip()}" for text in outcome.warnings_in_full
    ]
    warnings += [*window.warnings, *cautions(forecast, outcomes, scored, settings.forecast.factors)]
    if use_later_data:
        warnings.append(
            "Load and weather from after the cutoff were used, so this is not a forecast that could have been made"
            " then. It flatters the models if load changed with a failure, or if failed units lack later load."
        )
    elif "load" in late:
        warnings.append(f"Every unit's load is assumed, because {_too_late(late, cutoff)}")
    unscored = unscored_failures(register.units, forecast.unit_ids, window)
    return Backtest(window, forecast, outcomes, warnings, use_later_data, age_note(scored), unscored)


def _too_late(starts: dict[str, date], cutoff: date) -> str:
    causes = (
        f"the {kind} starts on {day}, {'after' if day >= cutoff else 'too soon before'} the cutoff"
        for kind, day in starts.items()
    )
    return (
        f"{', and '.join(causes)}. Add earlier records or give a later --cutoff; or add --use-later-data to rebuild"
        " the past from the later load and weather, and have the result marked so."
    )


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
    day = pd.Timestamp(cutoff)
    later = ledger["commissioned_on"] >= day
    if later.all():
        first = ledger["commissioned_on"].min().date()
        raise InputError(
            f"{folder}: nothing precedes {cutoff}: the first unit was commissioned on {first}. Give a later --cutoff."
        )
    if (later | (ledger["scrapped_on"] < day)).all():
        raise InputError(f"{folder}: no unit was in service on {cutoff}. Give another --cutoff.")
