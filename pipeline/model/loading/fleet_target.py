"""The multiplier of each unit's load, from now on, at which its median lifetime is a target age.

A lifetime falls as growth or the calibration factor rises, so both are taken at their medians. The spread
between years does not cancel, as damage is convex in load: the sum over the years is taken as log-normal.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pipeline.arrays import Float64, Integers
from pipeline.model.jit import compiled, merged
from pipeline.model.loading.fleet_year import IDLE_PEAK_PU, PEAKS_PU, YearSummary
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.restoration.drivers import growth
from pipeline.model.restoration.response import sealed_weight
from pipeline.model.restoration.scenario import Scenario

NOTES = ("past_target_age", "unreachable_at_no_load", "not_limited_by_ageing")
SOLVED, PAST_TARGET, UNREACHABLE, NOT_LIMITED = -1, 0, 1, 2
MOST_PEAK_PU = 3.0  # readings above this are not believed either
_STEP_PU = 0.075
_HALVINGS = 12
# From values at PEAKS_PU to values at every step. Heating is even in the load, so the curve starts flat.
_REFINE = CubicSpline(PEAKS_PU, np.eye(len(PEAKS_PU)), bc_type=("clamped", "not-a-knot"))(
    np.arange(0, PEAKS_PU[-1] + _STEP_PU / 2, _STEP_PU)
).T
_NORMALS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


class Standing(NamedTuple):
    """Where a unit stands at the as-of date."""

    model: AgeingModel
    scenario: Scenario
    age_years: float
    life_used: float  # uncalibrated
    lead_years: float
    ceiling: float


def target_multipliers(
    units: Sequence[Standing],
    factor: Float64,
    summaries: Sequence[YearSummary],
    peak_pu: Float64,
    target_years: float,
) -> tuple[Float64, Integers]:
    """Return the multipliers, NaN where there is none, and why not: an index in NOTES, or SOLVED."""
    age, used, lead, ceiling, past_rate, warming, load_sd, ambient_sd_k = np.array(
        [
            (*numbers, s.past_growth_per_year, s.warming_k_per_year, s.load_sd, s.temperature_sd_k)
            for _, s, *numbers in units
        ]
    ).T.copy()
    years = np.arange(max(math.ceil(target_years - age.min()), 1))
    grown = np.array([_growth_from_now(unit.scenario, len(years)) for unit in units])
    grown = np.minimum(grown * ((1 + past_rate) ** lead)[:, None], ceiling[:, None])
    weights = np.clip((target_years - age)[:, None] - years, 0, 1)
    weights *= _sealed_weights([unit.model for unit in units], age[:, None] + years + 0.5)
    peaks = np.full(len(age), -1.0)
    _find_peaks(
        np.array([year.log_life_used for year in summaries]) @ _REFINE,
        np.array([year.log_slope_per_k for year in summaries]) @ _REFINE,
        load_sd,
        ambient_sd_k,
        grown,
        warming[:, None] * (lead[:, None] + years + 0.5),
        weights,
        1 / factor - used,
        np.where(peak_pu < IDLE_PEAK_PU, 0.0, np.maximum(peak_pu, MOST_PEAK_PU)),
        np.empty((2, _REFINE.shape[1])),
        peaks,
    )
    note = np.select(
        [age >= target_years, peaks < 0, np.isinf(peaks)], [PAST_TARGET, UNREACHABLE, NOT_LIMITED], SOLVED
    )
    return np.where(note == SOLVED, peaks / np.maximum(peak_pu, IDLE_PEAK_PU), np.nan), note


@lru_cache(maxsize=1024)
def _growth_from_now(scenario: Scenario, years: int) -> Float64:
    return growth(replace(scenario, years=years), 0.0, math.inf)


def _sealed_weights(models: Sequence[AgeingModel], age_years: Float64) -> Float64:
    alike = defaultdict(list)
    for row, model in enumerate(models):
        if model.moisture_model == "sealed":
            alike[model.a_coefficients, model.sealed_start_pct, model.sealed_rise_pct_per_year].append(row)
    weights = np.ones_like(age_years)
    for rows in alike.values():
        weights[rows] = sealed_weight(models[rows[0]], age_years[rows])
    return weights


@compiled
def _find_peaks(
    log_life_used: Float64,
    log_slope_per_k: Float64,
    load_sd: Float64,
    ambient_sd_k: Float64,
    grown: Float64,
    warming_k: Float64,
    weights: Float64,
    life_left: Float64,
    most_pu: Float64,
    curves: Float64,
    peaks: Float64,
) -> None:
    """Set the peak that uses up `life_left`: inf if `most_pu` is too little, and none if no load is too much."""
    for u in range(len(peaks)):
        if life_left[u] <= 0 or weights[u, 0] == 0:
            continue
        slope = log_slope_per_k[u]
        _add_spread(log_life_used[u], slope, load_sd[u], ambient_sd_k[u], curves)
        low, high, below, above = 0.0, most_pu[u], 0.0, 0.0
        for trial in range(2 + _HALVINGS):  # both ends, then the middles
            peak = low if trial == 0 else high if trial == 1 else (low + high) / 2
            log_median = _log_median(peak, curves, slope, grown[u], warming_k[u], weights[u])
            excess = log_median - math.log(life_left[u])
            if trial == 0 and excess > 0:
                break
            if trial == 1 and excess <= 0:
                peaks[u] = math.inf
                break
            if excess > 0 or trial == 1:
                high, above = peak, excess
            else:
                low, below = peak, excess
        else:
            peaks[u] = low + (high - low) * below / (below - above)


@merged
def _add_spread(
    log_life_used: Float64, slope: Float64, load_sd: float, ambient_sd_k: float, curves: Float64
) -> None:
    """Fill in as rows the log of a year's mean damage, and its variance over its squared mean."""
    for i in range(len(slope)):
        mean = square = 0.0
        for k in range(len(_NORMALS)):
            scale = 1 + load_sd * _NORMALS[k]
            drawn = _at(log_life_used, i * _STEP_PU * (scale if scale > 0 else 0.0))
            relative = math.exp(drawn - log_life_used[i])
            mean += _WEIGHTS[k] * relative
            square += _WEIGHTS[k] * relative * relative
        by_weather = slope[i] * ambient_sd_k * slope[i] * ambient_sd_k
        curves[0, i] = log_life_used[i] + math.log(mean) + by_weather / 2
        curves[1, i] = square / (mean * mean) * math.exp(by_weather) - 1


@merged
def _log_median(
    peak_pu: float, curves: Float64, slope: Float64, grown: Float64, warming_k: Float64, weights: Float64
) -> float:
    """Of the life used up to the target age."""
    log_mean, relative_variance = curves[0], curves[1]
    mean = variance = 0.0
    for j in range(len(weights)):
        if weights[j] == 0:
            break
        peak = peak_pu * grown[j]
        used = weights[j] * math.exp(_at(log_mean, peak) + _at(slope, peak) * warming_k[j])
        mean += used
        variance += used * used * _at(relative_variance, peak)
    return math.log(mean) - math.log1p(variance / (mean * mean)) / 2


@merged
def _at(curve: Float64, peak_pu: float) -> float:
    """Interpolate, and hold the last value."""
    position, last = peak_pu / _STEP_PU, len(curve) - 1
    if not position < last:
        return curve[last] if position >= last else math.nan
    i = math.floor(position)
    return curve[i] + (position - i) * (curve[i + 1] - curve[i])
