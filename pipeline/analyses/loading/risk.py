"""The tables of `afr loading risk`. A row whose name is NULL is the sum over all transformers."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64
from pipeline.model.loading.capability import Duty
from pipeline.model.loading.risk import Errors, Risks, hour_of_step, mean_and_error, risks

Table = tuple[list[str], list[list[object]]]

_RISK_COLUMNS = ["life_risk", "life_risk_se", "failure_risk", "failure_risk_se", "risk", "risk_se"]
_BIN_K = 2.0


class Day(NamedTuple):
    """One transformer's day, by the hour whatever the profile's step. Arrays are samples by hours."""

    name: str
    duty: Duty
    hours: list[int]  # those in which a step begins
    hot_spot_c: Float64  # the highest of each of those hours
    risks: Risks  # of all 24 hours


def studied(name: str, duty: Duty, errors: Errors) -> Day:
    steps = len(duty.load_pu)
    hot_spot_c = duty.sampled(errors).hot_spot_c
    hours, starts = np.unique(hour_of_step(steps, duty.step_min), return_index=True)
    step_edges, hour_edges = np.linspace(0, 24, steps + 1)[:, None], np.arange(25.0)
    overlap = np.minimum(step_edges[1:], hour_edges[1:]) - np.maximum(step_edges[:-1], hour_edges[:-1])
    share = np.maximum(overlap, 0) * steps / 24
    by_hour = Risks(*(part @ share for part in risks(duty.asset, hot_spot_c, duty.step_min)))
    return Day(name, duty, hours.tolist(), np.maximum.reduceat(hot_spot_c, starts, axis=1), by_hour)


def summed(days: list[Day]) -> Risks:
    """Add sample by sample: all share their draws, so their sampling errors are not independent."""
    return Risks(*np.sum([day.risks for day in days], axis=0))


def summary(days: list[Day]) -> Table:
    rows: list[list[object]] = []
    for day in days:
        top_oil_c, hot_spot_c = (float(series.max()) for series in day.duty.forecast())
        peaks = [day.duty.peak_pu, top_oil_c, hot_spot_c]
        rows.append([day.name, day.duty.loading_class(), *peaks, *_estimates(day.risks, slice(None))])
    if len(days) > 1:
        rows.append([*[None] * 5, *_estimates(summed(days), slice(None))])
    return [
        "name",
        "loading_class",
        "peak_load_pu",
        "peak_top_oil_c",
        "peak_hot_spot_c",
        *_RISK_COLUMNS,
    ], rows


def hourly(days: list[Day]) -> Table:
    spread = ["hot_spot_mean_c", "hot_spot_sd_k", "hot_spot_p05_c", "hot_spot_p50_c", "hot_spot_p95_c"]
    rows: list[list[object]] = []
    for day in days:
        spots = day.hot_spot_c
        figures = np.array([spots.mean(0), spots.std(0, ddof=1), *np.percentile(spots, [5, 50, 95], axis=0)])
        known = dict(zip(day.hours, figures.T.tolist(), strict=True))
        rows += [
            [day.name, hour, *known.get(hour, [None] * 5), *_estimates(day.risks, slice(hour, hour + 1))]
            for hour in range(24)
        ]
    if len(days) > 1:
        total = summed(days)
        rows += [[None, hour, *[None] * 5, *_estimates(total, slice(hour, hour + 1))] for hour in range(24)]
    return ["name", "hour", *spread, *_RISK_COLUMNS], rows


def distribution(days: list[Day]) -> Table:
    rows: list[list[object]] = []
    for day in days:
        for hour, spots in zip(day.hours, day.hot_spot_c.T, strict=True):
            bins, counts = np.unique(np.floor(spots / _BIN_K) * _BIN_K, return_counts=True)
            rows += [
                [day.name, hour, low, low + _BIN_K, count / len(spots)]
                for low, count in zip(bins.tolist(), counts.tolist(), strict=True)
            ]
    return ["name", "hour", "hot_spot_from_c", "hot_spot_to_c", "probability"], rows


def _estimates(found: Risks, hours: slice) -> list[float]:
    life, failure = (part[:, hours].sum(axis=-1) for part in found)
    return [*mean_and_error(life), *mean_and_error(failure), *mean_and_error(life + failure)]
