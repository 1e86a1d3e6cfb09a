"""Ageing and failure as linear pieces, and vehicle charging scheduled with them (Soleimani et al.)."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pipeline.analyses.loading.nightly import compare_day
from pipeline.analyses.loading.options import LinearizeOptions, SubjectOptions
from pipeline.analyses.loading.subject import Subject, subject_of
from pipeline.analyses.results import Notes, ResultTable
from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.linear_charging import (
    ChargingDemand,
    ChargingResult,
    ChargingSchedule,
    charge_on_arrival,
    judge_day,
    schedule_charging,
)
from pipeline.model.loading.linear_pieces import (
    SOLEIMANI_AGE_YEARS,
    SOLEIMANI_AMBIENT_C,
    SOLEIMANI_BANDS,
    SOLEIMANI_THERMAL,
    Pieces,
    Planes,
    StepModel,
    linearize,
    refine,
)

_NOTABLE_ERROR_PCT = 10
_NOTABLE_K = 0.5
_MAX_PIECES = 40_000
_YOUNGEST_YEARS = 0.001  # at age 0 the hazard is 0, and has no relative error


@dataclass(frozen=True)
class Charging:
    model: StepModel
    base_pu: Float64
    on_arrival_pu: Float64
    schedule: ChargingSchedule
    outcomes: dict[str, ChargingResult]

    def steps(self) -> ResultTable:
        """Return each step's load and hot spot."""
        load_pu = self.base_pu + self.schedule.charging_pu
        return _by_column(
            hour=np.linspace(0, 24, len(load_pu), endpoint=False, dtype=np.float64),
            base_load_pu=self.base_pu,
            on_arrival_pu=self.on_arrival_pu,
            scheduled_pu=self.schedule.charging_pu,
            load_pu=load_pu,
            hot_spot_c=self.model.hot_spot_c(np.roll(load_pu, 1), load_pu),
        )

    def check(self) -> ResultTable:
        """Return each way of charging as the non-linear models judge it."""
        linear_h = self.schedule.linear_ageing_h
        error_pct = 100 * (1 - linear_h / self.outcomes["scheduled"].nonlinear_ageing_h)
        rows = [
            [name, *result, *((linear_h, error_pct) if name == "scheduled" else (None, None))]
            for name, result in self.outcomes.items()
        ]
        return ResultTable(["charging", *ChargingResult._fields, "linear_ageing_h", "linear_error_pct"], rows)


@dataclass(frozen=True)
class LinearizeStudy:
    name: str
    model: StepModel
    pieces: Pieces
    tolerance_pct: float | None
    tolerance_met: bool | None
    charging: Charging | None
    notes: Notes

    def summary(self) -> ResultTable:
        """Return one row: how many pieces there are, and the worst errors."""
        row = {
            "pieces": self.pieces.bands**2,
            "samples_per_piece": self.pieces.samples,
            "worst_ageing_error_pct": float(self.pieces.ageing_error_pct.max()),
            "worst_failure_error_pct": float(self.pieces.failure_error_pct.max()),
            "tolerance_pct": self.tolerance_pct,
            "tolerance_met": self.tolerance_met,
        }
        return ResultTable.of(list(row), [row])

    def coefficients(self) -> ResultTable:
        """Return each piece's bands, planes and errors."""
        pieces = self.pieces
        columns: dict[str, Float64] = {}
        low, high = pieces.edges_pu[:-1], pieces.edges_pu[1:]
        for what, planes, error_pct in (
            ("ageing", pieces.ageing, pieces.ageing_error_pct),
            ("failure", pieces.failure, pieces.failure_error_pct),
        ):
            columns |= {f"{what}_{part}": values for part, values in zip(Planes._fields, planes, strict=True)}
            columns[f"{what}_error_pct"] = error_pct
        return _by_column(
            previous_from_pu=low[:, None],
            previous_to_pu=high[:, None],
            present_from_pu=low,
            present_to_pu=high,
            **columns,
        )

    def error_grids(self) -> dict[str, ResultTable]:
        """Return the mean errors in per cent, by previous load (down) and present load."""
        pieces = self.pieces
        bands = [f"{low:.2f}-{high:.2f}" for low, high in pairwise(pieces.edges_pu)]
        errors = {"ageing factor": pieces.ageing_error_pct, "failure probability": pieces.failure_error_pct}
        return {
            what: ResultTable(
                ["load_pu", *bands],
                [[band, *row] for band, row in zip(bands, pct.round(2).tolist(), strict=True)],
            )
            for what, pct in errors.items()
        }


