"""Which warnings the results call for. Their words are in `pipeline.warnings`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pipeline.arrays import Flags
from pipeline.model.batches.restore import Lives
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.failure_fit import FailureFit
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.calibration.implied import disagree
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.forecast.hazards import Hazards
from pipeline.model.history.evidence import RECORDED_SOURCES
from pipeline.model.history.measured import FEWEST_READINGS
from pipeline.settings import Ageing, Decisions
from pipeline.warnings import results
from pipeline.warnings.types import RunWarning, WarningType
from pipeline.wording import counted, first_few

_FAINT_PEAK_PU = 0.02
_HEAVY_MEAN_PU = 1.0
_STALE_YEARS = 2.0
_TABLE_TOLERANCE = 0.005
_OUTLIVED_SHARE = 0.1
_WORN_SHARE = 0.05
_TREND_Z = 2.58  # two-sided, 1 %
_FAR_FACTOR = 3.0
_WEAK_LOG_SD = 0.5
_FEWEST_DRAWS = 50

_Rules = dict[WarningType, Callable[[Simulated], object]]


def warn_about_units(warning: WarningType, ids: Iterable[str], **values: object) -> Iterator[RunWarning]:
    """Yield the warning, with the units' count and first ids as `{units}`, unless there are none."""
    if ids := list(ids):
        yield warning(units=f"{counted(len(ids), 'unit')} ({first_few(ids, 5)})", **values)


def about_meters(ids: Sequence[str], simulated: Sequence[Simulated]) -> Iterator[RunWarning]:
    rules: _Rules = {
        results.LOAD_VERY_LOW: lambda u: (
            _as_read(u).has_months and 0 < _as_read(u).peak_load_pu < _FAINT_PEAK_PU
        ),
        results.LOAD_VERY_HIGH: lambda u: (
            _as_read(u).has_months and _as_read(u).mean_load_pu > _HEAVY_MEAN_PU
        ),
        results.LOAD_SUSPECT: lambda u: u.suspicion,
        results.METER_STUCK: lambda u: u.screening.hours_stuck > u.screening.hours_dead,
        results.ZEROS_TAKEN_AS_GAPS: lambda u: u.screening.hours_dead,
        results.LOAD_TOO_SHORT: lambda u: 0 < u.screening.hours_read < FEWEST_READINGS,
    }
    return _applied(rules, ids, simulated, limit=_FAINT_PEAK_PU, hours=FEWEST_READINGS)


def about_assumed_load(
    ids: Sequence[str], simulated: Sequence[Simulated], max_peak_pu: float
) -> Iterator[RunWarning]:
    rules: _Rules = {
        results.LOAD_FROM_ENERGY_OR_PEAKS: lambda u: u.load_source in ("energy", "peak"),
        results.LOAD_FROM_CUSTOMERS: lambda u: u.load_source == "customers",
        results.LOAD_FROM_LEDGER: lambda u: u.load_source == "ledger",
        results.LOAD_FROM_FLEET: lambda u: u.load_source == "fleet",
        results.LOAD_FROM_DEFAULT: lambda u: u.load_source == "default",
        results.ASSUMED_PEAK_HIGH: lambda u: not u.peak_is_known and u.peak_load_pu > max_peak_pu,
        results.MONTHS_UNMEASURED: lambda u: u.load_source in RECORDED_SOURCES and u.shape_months >= 3,
        results.LOAD_STALE: lambda u: u.load_source in RECORDED_SOURCES and u.lead_years - 0.5 > _STALE_YEARS,
        results.LOAD_ZERO: lambda u: u.peak_load_pu == 0,
        results.FUTURES_INACCURATE: lambda u: u.table_error > _TABLE_TOLERANCE,
    }
    return _applied(rules, ids, simulated, limit=max_peak_pu, years=_STALE_YEARS, tolerance=_TABLE_TOLERANCE)


