"""What the studies can be asked. Each field is the flag of that name; None is "not given".

`afr --help` loads this module, so it imports nothing heavy.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

from pipeline.errors import InputError

DEFAULT_DP = 400.0
DP_RANGE = (50, 2000)  # of a plan


class Flag(NamedTuple):
    """What an option means and allows, and how the command line shows it."""

    help: str
    least: float | None = None
    most: float | None = None
    metavar: str | None = "X"
    shown: str | bool = True  # in place of the default
    names: tuple[str, ...] = ()


class _Checked:
    def __post_init__(self) -> None:
        for name, kind in type(self).__annotations__.items():
            given, [flag] = getattr(self, name), kind.__metadata__
            refusal = f"--{name.replace('_', '-')} cannot be {given}."
            for value in given if isinstance(given, list) else [given]:
                if isinstance(value, float) and not math.isfinite(value):
                    raise InputError(f"{refusal} Give a finite number.")
                if value is not None and flag.least is not None and not flag.least <= value <= flag.most:
                    raise InputError(f"{refusal} Give {flag.least:g} to {flag.most:g}.")


@dataclass(frozen=True, kw_only=True)
class SubjectOptions(_Checked):
    """The transformer and its load."""

    unit: Annotated[str | None, Flag("Study this unit of the workspace.", metavar="ID")] = None
    workspace: Annotated[Path, Flag("The workspace.", metavar="DIR", names=("--workspace", "-w"))] = Path()
    profile: Annotated[
        Path | None, Flag("A table of load_pu, and perhaps ambient_c and time.", metavar="FILE")
    ] = None
    rated_kva: Annotated[float | None, Flag("The rating, without --unit.", 0.1, 5e6)] = None
    ambient_c: Annotated[float | None, Flag("A constant ambient temperature.", -90, 60)] = None
    top_oil_rise_k: Annotated[float | None, Flag("Over ambient, at rated load.", 1, 150)] = None
    hot_spot_gradient_k: Annotated[float | None, Flag("Over top oil, at rated load.", 0.1, 100)] = None
    loss_ratio: Annotated[float | None, Flag("Load loss over no-load loss.", 0.01, 1000)] = None
    oil_exponent: Annotated[float | None, Flag("n, or x.", 0.1, 2)] = None
    winding_exponent: Annotated[float | None, Flag("2m, or y.", 0.1, 4)] = None
    oil_time_constant_min: Annotated[float | None, Flag("Of the top oil.", 1, 6000)] = None
    winding_time_constant_min: Annotated[float | None, Flag("Of the winding.", 0, 600)] = None


@dataclass(frozen=True, kw_only=True)
class RiskOptions(_Checked):
    """The risk model, which the capability study shares."""

    day: Annotated[int | None, Flag("Which day of the series; else the hottest.", 1, 99_999, "N")] = None
    dp: Annotated[float | None, Flag(f"Present DP; else the unit's, or {DEFAULT_DP:g}.", 50, 1000)] = None
    load_sd_pct: Annotated[float, Flag("Forecast error of the load.", 0, 50)] = 10.0
    ambient_sd_pct: Annotated[float | None, Flag("Of the ambient in °C; 30 unless given.", 0, 100)] = None
    ambient_sd_k: Annotated[float | None, Flag("The ambient's error in kelvin instead.", 0, 30)] = None
    correlation: Annotated[float, Flag("Of the load's and the ambient's errors.", -1, 1)] = 0.01
    persistence: Annotated[float, Flag("Correlation of an error with the last hour's.", 0, 1)] = 0.0
    failure_cost: Annotated[float, Flag("The cost of a failure.", 0, 1e15)] = 100.0
    rewind_cost: Annotated[float, Flag("The cost of rewinding.", 0, 1e15)] = 1.0
    shape: Annotated[float, Flag("Of the Weibull life.", 0.5, 20)] = 5.0
    activation_k: Annotated[float, Flag("The Arrhenius constant B.", 100, 30_000)] = 15_000.0
    life_years: Annotated[float, Flag("Characteristic life at --reference-c.", 0.1, 1000)] = 28.12
    reference_c: Annotated[float, Flag("The hot spot of normal ageing.", 50, 200)] = 110.0
    samples: Annotated[int, Flag("Monte Carlo samples.", 100, 500_000, "N")] = 10_000
    seed: Annotated[int, Flag("Of the samples.", 0, 2**32 - 1, "N")] = 0


@dataclass(frozen=True, kw_only=True)
class CapabilityOptions(_Checked):
    risk: Annotated[
        list[float] | None,
        Flag("A risk to reach; may be repeated. Else that of each loading class."),
    ] = None
    duration_h: Annotated[
        list[float] | None, Flag("A duration on the curves. May be repeated.", 0.05, 24)
    ] = None
    preload_pu: Annotated[
        float | None, Flag("The load before a spell; else the day's RMS, or 0.7.", 0, 3)
    ] = None


class Objective(StrEnum):
    MOMENTS = "moments"
    VARIATION = "variation"
    LIKELIHOOD = "likelihood"


class Solver(StrEnum):
    ROOT = "root"
    EVOLUTION = "evolution"


@dataclass(frozen=True, kw_only=True)
class OverloadOptions(_Checked):
    level_pu: Annotated[
        list[float] | None, Flag("An overload; repeat for more.", 0, 10, shown="1 to 1.8")
    ] = None
    pre_load_pu: Annotated[
        float | None, Flag("The load before.", 0, 10, shown="the load's RMS, else 0.7")
    ] = None
    hot_spot_limit_c: Annotated[float, Flag("Where the overload must end.", 0, 300)] = 140.0
    bottom_oil_rise_k: Annotated[
        float | None, Flag("Over ambient, at rated load.", 0.1, 150, shown="0.6 of top oil")
    ] = None
    directed_flow: Annotated[
        bool | None,
        Flag("Correct for the winding's resistance.", metavar=None, shown="for a unit with OD cooling"),
    ] = None
    objective: Annotated[
        Objective | None, Flag("What the load's Weibull fit matches.", metavar=None, shown="moments")
    ] = None
    solver: Annotated[Solver | None, Flag("How the fit is found.", metavar=None, shown="root")] = None


@dataclass(frozen=True, kw_only=True)
class LinearizeOptions(_Checked):
    tolerance: Annotated[
        float | None, Flag("Refine until no piece's mean error is above this per cent.", 1e-12, 1e6, "PCT")
    ] = None
    ageing_only: Annotated[
        bool, Flag("Hold only the ageing factor to the tolerance.", metavar=None, names=("--ageing-only",))
    ] = False
    max_pieces: Annotated[int | None, Flag("Where refining stops; else 40000.", 25, 250_000, "N")] = None
    max_load_pu: Annotated[float, Flag("Where the last band ends.", 0.1, 3)] = 5 / 3
    activation_k: Annotated[float, Flag("Arrhenius constant; the paper's is 1500.", 1500, 20_000, "B")] = (
        15_000
    )
    shape: Annotated[float, Flag("Of the Weibull.", 1, 10)] = 5
    life_years: Annotated[float, Flag("Characteristic life at 110 °C.", 0.1, 1000)] = 28.12
    age_years: Annotated[
        float | None, Flag("At 110 °C; else from the unit's DP, or 40,000 hours.", 0.001, 1000)
    ] = None
    charge_kwh: Annotated[float | None, Flag("For all vehicles; else 1.5 h at rating.", 0.001, 1e9)] = None
    charger_kw: Annotated[float | None, Flag("All chargers; else 0.4 of rating.", 0.001, 1e8)] = None
    arrival_hour: Annotated[float | None, Flag("From the day's first row; else 18.", 0, 24, "H")] = None
    departure_hour: Annotated[float | None, Flag("Likewise; else 7.", 0, 24, "H")] = None


@dataclass(frozen=True, kw_only=True)
class OptimizeOptions(_Checked):
    benefit: Annotated[
        float, Flag("What a year 1 K hotter is worth, as a share of the transformer's cost.", 0, 1)
    ] = 0.002
    horizon_years: Annotated[int, Flag("Years to plan.", 1, 100, "N")] = 20
    dp: Annotated[float | None, Flag("The present DP. Default: the unit's, or 1000.", *DP_RANGE)] = None
    measured: Annotated[
        list[str] | None, Flag("Plan again from a DP measured YEAR years on. Repeatable.", metavar="YEAR:DP")
    ] = None
    failure_cost: Annotated[
        float, Flag("What a failure costs, as a multiple of the transformer's cost.", 0, 1e6)
    ] = 0.0
    min_hot_spot_c: Annotated[
        float | None, Flag("The least mean. Default: 80, or no load with a unit or profile.", -90, 200)
    ] = None
    max_hot_spot_c: Annotated[
        float | None, Flag("The greatest peak. Default: 95, or 120 with a unit or profile.", 0, 200)
    ] = None
    factor_a: Annotated[
        float | None, Flag("The ageing constant per hour, without --unit. Default: 1.07e8.", 1e4, 1e13)
    ] = None
