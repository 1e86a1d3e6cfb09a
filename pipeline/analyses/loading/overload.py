"""How long each overload may last, and how likely it is (Wang et al.)."""

from dataclasses import dataclass

import numpy as np

from pipeline.analyses.loading.options import OverloadOptions, SubjectOptions
from pipeline.analyses.loading.subject import Subject, subject_of
from pipeline.analyses.results import Notes, ResultTable
from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.load_weibull import OBJECTIVES, LoadFit, fit_load
from pipeline.model.loading.overload import (
    RATED_AMBIENT_C,
    WANG_THERMAL,
    BottomOilModel,
    OverloadLevel,
    assess_levels,
)
from pipeline.workspace import Workspace

_BOTTOM_OVER_TOP = 33 / 55
_LEVELS_PU = [tenths / 10 for tenths in range(10, 19)]
_PRE_LOAD_PU = 0.7
_FIT_COLUMNS = ("objective", "solver", "scale_pu", "shape", "ks_error", "rmse")


@dataclass(frozen=True)
class OverloadStudy:
    title: str
    levels: list[OverloadLevel]
    load_pu: Float64 | None
    fit: LoadFit | None  # by the chosen objective
    fits: ResultTable  # by each objective
    notes: Notes

    @property
    def table(self) -> ResultTable:
        return ResultTable(OverloadLevel._fields, self.levels)


def study_overload(
    given: SubjectOptions,
    options: OverloadOptions,
    *,
    fits_only: bool = False,
    for_figure: bool = False,
    notes: Notes | None = None,
) -> OverloadStudy:
    """Return each level's duration and probability, and the load's Weibull fits.

    With `fits_only` there are no notes on the durations, unless a figure is to show them.
    """
    subject = subject_of(given, WANG_THERMAL, RATED_AMBIENT_C, notes)
    load_pu, ambient_c, notes = subject.load_pu, subject.steady_ambient_c, subject.notes
    _refuse_unusable(given, options, subject, fits_only)
    model = _model(given, options, subject)
    pre_load_pu, limit_c = options.pre_load_pu, options.hot_spot_limit_c
    if pre_load_pu is None:
        pre_load_pu = _PRE_LOAD_PU if load_pu is None else float(np.sqrt(np.mean(load_pu**2)))

    chosen, solver = str(options.objective or "moments"), str(options.solver or "root")
    fits = {} if load_pu is None else {name: fit_load(load_pu, name, solver) for name in OBJECTIVES}
    fit = fits.get(chosen)
    levels_pu = sorted(set(options.level_pu or _LEVELS_PU))
    levels = assess_levels(model, pre_load_pu, levels_pu, ambient_c, limit_c, load_pu, fit)

    case = f"from {pre_load_pu:.3g} pu at {ambient_c:.3g} °C to a hot spot of {limit_c:g} °C"
    if fits_only and not for_figure:
        _warn_unused_by_fits(given, options, notes)
    else:
        correction = ", corrected for directed flow" if model.directed_flow else ""
        notes.remark(f"Overloads {case}; bottom oil rise {model.bottom_oil_rise_k:.3g} K{correction}.")
        _explain_durations(subject, levels, float(model.hot_spot_c(pre_load_pu, pre_load_pu, ambient_c)))
    _explain_fit(load_pu, fit, levels, notes)
    rows = [
        (name, solver, *((each.scale_pu, each.shape, each.ks_error, each.rmse) if each else [None] * 4))
        for name, each in fits.items()
    ]
    return OverloadStudy(
        f"{subject.name}: {case}", levels, load_pu, fit, ResultTable(_FIT_COLUMNS, rows), notes
    )


def _refuse_unusable(
    given: SubjectOptions, options: OverloadOptions, subject: Subject, fits_only: bool
) -> None:
    if given.winding_time_constant_min:
        raise InputError("In this study the winding heats at once. Drop --winding-time-constant-min.")
    if subject.load_pu is None and (fits_only or options.objective or options.solver):
        raise InputError("There is no load to fit. Give --unit ID, or --profile FILE.")
    if given.rated_kva is not None and given.profile is None:
        subject.notes.warn("--rated-kva has no effect without --profile: the levels are per unit.")


def _warn_unused_by_fits(given: SubjectOptions, options: OverloadOptions, notes: Notes) -> None:
    own = (options.level_pu, options.pre_load_pu, options.bottom_oil_rise_k, options.directed_flow)
    thermal = (getattr(given, name, None) for name in (*vars(WANG_THERMAL), "ambient_c"))
    if any(value is not None for value in (*own, options.objective, *thermal)):
        notes.warn("--table fits shows every objective, and depends only on the load and --solver.")


def _model(given: SubjectOptions, options: OverloadOptions, subject: Subject) -> BottomOilModel:
    directed_flow = options.directed_flow
    if directed_flow is None and given.unit is not None:
        from pipeline.publish.read.query import open_published
        from pipeline.publish.read.records import require_unit

        with open_published(Workspace.at(given.workspace)) as published:
            directed_flow = require_unit(published, given.unit).get("cooling") == "OD"
    bottom_k = options.bottom_oil_rise_k or _BOTTOM_OVER_TOP * subject.thermal.top_oil_rise_k
    return BottomOilModel(subject.thermal, bottom_k, bool(directed_flow))


def _explain_durations(subject: Subject, levels: list[OverloadLevel], before_c: float) -> None:
    outcomes, notes = {level.outcome for level in levels}, subject.notes
    if "already_exceeded" in outcomes:
        notes.warn(
            f"The pre-load alone holds the hot spot at {before_c:.1f} °C, over the limit: no time is left."
        )
    if "never_reaches_limit" in outcomes:
        notes.remark("A NULL duration never reaches the limit, though the insulation may age fast below it.")
    if subject.ambient_c is not None and subject.ambient_c.max() > subject.steady_ambient_c + 1:
        notes.warn(
            f"The durations are for the mean ambient. It reaches {subject.ambient_c.max():.3g} °C,"
            " when they are shorter: set --ambient-c and --pre-load-pu for the hour in question."
        )


def _explain_fit(
    load_pu: Float64 | None, fit: LoadFit | None, levels: list[OverloadLevel], notes: Notes
) -> None:
    if load_pu is None:
        notes.remark("Probabilities need a load: give --unit ID, or --profile FILE.")
    elif not load_pu.any():
        notes.remark("The load is always zero, so there is no Weibull fit; only the observed share is given.")
    elif fit is None:
        loaded = np.abs(load_pu[load_pu != 0])
        notes.remark(
            f"No Weibull distribution fits a load that stays at {loaded.min():.4g} to {loaded.max():.4g} pu"
            " while it is on; only the observed share is given."
        )
    else:
        if fit.loaded_share < 1:
            notes.remark(
                f"The load is zero {100 * (1 - fit.loaded_share):.3g} % of the time."
                " The fit is of the rest; the probabilities are of all the time."
            )
        if levels[-1].load_pu > (peak_pu := np.abs(load_pu).max()):
            notes.remark(f"The load peaks at {peak_pu:.3g} pu; probabilities above that are extrapolated.")
        if low := [x for x in levels if (x.observed_share or 0) > 2 * (x.overload_probability or 0)]:
            notes.warn(
                f"The fit gives under half the observed share above {low[0].load_pu:g} pu."
                " Go by observed_share there."
            )
