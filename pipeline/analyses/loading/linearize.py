"""Runs the linearisation and the charging example, and says what a reader must know of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.analyses.loading.subject import Subject
from pipeline.arrays import Float64
from pipeline.cli.terminal import say, warn
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.linear_charging import (
    ChargingResult,
    Demand,
    Schedule,
    charge_on_arrival,
    outcome,
    schedule_charging,
)
from pipeline.model.loading.linear_pieces import (
    PAPER_AGE_YEARS,
    PAPER_BANDS,
    Pieces,
    StepModel,
    linearize,
    refine,
)

_NOTABLE_ERROR_PCT = 10
_YOUNGEST_YEARS = 0.001  # at age 0 the hazard is 0, and has no relative error


class Fit(NamedTuple):
    model: StepModel
    pieces: Pieces
    tolerance_pct: float | None
    tolerance_met: bool | None


class Charging(NamedTuple):
    model: StepModel
    base_pu: Float64
    on_arrival_pu: Float64
    schedule: Schedule
    outcomes: dict[str, ChargingResult]


def model_of(subject: Subject, law: ArrheniusWeibull, age_years: float | None) -> StepModel:
    if age_years is None:
        unit = subject.unit
        age_years = float(law.equivalent_age_years(unit.life_used)) if unit else PAPER_AGE_YEARS
    age_years = max(age_years, _YOUNGEST_YEARS)
    return StepModel(subject.thermal, law, subject.steady_ambient_c, subject.step_min, age_years)


def demand_of(
    subject: Subject,
    rated_kva: float | None,
    charge_kwh: float | None,
    charger_kw: float | None,
    arrival_hour: float | None,
    departure_hour: float | None,
) -> Demand:
    subject.series()
    rated_kva = subject.unit.unit.rated_kva if subject.unit else rated_kva

    def per_unit(value: float | None, default: float) -> float:
        if value is None:
            return default
        if rated_kva is None:
            raise InputError("--charge-kwh and --charger-kw need a rating. Give --rated-kva, or --unit.")
        return value / rated_kva

    return Demand(
        per_unit(charge_kwh, 1.5),
        per_unit(charger_kw, 0.4),
        18.0 if arrival_hour is None else arrival_hour,
        7.0 if departure_hour is None else departure_hour,
    )


def fit_pieces(
    model: StepModel, max_load_pu: float, tolerance_pct: float | None, max_pieces: int, ageing_only: bool
) -> Fit:
    pieces, met = linearize(model, np.linspace(0, max_load_pu, PAPER_BANDS + 1)), None
    if tolerance_pct is not None:
        pieces = refine(model, pieces, tolerance_pct, max_pieces, ageing_only=ageing_only)
        worst_pct = float(pieces.error_pct(ageing_only=ageing_only).max())
        if not (met := worst_pct <= tolerance_pct):
            warn(
                f"A tolerance of {tolerance_pct:g} % cannot be met within {max_pieces} pieces. The best reached is"
                f" {worst_pct:.3g} %, with {pieces.bands**2}."
                " Raise --tolerance or --max-pieces, or lower --max-load-pu."
            )
    if (tolerance_pct is None or ageing_only) and pieces.error_pct().max() > _NOTABLE_ERROR_PCT:
        warn(
            f"The worst piece is out by {pieces.ageing_error_pct.max():.3g} % in ageing and"
            f" {pieces.failure_error_pct.max():.3g} % in failure probability. --tolerance refines the bands."
        )
    beyond = model.failure_probability(pieces.edges_pu, pieces.edges_pu) > 1
    if beyond.any():
        warn(
            f"By {pieces.edges_pu[beyond][0]:.3g} pu the paper's failure probability passes 1: it is a hazard that"
            " takes the unit to have been this hot all its life. Do not read it as the risk of a short overload."
        )
    say(
        f"The pieces hold at {model.ambient_c:.3g} °C ambient, for steps of {model.step_min:g} min,"
        f" B {model.law.activation_k:g} K and an age of {model.age_years:.3g} years."
    )
    return Fit(model, pieces, tolerance_pct, met)


def charge(subject: Subject, fit: Fit, demand: Demand) -> Charging:
    day, edges_pu = subject.hottest_day(), fit.pieces.edges_pu
    base_pu, ambient_c = (each[day] for each in subject.series())
    model = replace(fit.model, ambient_c=ambient_c)
    schedule = schedule_charging(model, edges_pu, base_pu, demand)
    on_arrival_pu = charge_on_arrival(demand, len(base_pu))
    plans = {"none": np.zeros_like(base_pu), "on_arrival": on_arrival_pu, "scheduled": schedule.charging_pu}
    outcomes = {name: outcome(model, base_pu + added_pu) for name, added_pu in plans.items()}
    scheduled = outcomes["scheduled"]
    say(
        f"Charging {demand.energy_pu_h:.3g} pu·h at up to {demand.power_pu:.3g} pu,"
        f" from hour {demand.arrival_hour:g} to hour {demand.departure_hour:g} after the day's first row."
    )
    if scheduled.peak_load_pu > edges_pu[-1]:
        warn(f"The load reaches {scheduled.peak_load_pu:.3g} pu, past the last band. Raise --max-load-pu.")
    if abs(scheduled.nonlinear_ageing_h / scheduled.transient_ageing_h - 1) > _NOTABLE_ERROR_PCT / 100:
        warn(
            f"The paper's model remembers one step, and gives {scheduled.nonlinear_ageing_h:.3g} h of ageing where"
            f" the full transient gives {scheduled.transient_ageing_h:.3g} h. Finer pieces do not close that gap."
        )
    return Charging(model, base_pu, on_arrival_pu, schedule, outcomes)
