"""The loading stage: how hard each unit in service is run, and how hard it may be."""

import numpy as np

from pipeline.model.loading.classes import CLASSES
from pipeline.model.loading.fleet_target import NOTES, SOLVED, target_multipliers
from pipeline.model.loading.fleet_year import YearSummary
from pipeline.model.loading.load_weibull import exceedance, moment_fit
from pipeline.stages.context import Run
from pipeline.stages.restore.step import Restored

_UNITS_AT_ONCE = 4096


def assess_loading(run: Run, restored: Restored) -> None:
    run.progress.start("Assessing loading")
    in_service = np.flatnonzero(restored.fleet.in_service).tolist()
    for start in range(0, len(in_service), _UNITS_AT_ONCE):
        _write(run, restored, in_service[start : start + _UNITS_AT_ONCE])


def _write(run: Run, restored: Restored, units: list[int]) -> None:
    simulated, ids = [restored.simulated[i] for i in units], restored.fleet.ids
    summary = YearSummary.of(np.array([unit.loading for unit in simulated]))
    mean_pu, peak_pu = np.array([(unit.mean_load_pu, unit.peak_load_pu) for unit in simulated]).T
    above = np.array([unit.hours_above_rating for unit in simulated])
    target_years = run.settings.loading.target_life_years
    multiplier, notes = target_multipliers(
        [restored.outlooks[i] for i in units], summary, peak_pu, target_years
    )
    run.writer.append(
        "unit_loading",
        {
            "unit_id": [ids[i] for i in units],
            "hours_above_rating": above,
            "peak_load_pu": peak_pu,
            "peak_hot_spot_c": summary.peak_hot_spot_c,
            "overload_probability": exceedance(*moment_fit(mean_pu, summary.load_sd_pu), 1.0),
            "observed_overload_share": above / summary.hours,
            "loading_class": [CLASSES[int(worst)] for worst in summary.worst_class.tolist()],
            "load_assumed": [unit.load_source != "measured" for unit in simulated],
            "target_life_years": target_years,
            "load_multiplier": multiplier,
            "load_multiplier_note": [None if note == SOLVED else NOTES[note] for note in notes.tolist()],
        },
    )
