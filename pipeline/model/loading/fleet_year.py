"""A reference year reduced to the few numbers that the nightly loading table needs."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64
from pipeline.model.loading.classes import loading_class
from pipeline.model.physics.kernel import temperatures
from pipeline.model.physics.scalar import constants
from pipeline.model.restoration.annual_sums import AnnualSums
from pipeline.model.restoration.scenario import Scenario

PEAKS_PU = np.linspace(0.0, 3.6, 10)  # the year is scaled to each of these peaks
IDLE_PEAK_PU = 1e-3
_SHIFT_K = 3.0
_SLIGHT_SPREAD_K = 1.0  # adds under 1 % to the mean damage
_BELOW_ALL_LIMITS_C = 100.0


class YearSummary(NamedTuple):
    hours: int
    loaded_hours: int  # those that are not idle, whose mean and spread follow
    loaded_mean_pu: float
    loaded_sd_pu: float
    peak_hot_spot_c: float
    worst_class: int  # an index in CLASSES
    log_life_used: Float64  # in a year, at each of PEAKS_PU; uncalibrated, and without a sealed unit's A
    log_slope_per_k: Float64  # its change with the ambient; 0 if the scenario has no need of it


def summarise_year(scenario: Scenario, year: AnnualSums) -> YearSummary:
    """Return what the table `unit_loading` needs of a year, so that its hours can be let go."""
    load, ambient, _ = year.series
    rows = temperatures(constants(year.model), load, ambient, cyclic=True)
    top_oil_c, hot_spot_c = (row[0, : len(load)].reshape(-1, 24) for row in rows)
    peak_c, worst = hot_spot_c.max(), 0
    if max(peak_c, top_oil_c.max()) > _BELOW_ALL_LIMITS_C:
        warm = np.maximum(top_oil_c, hot_spot_c).max(axis=1) > _BELOW_ALL_LIMITS_C
        worst = loading_class(top_oil_c[warm], hot_spot_c[warm]).max()
    shifted = scenario.warming_k_per_year or scenario.temperature_sd_k > _SLIGHT_SPREAD_K
    sums = year.on_grid(
        PEAKS_PU / max(float(load.max()), IDLE_PEAK_PU),
        np.array([0.0, _SHIFT_K] if shifted else [0.0]),
        np.ones(1),
    )
    logs = np.log(np.maximum(sums[:, :, 0], 1e-30))
    loaded = np.abs(load[load != 0], dtype=np.float64)
    return YearSummary(
        hours=len(load),
        loaded_hours=len(loaded),
        loaded_mean_pu=float(loaded.mean()) if len(loaded) else 0.0,
        loaded_sd_pu=float(loaded.std()) if len(loaded) else 0.0,
        peak_hot_spot_c=float(peak_c),
        worst_class=int(worst),
        log_life_used=logs[:, 0].astype(np.float64),
        log_slope_per_k=((logs[:, -1] - logs[:, 0]) / _SHIFT_K).astype(np.float64),
    )