def study_linearize(
    given: SubjectOptions,
    options: LinearizeOptions,
    *,
    charge: bool | None = None,
    notes: Notes | None = None,
) -> LinearizeStudy:
    """Return the linear pieces and, with `charge` or any option about vehicles, a day's charging.

    By default there is charging if there is a load.
    """
    if options.tolerance is None and (options.ageing_only or options.max_pieces is not None):
        raise InputError("--ageing-only and --max-pieces say how to refine. Give --tolerance too.")
    subject = subject_of(given, SOLEIMANI_THERMAL, SOLEIMANI_AMBIENT_C, notes)
    model, demand = _model(subject, options), None
    vehicles = (options.charge_kwh, options.charger_kw, options.arrival_hour, options.departure_hour)
    if charge is None:
        charge = subject.load_pu is not None
    if charge or any(each is not None for each in vehicles):
        demand = _demand(subject, options)
    elif given.rated_kva is not None and given.profile is None:
        raise InputError("--rated-kva only scales a load and its charging. Give --profile FILE, or drop it.")
    pieces, met = _fit_pieces(model, options, subject.notes)
    charging = _charge(subject, model, pieces.edges_pu, demand) if demand else None
    return LinearizeStudy(subject.name, model, pieces, options.tolerance, met, charging, subject.notes)


def _model(subject: Subject, options: LinearizeOptions) -> StepModel:
    law = ArrheniusWeibull(options.shape, options.activation_k, options.life_years)
    if (age_years := options.age_years) is None:
        unit = subject.unit
        age_years = float(law.equivalent_age_years(unit.life_used)) if unit else SOLEIMANI_AGE_YEARS
    if subject.unit and (factor := subject.unit.factor.value) != 1:
        subject.notes.remark(
            f"Calibration multiplies this unit's ageing by {factor:.3g}. `risk` and `optimize` count that;"
            " the ageing factor here is the standard's, without it."
        )
    age_years = max(age_years, _YOUNGEST_YEARS)
    return StepModel(subject.thermal, law, subject.steady_ambient_c, subject.step_min, age_years)


def _demand(subject: Subject, options: LinearizeOptions) -> ChargingDemand:
    subject.series()  # without a load, fail before the slow refining

    def per_unit(value: float | None, default: float) -> float:
        if value is None:
            return default
        if subject.rated_kva is None:
            raise InputError("--charge-kwh and --charger-kw need a rating. Give --rated-kva, or --unit.")
        return value / subject.rated_kva

    return ChargingDemand(
        energy_pu_h=per_unit(options.charge_kwh, 1.5),
        power_pu=per_unit(options.charger_kw, 0.4),
        arrival_hour=18.0 if options.arrival_hour is None else options.arrival_hour,
        departure_hour=7.0 if options.departure_hour is None else options.departure_hour,
    )


