"""Reads the ledger as it stood on the as-of date, and leaves out the units that cannot be simulated."""

import pandas as pd

from pipeline.errors import InputError
from pipeline.stages.context import Run
from pipeline.stages.fleet.stations import assign_stations, usable_climates
from pipeline.stages.fleet.units import Fleet, unit_of
from pipeline.warehouse import read
from pipeline.warnings.results import COMMISSIONED_LATER, UNIT_WITHOUT_STATION
from pipeline.warnings.types import WarningType
from pipeline.wording import counted, first_few


def read_fleet(run: Run) -> Fleet:
    ledger = read.ledger(run.con)
    if ledger.empty:
        raise InputError(
            f"{run.workspace.inbox / 'ledger'}: there are no units. Put a file there with unit_id,"
            " commissioned_on and rated_kva."
        )
    stations = read.stations(run.con)
    climates = usable_climates(run, stations)
    stations = stations[stations["station_id"].isin(climates)]
    as_of = pd.Timestamp(run.as_of)

    ledger, unborn = _leave_out(
        run,
        ledger,
        ledger["commissioned_on"] > as_of,
        f"commissioned after the as-of date, {run.as_of}",
        COMMISSIONED_LATER,
        as_of=run.as_of,
    )
    ledger = ledger.assign(weather_station_id=assign_stations(run, ledger, stations))
    ledger, stationless = _leave_out(
        run,
        ledger,
        ledger["weather_station_id"].isna(),
        "without a weather station",
        UNIT_WITHOUT_STATION,
        stations=first_few(climates),
    )
    # What happened after the as-of date had not happened yet.
    scrapped = ledger["scrapped_on"] <= as_of
    ledger = ledger.assign(
        scrapped_on=ledger["scrapped_on"].where(scrapped), scrap_reason=ledger["scrap_reason"].where(scrapped)
    )
    climates = {station: climates[station] for station in sorted(set(ledger["weather_station_id"]))}
    run.warnings.extend(warning for climate in climates.values() for warning in climate.warnings)
    first_scrap = ledger["scrapped_on"].min().date() if scrapped.any() else None
    return Fleet(
        units=[unit_of(row, run.settings, run.as_of) for row in ledger.itertuples(index=False)],
        ledger=ledger,
        climates=climates,
        left_out={*unborn, *stationless},
        records_start=run.settings.inputs.records_start or first_scrap,
    )


def _leave_out(
    run: Run, ledger: pd.DataFrame, unfit: pd.Series, cause: str, kind: WarningType, **values: object
) -> tuple[pd.DataFrame, list[str]]:
    """Return the other rows and the ids of the unfit, which are rejected."""
    gone = ledger[unfit]
    warning = kind(count=counted(len(gone), "unit"), ids=first_few(gone["unit_id"]), **values)
    if unfit.all():
        raise InputError(f"{first_few(sorted(set(gone['file'])))}: every unit is {cause}. {warning.remedy}")
    if len(gone):
        run.warnings.append(warning)
    reasons = [f"unit {unit_id} is {cause}" for unit_id in gone["unit_id"]]
    run.rejects.append(gone[["file", "line"]].assign(reason=reasons))
    return ledger[~unfit].reset_index(drop=True), gone["unit_id"].tolist()
