"""A backtest as rows: by model, by decile and by unit."""

import math
from collections.abc import Iterator

import numpy as np

from pipeline.analyses.backtest.forecast import AGE_ALL, ALL_CAUSES, EXPOSURE_ALL
from pipeline.analyses.backtest.outcomes import Outcomes
from pipeline.analyses.backtest.run import Backtest
from pipeline.arrays import Flags, Float64
from pipeline.model.forecast import scores
from pipeline.wording import counted

Row = dict[str, object]

FEWEST = 10  # failures, and survivors, by which a ranking can be judged
# New columns go last, for programs that read the CSV by position.
MODEL_COLUMNS = (
    *("model", "units", "forecast", "expected", "observed", "ratio_lo", "ratio_hi"),
    *("auc", "auc_lo", "auc_hi", "top_10_share", "note", "cause", "forecast_p05", "forecast_p95"),
)
DECILE_COLUMNS = (
    "model",
    "decile",
    "units",
    "removed",
    "expected",
    "observed",
    "ratio_lo",
    "ratio_hi",
    "cause",
)
_LATER = "uses load and weather from after the cutoff"
_NO_COUNT = {"age": "no records Weibull at the cutoff", AGE_ALL: "too few failures on record at the cutoff"}
_AGE_BANDS, _UNITS_PER_BAND = 5, 50


def by_model(test: Backtest) -> Iterator[Row]:
    """Yield each model's expected and observed failures, and how well it ranks."""
    for model in test.forecast.hazards:
        outcomes, (score, own) = test.outcomes_for(model), _ranked(test, model)
        row: Row = dict.fromkeys(MODEL_COLUMNS) | _named(model) | {"units": int(own.sum())}
        if own.any():
            failed, expected = outcomes.failed[own], float(_expected(test, model)[own].sum())
            row |= {"forecast": _known(_probability(test, model)[own].sum()), **_counts(expected, failed)}
            if interval := _interval(test, model):
                row["forecast_p05"], row["forecast_p95"] = interval
            if not lacking(outcomes, own):
                weight = _weights(outcomes, test.forecast.age_years)[own]
                row["auc"] = scores.auc(score[own], failed, weight)
                row["auc_lo"], row["auc_hi"] = scores.auc_interval(score[own], failed, weight)
                row["top_10_share"] = scores.top_share(score[own], failed, 0.1, weight)
        yield row | {"note": "; ".join(_notes(test, model)) or None}


def by_decile(test: Backtest) -> Iterator[Row]:
    """Yield the calibration table: expected and observed failures for each tenth of each ranking."""
    for model in test.forecast.hazards:
        outcomes, (score, own) = test.outcomes_for(model), _ranked(test, model)
        if not own.any():
            continue
        decile, expected = scores.deciles(score[own]), _expected(test, model)
        for number in np.unique(decile):
            units = np.flatnonzero(own)[decile == number]
            yield {
                **_named(model),
                "decile": int(number),
                "units": len(units),
                "removed": int(outcomes.removed[units].sum()),
                **_counts(float(expected[units].sum()), outcomes.failed[units]),
            }


def by_unit(test: Backtest) -> Iterator[Row]:
    """Yield each unit's probabilities and what became of it."""
    forecast, outcomes = test.forecast, test.outcomes
    chances = {f"probability_{model}": _probability(test, model) for model in forecast.hazards}
    every = outcomes.of_all_causes()
    for i, unit_id in enumerate(forecast.unit_ids):
        yield {
            "unit_id": unit_id,
            "age_years": float(forecast.age_years[i]),
            **{name: _known(chance[i]) for name, chance in chances.items()},
            "outcome": _fate(outcomes, i),
            "left_on": outcomes.left_on[i],
            "outcome_all_causes": _fate(every, i),
            "failure_cause": str(outcomes.cause[i]) or None,
        }


def unit_columns(test: Backtest) -> tuple[str, ...]:
    """Return the columns of `by_unit`."""
    models = test.forecast.hazards
    return (
        *("unit_id", "age_years", *(f"probability_{model}" for model in models if model not in ALL_CAUSES)),
        *("outcome", "left_on", *(f"probability_{model}" for model in models if model in ALL_CAUSES)),
        *("outcome_all_causes", "failure_cause"),
    )


