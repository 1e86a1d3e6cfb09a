"""How much of each unit's and station's record is real, and what is wrong with it."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from pipeline.errors import InputError
from pipeline.hourly import date_of
from pipeline.model.history.measured import FEWEST_READINGS
from pipeline.model.history.screening import IMPOSSIBLE_PU, Screening
from pipeline.stages.context import Run
from pipeline.stages.fleet.step import Fleet
from pipeline.stages.rows import by_column
from pipeline.stages.simulate.batch import Simulated
from pipeline.stages.warnings import naming
from pipeline.warehouse import read
from pipeline.warehouse.database import statement
from pipeline.wording import counted, first_few

_FAINT_PEAK_PU = 0.02
_HEAVY_MEAN_PU = 1.0
_UNIT_REMEDY = (
    'Check rated_kva, and the unit of the load: set unit = "W" (or the like) under [[inputs.files]].'
)


def refuse_wrong_scale(run: Run, screenings: Mapping[str, Screening]) -> None:
    """Stop when most of the fleet's load is impossible: that is a wrong unit, not a bad meter."""
    wrong = {unit_id: found for unit_id, found in screenings.items() if found.wrong_scale}
    if 2 * len(wrong) > sum(found.hours_read > 0 for found in screenings.values()):
        raise InputError(
            f"{_files_at_fault(run, wrong)}: the load of {counted(len(wrong), 'unit')} ({first_few(wrong, 5)}) is"
            f" implausible, often over {IMPOSSIBLE_PU:g} times the rating. Was W taken for kW? {_UNIT_REMEDY}"
        )


def report_quality(run: Run, fleet: Fleet, simulated: list[Simulated]) -> None:
    run.warnings.extend(_meter_cautions(run, fleet, simulated))
    known = {*fleet.ids, *fleet.left_out["unit_id"]}
    if unknown := [unit_id for unit_id in read.load_spans(run.con)["unit_id"] if unit_id not in known]:
        run.warnings.append(
            f"There is load for {counted(len(unknown), 'unit')} not in the ledger ({first_few(sorted(unknown))})."
            " Add them, or match the ids: id_prefix under [[inputs.files]] removes a prefix."
        )
    run.writer.append("data_quality", by_column([*_station_rows(fleet), *_unit_rows(fleet, simulated)]))


def _meter_cautions(run: Run, fleet: Fleet, simulated: list[Simulated]) -> Iterator[str]:
    screenings = [unit.screening for unit in simulated]
    for wrong_scale, what in ((True, "All their load"), (False, "Those hours")):
        chosen = [found.hours_impossible > 0 and found.wrong_scale == wrong_scale for found in screenings]
        files = _files_at_fault(run, {fleet.ids[i]: screenings[i] for i in np.flatnonzero(chosen)})
        message = (
            f"the load of {{units}} is implausible: over {IMPOSSIBLE_PU:g} times the rating"
            f" {'in many' if wrong_scale else 'in some'} hours. {what} went unused. {_UNIT_REMEDY}"
        )
        yield from (f"{files}: {text}" for text in naming(fleet, chosen, message))
    measured = np.array([unit.load_source == "measured" for unit in simulated])
    yield from naming(
        fleet,
        measured & [0 < unit.peak_load_pu < _FAINT_PEAK_PU for unit in simulated],
        f"The load of {{units}} is implausibly low, never {_FAINT_PEAK_PU:.0%} of the rating. Was MW taken for kW?"
        " Check rated_kva, and the unit of the load.",
    )
    yield from naming(
        fleet,
        measured & [unit.mean_load_pu > _HEAVY_MEAN_PU for unit in simulated],
        "The load of {units} is implausibly high, above the rating on average. Check rated_kva, and the unit"
        " of the load.",
    )
    yield from naming(
        fleet,
        (found.hours_stuck for found in screenings),
        "The meter of {units} looks stuck: one value for a day or more, or zero for a week. The readings were"
        " used as they are; see data_quality.hours_stuck.",
    )
    yield from naming(
        fleet,
        (0 < found.hours_read < FEWEST_READINGS for found in screenings),
        f"The load of {{units}} went unused: it covers under {FEWEST_READINGS} hours of their lives.",
    )


def _files_at_fault(run: Run, screenings: Mapping[str, Screening]) -> str:
    files = set()
    for unit_id, found in islice(screenings.items(), 10):
        place = {"unit_id": unit_id, "hour": found.first_impossible_hour}
        files |= {file for (file,) in run.con.execute(statement("warehouse/load_file_at"), place).fetchall()}
    return first_few(sorted(files), 3)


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
        history, found = unit.outlook.history, unit.screening
        yield {
            "kind": "unit",
            "id": unit_id,
            "hours_measured": history.hours_measured,
            "hours_interpolated": history.hours_interpolated,
            "hours_backcast": history.hours_backcast,
            "hours_stuck": found.hours_stuck,
            "hours_implausible": found.hours_impossible,
            "last_measured_on": date_of(found.last_hour) if found.hours_read else None,
        }