def about_calibration(calibration: Calibration, ageing: Ageing) -> Iterator[RunWarning]:
    best, trend, fleet = calibration.best_moisture, calibration.load_trend_z, calibration.fleet
    other = results.BETTER_MOISTURE_MODEL(best=best) if best not in (None, ageing.moisture) else None
    if abs(trend) > _TREND_Z:
        yield results.RESIDUALS_TREND_WITH_LOAD(
            pace="faster" if trend > 0 else "more slowly",
            finding=other.message
            if other
            else f'No moisture model fits the evidence clearly better than "{best}".',
            remedy=other.remedy if other else "Check the loads and ratings.",
        )
    elif other:
        yield other
    if calibration.evidence == "none":
        yield results.UNCALIBRATED() if ageing.calibrate else results.CALIBRATION_OFF()
    elif abs(fleet.log) > math.log(_FAR_FACTOR):
        yield results.LARGE_CALIBRATION(factor=fleet.value)
    ratio = math.exp(np.median(calibration.exposure.log_median_threshold)) * fleet.value
    if calibration.recorded_failures and abs(math.log(ratio)) > math.log(_FAR_FACTOR):
        yield results.FAILURES_FAR_FROM_PAPER_LIFE(ratio=ratio)
    if fleet.sd > _WEAK_LOG_SD:
        yield results.WEAK_CALIBRATION(low=fleet.interval[0], high=fleet.interval[1])


def about_failure_model(fit: FailureFit, records: ServiceRecords) -> Iterator[RunWarning]:
    if fit.other is None:
        yield results.OTHER_FAILURES_NOT_COUNTED()
    elif not fit.other.is_given and not (records.any_failure & ~records.failed).any():
        yield results.ONLY_AGEING_FAILURES()
    if records.lack_causes_and_ages:
        yield results.WEAR_CANNOT_BE_TOLD()
    if fit.effective_draws < _FEWEST_DRAWS:
        yield results.FORECAST_ROUGH(draws=fit.effective_draws)


def about_wear(
    ids: Sequence[str], in_service: Flags, lives: Lives, calibration: Calibration
) -> Iterator[RunWarning]:
    outlived = lives.method == "outlived_model"
    if outlived.sum() > _OUTLIVED_SHARE * (~in_service).sum():
        yield from warn_about_units(results.MODEL_TOO_HARSH, compress(ids, outlived))
    worn = in_service & (lives.life_used > 1)
    # A scale set by failures puts the median failure at DP 200, so a few working units must lie beyond it.
    if calibration.evidence != "failures" or worn.sum() > _WORN_SHARE * in_service.sum():
        yield from warn_about_units(results.BELOW_END_OF_LIFE, compress(ids, worn))


def about_hazards(hazards: Hazards, calibration: Calibration) -> Iterator[RunWarning]:
    rated = np.isfinite(hazards.by_afr[:, 5])
    by_afr, by_exposure = (-np.expm1(-each[rated, 5]).sum() for each in (hazards.by_afr, hazards.by_exposure))
    has_evidence = calibration.evidence != "none" or calibration.recorded_failures
    if has_evidence and disagree(by_afr, round(by_exposure)):
        yield results.MODELS_DIFFER(by_afr=by_afr, by_exposure=by_exposure)


def about_costs(prices: Decisions, ledger: pd.DataFrame) -> Iterator[RunWarning]:
    no_failure, no_replacement = ledger["failure_cost"].isna(), ledger["replacement_cost"].isna()
    if no_failure.all() and no_replacement.all():
        return
    in_use = {
        "replacement_cost_fixed": no_replacement.any(),
        "replacement_cost_per_kva": no_replacement.any(),
        "lost_load_cost_per_kwh": no_failure.any(),
        "outage_cost_per_customer": (no_failure & (ledger["customers"] > 0)).any(),
        "inspection_cost": True,
    }
    if keys := [key for key, used in in_use.items() if used and key not in prices.model_fields_set]:
        yield results.PLACEHOLDER_COSTS(keys=", ".join(keys))


def _as_read(unit: Simulated) -> Simulated:
    return unit.as_read or unit


def _applied(
    rules: _Rules, ids: Sequence[str], simulated: Sequence[Simulated], **values: object
) -> Iterator[RunWarning]:
    for warning, applies in rules.items():
        yield from warn_about_units(warning, compress(ids, map(applies, simulated)), **values)
