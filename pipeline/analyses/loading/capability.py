"""The tables of `afr loading capability`."""

from typing import NamedTuple

from pipeline.analyses.loading.risk import Table
from pipeline.analyses.loading.risk_inputs import warn_if_rough
from pipeline.cli.terminal import warn
from pipeline.errors import InputError
from pipeline.model.loading.capability import Duty, Reached, class_limits, multiplier_at_risk
from pipeline.model.loading.classes import CLASSES
from pipeline.model.loading.risk import Errors

_OUTCOME_COLUMNS = ["peak_hot_spot_c", "loading_class", "note"]


class Level(NamedTuple):
    name: str | None  # None for a risk that the user gave
    risk: float
    multiplier: float | None = None  # of the day that set it


class Point(NamedTuple):
    level: Level
    duration_h: float
    reached: Reached
    peak_load_pu: float | None = None
    peak_hot_spot_c: float | None = None
    loading_class: str | None = None
    risk_error: float = 0.0


def class_levels(day: Duty, errors: Errors) -> list[Level]:
    """Return the reference risks: those of the day, scaled to the limit of each loading class."""
    levels = [Level(name, day.risk(errors, limit)[0], limit) for name, limit in class_limits(day).items()]
    if not levels or min(level.risk for level in levels) <= 0:
        raise InputError(
            "This day gives no reference risk at the limits of the loading classes. Give --risk X."
        )
    return levels


def point(duty: Duty, errors: Errors, level: Level, duration_h: float) -> Point:
    reached = multiplier_at_risk(duty, errors, level.risk)
    if (multiplier := reached.multiplier) is None:
        return Point(level, duration_h, reached)
    if level.multiplier is not None and duty.preload_pu is None:
        # The root is known exactly, and a rounding above it would fall in the next class.
        multiplier = level.multiplier
        reached = reached._replace(multiplier=multiplier)
    hot_spot_c = float(duty.forecast(multiplier).hot_spot_c.max())
    outcome = (multiplier * duty.peak_pu, hot_spot_c, duty.loading_class(multiplier))
    return Point(level, duration_h, reached, *outcome, duty.risk(errors, multiplier)[1])


def warn_of(points: list[Point]) -> None:
    if any(point.loading_class == CLASSES[-1] for point in points):
        warn(f"Loads marked {CLASSES[-1]} break the temperature limits of every class, whatever their risk.")
    roughest = max(points, key=lambda point: point.risk_error / point.level.risk)
    warn_if_rough(roughest.level.risk, roughest.risk_error)


def curves(points: list[Point]) -> Table:
    return ["level", "risk", "duration_h", "load_pu", "load_se_pu", *_OUTCOME_COLUMNS], [
        [*point.level[:2], point.duration_h, *point.reached[:2], *_outcome(point)] for point in points
    ]


def multipliers(points: list[Point]) -> Table:
    return ["level", "risk", "multiplier", "multiplier_se", "peak_load_pu", *_OUTCOME_COLUMNS], [
        [*point.level[:2], *point.reached[:2], point.peak_load_pu, *_outcome(point)] for point in points
    ]


def _outcome(point: Point) -> list[object]:
    return [point.peak_hot_spot_c, point.loading_class, point.reached.note]