def _fit_pieces(model: StepModel, options: LinearizeOptions, notes: Notes) -> tuple[Pieces, bool | None]:
    """Return the pieces, and whether they meet the tolerance if there is one."""
    tolerance_pct, ageing_only = options.tolerance, options.ageing_only
    max_pieces = options.max_pieces or _MAX_PIECES
    pieces, met = linearize(model, np.linspace(0, options.max_load_pu, SOLEIMANI_BANDS + 1)), None
    if tolerance_pct is not None:
        pieces = refine(model, pieces, tolerance_pct, max_pieces, ageing_only=ageing_only)
        worst_pct = float(pieces.error_pct(ageing_only=ageing_only).max())
        if not (met := worst_pct <= tolerance_pct):
            notes.warn(
                f"A tolerance of {tolerance_pct:g} % cannot be met within {max_pieces} pieces. The best reached is"
                f" {worst_pct:.3g} %, with {pieces.bands**2}."
                " Raise --tolerance or --max-pieces, or lower --max-load-pu."
            )
    if (tolerance_pct is None or ageing_only) and pieces.error_pct().max() > _NOTABLE_ERROR_PCT:
        notes.warn(
            f"The worst piece is out by {pieces.ageing_error_pct.max():.3g} % in ageing and"
            f" {pieces.failure_error_pct.max():.3g} % in failure probability. --tolerance refines the bands."
        )
    beyond = model.failure_probability(pieces.edges_pu, pieces.edges_pu) > 1
    if beyond.any():
        notes.warn(
            f"By {pieces.edges_pu[beyond][0]:.3g} pu the paper's failure probability passes 1: it is a hazard that"
            " takes the unit to have been this hot all its life. Do not read it as the risk of a short overload."
        )
    notes.remark(
        f"The pieces hold at {model.ambient_c:.3g} °C ambient, for steps of {model.step_min:g} min,"
        f" B {model.law.activation_k:g} K and paper worn as by {model.age_years:.3g} years at 110 °C."
    )
    return pieces, met


def _charge(subject: Subject, model: StepModel, edges_pu: Float64, demand: ChargingDemand) -> Charging:
    day, notes = subject.hottest_day(), subject.notes
    base_pu, ambient_c = (each[day] for each in subject.series())
    model = replace(model, ambient_c=ambient_c)
    schedule = schedule_charging(model, edges_pu, base_pu, demand)
    on_arrival_pu = charge_on_arrival(demand, len(base_pu))
    plans = {"none": np.zeros_like(base_pu), "on_arrival": on_arrival_pu, "scheduled": schedule.charging_pu}
    outcomes = {name: judge_day(model, base_pu + added_pu) for name, added_pu in plans.items()}
    scheduled = outcomes["scheduled"]
    compare_day(subject, day, "ieee", outcomes["none"].peak_hot_spot_c)
    load_pu = base_pu + schedule.charging_pu
    stepped_c = float(model.hot_spot_c(np.roll(load_pu, 1), load_pu).max())
    if abs(stepped_c - scheduled.peak_hot_spot_c) > _NOTABLE_K:
        notes.remark(
            f"The schedule's hot_spot_c peaks at {stepped_c:.1f} °C, by the paper's model, which remembers one step."
            f" The check has {scheduled.peak_hot_spot_c:.1f} °C for the same load, by the full transient."
        )
    notes.remark(
        f"Charging {demand.energy_pu_h:.3g} pu·h at up to {demand.power_pu:.3g} pu,"
        f" from hour {demand.arrival_hour:g} to hour {demand.departure_hour:g} after the day's first row."
    )
    if scheduled.peak_load_pu > edges_pu[-1]:
        notes.warn(
            f"The load reaches {scheduled.peak_load_pu:.3g} pu, past the last band. Raise --max-load-pu."
        )
    if abs(scheduled.nonlinear_ageing_h / scheduled.transient_ageing_h - 1) > _NOTABLE_ERROR_PCT / 100:
        notes.warn(
            f"The paper's model remembers one step, and gives {scheduled.nonlinear_ageing_h:.3g} h of ageing where"
            f" the full transient gives {scheduled.transient_ageing_h:.3g} h. Finer pieces do not close that gap."
        )
    return Charging(model, base_pu, on_arrival_pu, schedule, outcomes)


def _by_column(**columns: Float64) -> ResultTable:
    values = (each.ravel().tolist() for each in np.broadcast_arrays(*columns.values()))
    return ResultTable(list(columns), list(zip(*values, strict=True)))
