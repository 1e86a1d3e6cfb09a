"""Reads the ledger as it stood on the as-of date, and leaves out the units that cannot be simulated."""

import pandas as pd

from pipeline.errors import InputError
from pipeline.stages.context import Run
from pipeline.stages.fleet.blanks import with_ages, with_levels
from pipeline.stages.fleet.stations import assign_stations, usable_climates
from pipeline.stages.fleet.units import Fleet, units_of
from pipeline.warehouse import read
from pipeline.warehouse.coarse import read_coarse_load
from pipeline.warehouse.load import kvar_alone
from pipeline.warehouse.meters.sums import update_meter_sums
from pipeline.warehouse.register.build import read_register
from pipeline.warnings.results import COMMISSIONED_LATER, KVAR_WITHOUT_KW, UNIT_WITHOUT_STATION
from pipeline.warnings.types import WarningType
from pipeline.wording import counted, first_few


def read_fleet(run: Run) -> Fleet:
    register = read_register(run.con)
    run.warnings.extend(register.warnings)
    run.rejects.extend(register.rejects)
    ledger = register.units
    if ledger.empty:
        raise InputError(
            f"{run.workspace.inbox / 'ledger'}: there are no units. Put a file there with unit_id,"
            " rated_kva and commissioned_on."
        )
    stations = read.stations(run.con)
    climates = usable_climates(run, stations)
    stations = stations[stations["station_id"].isin(climates)]
    as_of = pd.Timestamp(run.as_of)

    # The replacement after a failure that is still to come is no row of the user's, so nothing is rejected.
    ledger = ledger[~(ledger["dated_by_failure"] & (ledger["commissioned_on"] > as_of))].reset_index(
        drop=True
    )
    ledger = with_levels(run, with_ages(run, ledger))
    ledger = _leave_out(
        run,
        ledger,
        ledger["commissioned_on"] > as_of,
        f"commissioned after the as-of date, {run.as_of}",
        COMMISSIONED_LATER,
        as_of=run.as_of,
    )
    ledger = ledger.assign(weather_station_id=assign_stations(run, ledger, stations))
    ledger = _leave_out(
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
        **{name: ledger[name].where(scrapped) for name in ("scrapped_on", "scrap_reason", "failure_cause")},
        repaired_failures=[
            sum(pd.Timestamp(day) <= as_of for day in days) for days in ledger["repaired_failures"]
        ],
    )
    climates = {station: climates[station] for station in sorted(set(ledger["weather_station_id"]))}
    run.warnings.extend(warning for climate in climates.values() for warning in climate.warnings)
    first_scrap = ledger["scrapped_on"].min().date() if scrapped.any() else None
    sites, inputs = register.sites_by_id(), run.settings.inputs
    meters = update_meter_sums(
        run.con,
        sites,
        timezone=run.settings.timezone,
        power_factor=inputs.power_factor,
        as_of=run.records_until,
        full=run.full,
    )
    coarse = read_coarse_load(run.con, sites, power_factor=inputs.power_factor, as_of=run.records_until)
    run.warnings.extend(meters.warnings + coarse.warnings)
    if alone := kvar_alone(run.con):
        run.warnings.append(KVAR_WITHOUT_KW(ids=first_few(map(repr, alone))))
    ledger["meter_coverage"] = ledger["site_id"].map(coarse.coverage | meters.coverage).astype(float)
    return Fleet(
        units=units_of(ledger, run.settings, run.as_of),
        ledger=ledger,
        climates=climates,
        sites_by_id=sites,
        periods=coarse.periods,
        meter_ids=meters.meter_ids,
        records_start=inputs.records_start or first_scrap,
    )


def _leave_out(
    run: Run, ledger: pd.DataFrame, unfit: pd.Series, cause: str, kind: WarningType, **values: object
) -> pd.DataFrame:
    """Return the other rows, and reject the unfit."""
    gone = ledger[unfit]
    warning = kind(count=counted(len(gone), "unit"), ids=first_few(gone["unit_id"]), **values)
    if unfit.all():
        raise InputError(f"{first_few(sorted(set(gone['file'])))}: every unit is {cause}. {warning.remedy}")
    if len(gone):
        run.warnings.append(warning)
    reasons = [f"unit {unit_id} is {cause}" for unit_id in gone["unit_id"]]
    run.rejects.append(gone[["file", "line"]].assign(reason=reasons))
    return ledger[~unfit].reset_index(drop=True)
