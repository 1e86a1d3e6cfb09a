"""The load that reaches a given risk: for a spell of some hours, or as a multiple of a day's (Fu et al.)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.analyses.loading.nightly import compare_multiplier
from pipeline.analyses.loading.options import CapabilityOptions, RiskOptions, SubjectOptions
from pipeline.analyses.loading.risk import asset_of, day_of, errors_of, warn_if_rough, warn_of_unused_rating
from pipeline.analyses.loading.subject import subject_of
from pipeline.analyses.results import Notes, ResultTable
from pipeline.errors import InputError
from pipeline.model.loading.capability import LoadCase, Reached, class_limits, multiplier_at_risk, spell
from pipeline.model.loading.classes import CLASSES
from pipeline.model.loading.risk import FU_AMBIENT_C, FU_THERMAL, ForecastErrors

_DURATIONS_H = (0.5, 1.0, 2.0, 4.0, 9.0, 24.0)
_PRELOAD_PU = 0.7
_OUTCOME_COLUMNS = ["peak_hot_spot_c", "loading_class", "note"]


class RiskLevel(NamedTuple):
    name: str | None  # None for a risk that the user gave
    risk: float
    multiplier: float | None = None  # of the day that set it


class CapabilityPoint(NamedTuple):
    level: RiskLevel
    duration_h: float
    reached: Reached
    peak_load_pu: float | None = None
    peak_hot_spot_c: float | None = None
    loading_class: str | None = None
    risk_error: float = 0.0


@dataclass(frozen=True)
class CapabilityStudy:
    name: str
    table: ResultTable
    curves: list[CapabilityPoint]
    multipliers: list[CapabilityPoint]
    day: LoadCase | None
    errors: ForecastErrors
    notes: Notes


def study_capability(
    given: SubjectOptions,
    model: RiskOptions,
    options: CapabilityOptions,
    *,
    scale_day: bool = False,
    for_figure: bool = False,
    notes: Notes | None = None,
) -> CapabilityStudy:
    """Return curves of equal risk, or with `scale_day` the day's multipliers. A figure needs both."""
    notes = Notes() if notes is None else notes
    if options.risk and (least := min(options.risk)) <= 0:
        raise InputError(f"--risk cannot be {least:g}: every load has some risk. Give a positive number.")
    errors = errors_of(model)
    warn_of_unused_rating(given, notes)
    subject = subject_of(given, FU_THERMAL, FU_AMBIENT_C, notes)
    if subject.load_pu is None and not scale_day and model.day is None:
        day, asset = None, asset_of(subject, model)
        ambient_c, usual_pu = subject.steady_ambient_c, _PRELOAD_PU
    else:
        day = day_of(subject, model)
        asset, ambient_c = day.asset, float(day.ambient_c.max())
        usual_pu = float(np.sqrt(np.mean(day.load_pu**2)))
    if options.risk:
        levels = [RiskLevel(None, risk) for risk in dict.fromkeys(options.risk)]
    elif day is None:
        levels = [RiskLevel("rated_load", spell(asset, 24, ambient_c, 1.0).risk(errors)[0])]
    else:
        levels = _class_levels(day, errors)

    curves, multipliers = [], []
    if not scale_day or for_figure:
        before_pu = usual_pu if options.preload_pu is None else options.preload_pu
        notes.remark(f"Each spell follows a steady {before_pu:.3g} pu, at an ambient of {ambient_c:.3g} °C.")
        spells = {
            h: spell(asset, h, ambient_c, before_pu) for h in sorted(set(options.duration_h or _DURATIONS_H))
        }
        curves = [_point(case, errors, level, h) for level in levels for h, case in spells.items()]
    elif options.duration_h or options.preload_pu is not None:
        notes.warn("--duration-h and --preload-pu shape the curves, and have no effect on the multiplier.")
    if day is not None and (scale_day or for_figure):
        multipliers = [_point(day, errors, level, 24.0) for level in levels]
    if scale_day:
        compare_multiplier(subject, "is for one day, at a given risk")
    _warn_of(multipliers if scale_day else curves, notes)
    table = _multiplier_table(multipliers) if scale_day else _curve_table(curves)
    return CapabilityStudy(subject.name, table, curves, multipliers, day, errors, notes)


def _class_levels(day: LoadCase, errors: ForecastErrors) -> list[RiskLevel]:
    """Return the reference risks: those of the day, scaled to the limit of each loading class."""
    levels = [RiskLevel(name, day.risk(errors, limit)[0], limit) for name, limit in class_limits(day).items()]
    if not levels or min(level.risk for level in levels) <= 0:
        raise InputError(
            "This day gives no reference risk at the limits of the loading classes. Give --risk X."
        )
    return levels


def _point(case: LoadCase, errors: ForecastErrors, level: RiskLevel, duration_h: float) -> CapabilityPoint:
    reached = multiplier_at_risk(case, errors, level.risk)
    if (multiplier := reached.multiplier) is None:
        return CapabilityPoint(level, duration_h, reached)
    if level.multiplier is not None and case.preload_pu is None:
        # The root is known exactly, and a rounding above it would fall in the next class.
        multiplier = level.multiplier
        reached = reached._replace(multiplier=multiplier)
    hot_spot_c = float(case.forecast(multiplier).hot_spot_c.max())
    found = case.loading_class(multiplier)
    if level.name in CLASSES and found != level.name:
        reached = reached._replace(note=_why_another_class(case, level.name, found))
    outcome = (multiplier * case.peak_pu, hot_spot_c, found)
    return CapabilityPoint(level, duration_h, reached, *outcome, case.risk(errors, multiplier)[1])


def _why_another_class(case: LoadCase, level: str, found: str) -> str:
    if CLASSES.index(found) < CLASSES.index(level):
        return "same risk, but cooler"
    if (limit := class_limits(case).get(level)) is None:
        return "same risk, but too hot at any load"
    return f"same risk, but hotter: {level} ends at {math.floor(100 * limit * case.peak_pu) / 100:g} pu"


def _warn_of(points: list[CapabilityPoint], notes: Notes) -> None:
    if any(
        point.level.name in CLASSES and point.loading_class not in (None, point.level.name)
        for point in points
    ):
        notes.remark(
            "`level` names a risk: that of the whole day at the limit of that class. `loading_class` is the row's own,"
            " by its temperatures. A short spell can be hotter for the same risk; to stay in the class, see `note`."
        )
    if any(point.loading_class == CLASSES[-1] for point in points):
        notes.warn(
            f"Loads marked {CLASSES[-1]} break the temperature limits of every class, whatever their risk."
        )
    roughest = max(points, key=lambda point: point.risk_error / point.level.risk)
    warn_if_rough(roughest.level.risk, roughest.risk_error, notes)


def _curve_table(points: list[CapabilityPoint]) -> ResultTable:
    rows = [[*p.level[:2], p.duration_h, *p.reached[:2], *_outcome(p)] for p in points]
    return ResultTable(["level", "risk", "duration_h", "load_pu", "load_se_pu", *_OUTCOME_COLUMNS], rows)


def _multiplier_table(points: list[CapabilityPoint]) -> ResultTable:
    columns = ["level", "risk", "multiplier", "multiplier_se", "peak_load_pu", *_OUTCOME_COLUMNS]
    return ResultTable(
        columns, [[*p.level[:2], *p.reached[:2], p.peak_load_pu, *_outcome(p)] for p in points]
    )


def _outcome(point: CapabilityPoint) -> list[object]:
    return [point.peak_hot_spot_c, point.loading_class, point.reached.note]
