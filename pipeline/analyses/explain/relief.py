"""What another load or rating would do from now on, by the same futures as the publication."""

import math
from dataclasses import replace

import numpy as np

from pipeline.analyses.explain.facts import PERCENTILES
from pipeline.analyses.unit import UnitInputs
from pipeline.errors import InputError
from pipeline.model.forecast.hazards import unit_hazard
from pipeline.model.restoration.lifetimes import censored_quantiles, restore
from pipeline.model.restoration.outlook import Factor, Outlook, outlook_of
from pipeline.publish.read.records import Record

_MOST_PEAK_PU = 3.0  # readings above this are not believed either


def what_if(inputs: UnitInputs, load_factor: float = 1.0, rated_kva: float | None = None) -> list[Record]:
    """Return the cases `as_now`, `changed` and, with a rating, `new_unit`."""
    unit = inputs.unit
    rating = rated_kva or unit.rated_kva
    scale, peak_pu = load_factor * unit.rated_kva / rating, float(inputs.year.load_pu.max())
    if scale > 1 and peak_pu * scale > _MOST_PEAK_PU:
        raise InputError(
            f"That would put the peak at {peak_pu * scale:.3g} times the rating, beyond what the model covers"
            f" ({_MOST_PEAK_PU:g}). --load-factor is a multiplier, such as 0.8; --rated-kva is in kVA."
        )
    changed, own = _scaled(inputs, scale), (inputs.factor, inputs.relative_factor)
    cases = [
        ("as_now", 1.0, unit.rated_kva, peak_pu, inputs.outlook, own),
        ("changed", load_factor, rating, peak_pu * scale, changed, own),
    ]
    if rated_kva:
        fresh = replace(changed.history, age_years=0.0, life_used=0.0)
        new = replace(changed, history=fresh, age_log_sd=0.0)
        cases.append(("new_unit", load_factor, rating, peak_pu * scale, new, (inputs.fleet_factor, 1.0)))
    return [
        {"case": name, "load_factor": times, "rated_kva": kva, "peak_load_pu": peak}
        | _prospects(inputs, outlook, *factors)
        for name, times, kva, peak, outlook, factors in cases
    ]


def _scaled(inputs: UnitInputs, scale: float) -> Outlook:
    """The ceiling on growth is kept as it was. Worked out afresh, it would let the load grow back."""
    year, mean_day = inputs.year, inputs.history.mean_day.copy()
    mean_day[0] *= scale
    outlook = outlook_of(
        inputs.unit.model,
        inputs.unit.scenario,
        replace(inputs.history, mean_day=mean_day),
        replace(year, load_pu=year.load_pu * np.float32(scale)),
        inputs.settled_hour,
    )
    return replace(outlook, lead_years=inputs.outlook.lead_years, age_log_sd=inputs.outlook.age_log_sd)


def _prospects(inputs: UnitInputs, outlook: Outlook, factor: Factor, relative: float) -> Record:
    lives, history = restore(outlook, factor, in_service=True, ageing_failure=False), outlook.history
    left = censored_quantiles(*lives.uncertain) - history.age_years
    hazard = unit_hazard(outlook, inputs.exposure, relative, inputs.settings.futures.seed)
    return {
        **{
            f"remaining_years_{p}": None if math.isnan(years) else max(years, 0.0)
            for p, years in zip(PERCENTILES, left.tolist(), strict=True)
        },
        "censored_share": float(lives.uncertain.censored.mean()),
        "exposure_probability_5y": -math.expm1(-hazard[5]),
    }
