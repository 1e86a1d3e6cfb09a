"""Turns the options of `risk` and `capability` into what the numerics take."""

from pipeline.analyses.loading.subject import Subject
from pipeline.cli.loading.options import Shared
from pipeline.cli.loading.risk_options import DEFAULT_DP, RiskOptions
from pipeline.cli.terminal import say, warn
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.capability import Duty
from pipeline.model.loading.risk import Asset, Errors, Uncertainty, draw_errors
from pipeline.model.physics.ageing import END_OF_LIFE_DP, life_used_from_dp

AMBIENT_C = 30.0
_LARGEST_RELATIVE_ERROR = 0.1


def errors_of(options: RiskOptions) -> Errors:
    if options.ambient_sd_pct is not None and options.ambient_sd_k is not None:
        raise InputError("--ambient-sd-pct and --ambient-sd-k set the same thing. Drop one of them.")
    uncertainty = Uncertainty(
        load_sd=options.load_sd_pct / 100,
        ambient_sd=Uncertainty.ambient_sd if options.ambient_sd_pct is None else options.ambient_sd_pct / 100,
        correlation=options.correlation,
        persistence=options.persistence,
        ambient_sd_k=options.ambient_sd_k,
    )
    return draw_errors(uncertainty, options.samples, options.seed)


def asset_of(subject: Subject, options: RiskOptions) -> Asset:
    """Also says how the paper's condition enters, since the risk turns on it."""
    if options.failure_cost == options.rewind_cost == 0:
        raise InputError("With both costs at 0 nothing is at risk. Raise --failure-cost or --rewind-cost.")
    unit = subject.unit
    life = ArrheniusWeibull(options.shape, options.activation_k, options.life_years, options.reference_c)
    dp = options.dp or (unit.dp if unit else DEFAULT_DP)
    age_years = float(life.equivalent_age_years(life_used_from_dp(dp)))
    factor = unit.factor.value if unit else 1.0
    assumed = "" if unit or options.dp else " (assumed: --dp sets it)"
    pace = f"; calibration multiplies its ageing by {factor:.3g}" if factor != 1 else ""
    say(f"{subject.name}: DP {dp:.0f}{assumed} is {age_years:.3g} years at {life.reference_c:g} °C{pace}.")
    if unit:
        warn(
            "This risk counts heat alone, not water: it compares loads, and can be far below the unit's AFR."
        )
    if dp <= END_OF_LIFE_DP:
        warn(f"{subject.name} is past the end of its paper's life: the risk is an extrapolation.")
    # A fleet on the steady model has IEEE exponents, and this study needs the oil's lag.
    model = "iec" if unit and unit.unit.model.thermal_model == "iec" else "ieee"
    return Asset(subject.thermal, model, life, age_years, factor, options.failure_cost, options.rewind_cost)


def day_of(subject: Subject, options: RiskOptions) -> Duty:
    load_pu, ambient_c = subject.series()
    if options.day is None:
        day = subject.hottest_day()
    else:
        steps = round(24 * 60 / subject.step_min)
        days = len(load_pu) // steps if abs(steps * subject.step_min - 24 * 60) <= 1 else 0
        if options.day > days:
            raise InputError(
                f"--day {options.day} is beyond the {days} whole days of {subject.name}. Lower it."
            )
        day = slice((options.day - 1) * steps, options.day * steps)
    return Duty(asset_of(subject, options), load_pu[day], ambient_c[day], subject.step_min)


def warn_of_unused_rating(shared: Shared, has_profile: bool) -> None:
    if shared.rated_kva is not None and not has_profile:
        warn("--rated-kva has no effect without a profile: loads are in per unit.")


def warn_if_rough(risk: float, error: float) -> None:
    if error > _LARGEST_RELATIVE_ERROR * risk:
        warn(
            f"A few samples carry most of the risk: its error is {error / risk:.0%} or more. Raise --samples."
        )
