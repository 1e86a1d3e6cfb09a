"""Runs `afr loading overload` and words its answers."""

from dataclasses import dataclass

import numpy as np

from pipeline.analyses.loading.subject import Subject, subject_of
from pipeline.arrays import Float64
from pipeline.cli.formats import Format
from pipeline.cli.loading.options import Shared
from pipeline.cli.rows import print_rows
from pipeline.cli.terminal import say, warn, write_lines
from pipeline.errors import InputError
from pipeline.model.loading.overload_duration import RATED_AMBIENT_C, BottomOilModel
from pipeline.model.loading.overload_fit import OBJECTIVES, LoadFit, fit_load
from pipeline.model.loading.overload_levels import Level, assess_levels
from pipeline.model.physics.parameters import ThermalParameters
from pipeline.workspace import Workspace

# A distribution transformer, with the paper's oil time constant and no winding lag.
PAPER = ThermalParameters(55.0, 23.0, 5.0, 0.8, 1.6, 1.0, 1.0, 2.0, 90.0, 0.0)
_BOTTOM_OVER_TOP = 33 / 55
_LEVELS_PU = [tenths / 10 for tenths in range(10, 19)]
_PRE_LOAD_PU = 0.7
_FIT_COLUMNS = ("objective", "solver", "scale_pu", "shape", "ks_error", "rmse")


@dataclass(frozen=True)
class Request:
    """None is an option that was not given."""

    levels_pu: list[float] | None
    pre_load_pu: float | None
    limit_c: float
    bottom_oil_rise_k: float | None
    directed_flow: bool | None
    objective: str | None
    solver: str | None


def run_study(shared: Shared, request: Request, *, fits_only: bool) -> None:
    subject = subject_of(shared, PAPER, RATED_AMBIENT_C)
    _refuse_unusable(shared, request, subject, fits_only)
    load_pu, ambient_c = subject.load_pu, subject.steady_ambient_c
    model = _model(shared, request, subject)
    pre_load_pu = request.pre_load_pu
    if pre_load_pu is None:
        pre_load_pu = _PRE_LOAD_PU if load_pu is None else float(np.sqrt(np.mean(load_pu**2)))

    chosen, solver = str(request.objective or "moments"), str(request.solver or "root")
    fits = {} if load_pu is None else {name: fit_load(load_pu, name, solver) for name in OBJECTIVES}
    fit = fits.get(chosen)
    levels_pu = sorted(set(request.levels_pu or _LEVELS_PU))
    levels = assess_levels(model, pre_load_pu, levels_pu, ambient_c, request.limit_c, load_pu, fit)

    case = f"from {pre_load_pu:.3g} pu at {ambient_c:.3g} °C to a hot spot of {request.limit_c:g} °C"
    if shared.plot is not None:
        from pipeline.analyses.figures.overload import draw

        draw(shared.plot, f"{subject.name}: {case}", levels, load_pu, fit)
    if fits_only and shared.plot is None:
        _warn_unused_by_fits(shared, request)
    else:
        correction = ", corrected for directed flow" if model.directed_flow else ""
        say(f"Overloads {case}; bottom oil rise {model.bottom_oil_rise_k:.3g} K{correction}.")
        _explain_durations(subject, levels, float(model.hot_spot_c(pre_load_pu, pre_load_pu, ambient_c)))
    _explain_fit(load_pu, fit, levels)

    if not fits_only:
        print_rows(Level._fields, levels, shared.form)
    if fits_only or (fit and shared.form is Format.TABLE):
        write_lines([] if fits_only else [""])
        rows = [
            (name, solver, *((each.scale_pu, each.shape, each.ks_error, each.rmse) if each else [None] * 4))
            for name, each in fits.items()
        ]
        print_rows(_FIT_COLUMNS, rows, shared.form)


def _refuse_unusable(shared: Shared, request: Request, subject: Subject, fits_only: bool) -> None:
    if shared.winding_time_constant_min:
        raise InputError("In this study the winding heats at once. Drop --winding-time-constant-min.")
    if subject.load_pu is None and (fits_only or request.objective or request.solver):
        raise InputError("There is no load to fit. Give --unit ID, or --profile FILE.")
    if shared.rated_kva is not None and shared.profile is None:
        warn("--rated-kva has no effect without --profile: the levels are per unit.")


def _warn_unused_by_fits(shared: Shared, request: Request) -> None:
    own = (request.levels_pu, request.pre_load_pu, request.bottom_oil_rise_k, request.directed_flow)
    thermal = (getattr(shared, name, None) for name in (*vars(PAPER), "ambient_c"))
    if any(value is not None for value in (*own, request.objective, *thermal)):
        warn("--table fits shows every objective, and depends only on the load and --solver.")


def _model(shared: Shared, request: Request, subject: Subject) -> BottomOilModel:
    directed_flow = request.directed_flow
    if directed_flow is None and shared.unit is not None:
        from pipeline.publish.read.query import open_published
        from pipeline.publish.read.records import require_unit

        with open_published(Workspace.at(shared.workspace)) as published:
            directed_flow = require_unit(published, shared.unit).get("cooling") == "OD"
    bottom_k = request.bottom_oil_rise_k or _BOTTOM_OVER_TOP * subject.thermal.top_oil_rise_k
    return BottomOilModel(subject.thermal, bottom_k, bool(directed_flow))


def _explain_durations(subject: Subject, levels: list[Level], before_c: float) -> None:
    outcomes = {level.outcome for level in levels}
    if "already_exceeded" in outcomes:
        warn(f"The pre-load alone holds the hot spot at {before_c:.1f} °C, over the limit: no time is left.")
    if "never_reaches_limit" in outcomes:
        say("A NULL duration never reaches the limit, though the insulation may age fast below it.")
    if subject.ambient_c is not None and subject.ambient_c.max() > subject.steady_ambient_c + 1:
        warn(
            f"The durations are for the mean ambient. It reaches {subject.ambient_c.max():.3g} °C,"
            " when they are shorter: set --ambient-c and --pre-load-pu for the hour in question."
        )


def _explain_fit(load_pu: Float64 | None, fit: LoadFit | None, levels: list[Level]) -> None:
    if load_pu is None:
        say("Probabilities need a load: give --unit ID, or --profile FILE.")
    elif not load_pu.any():
        say("The load is always zero, so there is no Weibull fit; only the observed share is given.")
    elif fit is None:
        loaded = np.abs(load_pu[load_pu != 0])
        say(
            f"No Weibull distribution fits a load that stays at {loaded.min():.4g} to {loaded.max():.4g} pu"
            " while it is on; only the observed share is given."
        )
    else:
        if fit.loaded_share < 1:
            say(
                f"The load is zero {100 * (1 - fit.loaded_share):.3g} % of the time."
                " The fit is of the rest; the probabilities are of all the time."
            )
        if levels[-1].load_pu > (peak_pu := np.abs(load_pu).max()):
            say(f"The load peaks at {peak_pu:.3g} pu; probabilities above that are extrapolated.")
        if low := [x for x in levels if (x.observed_share or 0) > 2 * (x.overload_probability or 0)]:
            warn(
                f"The fit gives under half the observed share above {low[0].load_pu:g} pu."
                " Go by observed_share there."
            )
