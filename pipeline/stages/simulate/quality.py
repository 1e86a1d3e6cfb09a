"""How much of each unit's and station's record is real, and what is wrong with it."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice

from pipeline.errors import InputError
from pipeline.hourly import date_of
from pipeline.model.batches.simulate import Simulated
from pipeline.model.history.screening import IMPOSSIBLE_PU, Screening
from pipeline.publish.write.table_file import ROW_GROUP_ROWS
from pipeline.settings import DEFAULT_GROWTH_PCT
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.rows import by_column
from pipeline.stages.simulate.load import LoadReader
from pipeline.stages.warnings import about_meters, warn_about_units
from pipeline.warehouse.database import statement
from pipeline.warnings.results import (
    COARSE_LOAD_IMPOSSIBLE,
    GROWTH_SETS_THE_PAST,
    LOAD_IMPOSSIBLE_HOURS,
    LOAD_OF_UNKNOWN_UNIT,
    LOAD_WRONG_SCALE,
)
from pipeline.wording import counted, first_few


def refuse_wrong_scale(run: Run, screenings: Mapping[str, Screening]) -> None:
    """Stop when most of the fleet's load is impossible: that is a wrong unit, not a bad meter."""
    wrong = {unit_id: found for unit_id, found in screenings.items() if found.wrong_scale}
    if 2 * len(wrong) > sum(found.hours_read > 0 for found in screenings.values()):
        raise InputError(
            f"{_files_at_fault(run, wrong)}: the load of {counted(len(wrong), 'unit')} ({first_few(wrong, 5)}) is"
            f" implausible, often over {IMPOSSIBLE_PU:g} times the rating. Was W taken for kW? "
            + LOAD_WRONG_SCALE.remedy
        )


def report_impossible_periods(run: Run, fleet: Fleet, loads: LoadReader) -> None:
    """Warn of energy or peaks that no unit could carry, and stop if they are most of what there is."""
    found = {unit.unit_id: loads.periods(unit) for unit in fleet.units}
    shares = {unit_id: share for unit_id, (periods, share) in found.items() if periods}
    for warning in warn_about_units(
        COARSE_LOAD_IMPOSSIBLE, (unit_id for unit_id in shares if shares[unit_id])
    ):
        if 2 * sum(shares.values()) > len(shares):
            raise InputError(f"{run.workspace.inbox / 'load'}: {warning.text}")
        run.warnings.append(warning)


def report_quality(run: Run, fleet: Fleet, simulated: list[Simulated], loads: LoadReader) -> None:
    """Publish `data_quality`, and warn of load that cannot be right."""
    screenings = {unit_id: unit.screening for unit_id, unit in zip(fleet.ids, simulated, strict=True)}
    for wrong_scale, warning in ((True, LOAD_WRONG_SCALE), (False, LOAD_IMPOSSIBLE_HOURS)):
        bad = {i: s for i, s in screenings.items() if s.hours_impossible and s.wrong_scale == wrong_scale}
        run.warnings.extend(
            warn_about_units(warning, bad, files=_files_at_fault(run, bad), limit=IMPOSSIBLE_PU)
        )
    run.warnings.extend(about_meters(fleet.ids, simulated))
    if run.settings.history.load_growth_pct is None and run.settings.past_growth_pct != DEFAULT_GROWTH_PCT:
        run.warnings.append(GROWTH_SETS_THE_PAST(pct=run.settings.past_growth_pct))
    if unknown := loads.read_ids - {*fleet.sites_by_id, *fleet.meter_ids}:
        run.warnings.append(
            LOAD_OF_UNKNOWN_UNIT(count=counted(len(unknown), "unit"), ids=first_few(sorted(unknown)))
        )
    rows = chain(_station_rows(fleet), _unit_rows(fleet, simulated))
    while part := list(islice(rows, ROW_GROUP_ROWS)):
        run.writer.append("data_quality", by_column(part))


def _files_at_fault(run: Run, screenings: Mapping[str, Screening]) -> str:
    files = set()
    for unit_id, found in islice(screenings.items(), 10):
        place = {"unit_id": unit_id, "hour": found.first_impossible_hour}
        files |= {file for (file,) in run.con.execute(statement("warehouse/load_file_at"), place).fetchall()}
    return first_few(sorted(files), 3) or "load"


def _station_rows(fleet: Fleet) -> Iterator[dict[str, object]]:
    spans: dict[str, tuple[int, int]] = {}
    for unit in fleet.units:
        first, end = spans.get(unit.station_id, (unit.commissioned_hour, unit.end_hour))
        spans[unit.station_id] = min(first, unit.commissioned_hour), max(end, unit.end_hour)
    for station_id, (first, end) in sorted(spans.items()):
        measured, interpolated, last_hour = fleet.climates[station_id].coverage(first, end)
        yield {
            "kind": "station",
            "id": station_id,
            "hours_measured": measured,
            "hours_interpolated": interpolated,
            "hours_backcast": end - first - measured - interpolated,
            "hours_stuck": None,
            "hours_implausible": None,
            "last_measured_on": None if last_hour is None else date_of(last_hour),
        }


def _unit_rows(fleet: Fleet, simulated: list[Simulated]) -> Iterator[dict[str, object]]:
    for unit_id, unit in zip(fleet.ids, simulated, strict=True):
        found = unit.screening
        yield {
            "kind": "unit",
            "id": unit_id,
            "hours_measured": unit.hours_measured,
            "hours_interpolated": unit.hours_interpolated,
            "hours_backcast": unit.hours_backcast,
            "hours_stuck": found.hours_stuck,
            "hours_implausible": found.hours_impossible,
            "last_measured_on": date_of(found.last_hour) if found.hours_read else None,
        }