def lacking(outcomes: Outcomes, own: Flags) -> str | None:
    """Return what these units have too few of for a ranking to be judged."""
    failed, removed = outcomes.failed[own], outcomes.removed[own]
    return (
        "failures" if failed.sum() < FEWEST else "survivors" if (~failed & ~removed).sum() < FEWEST else None
    )


def _notes(test: Backtest, model: str) -> Iterator[str]:
    outcomes, (score, own) = test.outcomes_for(model), _ranked(test, model)
    if test.used_later_data:
        yield _LATER
    if not own.any():
        uncounted = "other causes are not counted: no failure on record at the cutoff"
        why = uncounted if model == EXPOSURE_ALL else "no fit at the cutoff"
        yield why if outcomes.watched.any() else "no unit to score"
        return
    if test.age_note and model in ("age", "cnaim", AGE_ALL):
        yield test.age_note
    if np.isnan(_expected(test, model)[own]).any():
        yield _NO_COUNT[model]
    if missing := int((outcomes.watched & ~own).sum()):
        yield f"no fit for {missing:,} of the units"
    if unknown := int((own & outcomes.removed & (outcomes.cause == "unknown")).sum()):
        yield f"leaves out {counted(unknown, 'failure')} of unknown cause"
    if _interval(test, model) and (averted := _averted(test, model)) > 0.5:
        yield f"the interval allows for no removals, which averted about {counted(round(averted), 'failure')}"
    if short := lacking(outcomes, own):
        yield f"too few {short} to judge"
    elif np.ptp(score[own]) == 0:
        yield "ranks all units alike"


def _fate(outcomes: Outcomes, i: int) -> str:
    return "failed" if outcomes.failed[i] else "removed" if outcomes.removed[i] else "survived"


def _named(model: str) -> Row:
    return {"model": model, "cause": "all" if model in ALL_CAUSES else "ageing"}


def _counts(expected: float, failed: Flags) -> Row:
    observed = int(failed.sum())
    low, high = (_known(end / expected) if expected > 0 else None for end in scores.count_interval(observed))
    return {"expected": _known(expected), "observed": observed, "ratio_lo": low, "ratio_hi": high}


def _interval(test: Backtest, model: str) -> tuple[int, int] | None:
    """Only in its first year does `failure_forecast` count what is observed here: the present units' failures."""
    return test.forecast.first_year.get(model) if test.window.is_first_year else None


def _averted(test: Backtest, model: str) -> float:
    """Return the failures that the removed units were forecast to have in the rest of the span."""
    outcomes, hazard = test.outcomes_for(model), test.forecast.hazard
    rest = hazard(model, test.window.years) - hazard(model, outcomes.exit_years)
    return float(np.nansum(-np.expm1(-rest[outcomes.removed])))


def _ranked(test: Backtest, model: str) -> tuple[Float64, Flags]:
    """Return the model's scores, and the units that it is judged on."""
    score = test.forecast.score(model, test.window.years)
    return score, test.outcomes.watched & ~np.isnan(score)


def _probability(test: Backtest, model: str) -> Float64:
    return -np.expm1(-test.forecast.hazard(model, test.window.years))


def _expected(test: Backtest, model: str) -> Float64:
    """Each unit's hazard while it was at risk: under a true model, the sum has the mean of the count."""
    hazard = test.forecast.hazard
    return hazard(model, test.outcomes.exit_years) - hazard(model, test.window.start_years)


def _weights(outcomes: Outcomes, age_years: Float64) -> Float64:
    """Utilities remove old units first, so a removed unit's weight passes to those of about its age."""
    own, weight = outcomes.watched, np.zeros(len(age_years))
    age = age_years[own]
    bands = min(max(len(age) // _UNITS_PER_BAND, 1), _AGE_BANDS)
    band = np.searchsorted(np.quantile(age, np.arange(1, bands) / bands), age).astype(np.int64)
    weight[own] = scores.censoring_weights(outcomes.exit_years[own], outcomes.removed[own], band)
    return weight


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
