"""The loading step: how hard each unit in service is run, and how hard it may be."""

import numpy as np

from pipeline.model.batches.simulate import Simulated
from pipeline.model.history.evidence import HOURLY_SOURCES
from pipeline.model.loading.classes import CLASSES
from pipeline.model.loading.fleet_target import NOTES, SOLVED, Standing, target_multipliers
from pipeline.model.loading.load_weibull import exceedance, moment_fit
from pipeline.model.restoration.outlook import Factor
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet

_UNITS_AT_ONCE = 4096
_REASONS = {
    "past_target_age": "it is already older than the target of {years:g} years",
    "unreachable_at_no_load": "its paper is too worn to last to age {years:g}, even with no load at all",
    "not_limited_by_ageing": "its paper lasts to age {years:g} at any load that it could carry, or it has no load",
}


def assess_loading(run: Run, fleet: Fleet, simulated: list[Simulated], factors: list[Factor]) -> None:
    """Publish `unit_loading`."""
    run.progress.start("Assessing loading")
    in_service, target_years = (
        np.flatnonzero(fleet.in_service).tolist(),
        run.settings.loading.target_life_years,
    )
    for start in range(0, len(in_service), _UNITS_AT_ONCE):
        rows = in_service[start : start + _UNITS_AT_ONCE]
        units = [simulated[i] for i in rows]
        years = [unit.loading for unit in units if unit.loading]
        peak_pu = np.array([unit.peak_load_pu for unit in units])
        above = np.array([unit.hours_above_rating for unit in units])
        factor = np.array([factors[i].value for i in rows])
        standing = [
            Standing(own.model, own.scenario, unit.age_years, unit.life_used, unit.lead_years, unit.ceiling)
            for own, unit in zip(map(fleet.units.__getitem__, rows), units, strict=True)
        ]
        multiplier, notes = target_multipliers(standing, factor, years, peak_pu, target_years)
        codes = [None if note == SOLVED else NOTES[note] for note in notes.tolist()]
        # A Weibull has no mass at zero, so idle hours are left out of the fit, as in `fit_load`.
        loaded_share, mean_pu, sd_pu = np.array(
            [(year.loaded_hours / year.hours, year.loaded_mean_pu, year.loaded_sd_pu) for year in years]
        ).T
        run.writer.append(
            "unit_loading",
            {
                "unit_id": [fleet.ids[i] for i in rows],
                "hours_above_rating": above,
                "peak_load_pu": peak_pu,
                "peak_hot_spot_c": [year.peak_hot_spot_c for year in years],
                "overload_probability": loaded_share * exceedance(*moment_fit(mean_pu, sd_pu), 1.0),
                "observed_overload_share": above / [year.hours for year in years],
                "loading_class": [CLASSES[year.worst_class] for year in years],
                "load_assumed": [unit.load_source not in HOURLY_SOURCES for unit in units],
                "target_life_years": target_years,
                "load_multiplier": multiplier,
                "load_multiplier_note": codes,
                "load_multiplier_reason": [
                    code and _REASONS[code].format(years=target_years) for code in codes
                ],
            },
        )
