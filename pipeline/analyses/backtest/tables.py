"""A backtest as rows: by model, by decile and by unit."""

import math
from collections.abc import Iterator

import numpy as np

from pipeline.analyses.backtest.run import Backtest
from pipeline.arrays import Flags, Float64
from pipeline.model.forecast import scores

Row = dict[str, object]

FEWEST = 10  # failures, and survivors, by which a ranking can be judged
MODEL_COLUMNS = (
    *("model", "units", "forecast", "expected", "observed", "ratio_lo", "ratio_hi"),
    *("auc", "auc_lo", "auc_hi", "top_10_share", "note"),
)
DECILE_COLUMNS = ("model", "decile", "units", "removed", "expected", "observed")
_LATER = "uses load and weather from after the cutoff"
_AGE_BANDS, _UNITS_PER_BAND = 5, 50


def by_model(test: Backtest) -> Iterator[Row]:
    """Yield each model's expected and observed failures, and how well it ranks."""
    outcomes, weight = test.outcomes, _weights(test)
    for model in test.forecast.hazards:
        score, own = _ranked(test, model)
        row: Row = dict.fromkeys(MODEL_COLUMNS) | {"model": model, "units": int(own.sum())}
        if not own.any():
            why = "no fit at the cutoff" if outcomes.watched.any() else "no unit to score"
            yield row | {"note": "; ".join([_LATER] * test.used_later_data + [why])}
            continue
        failed, expected = outcomes.failed[own], float(_expected(test, model)[own].sum())
        observed, notes = int(failed.sum()), [_LATER] * test.used_later_data
        row |= {"forecast": _known(_probability(test, model)[own].sum()), "expected": _known(expected)}
        if math.isnan(expected):
            notes.append("no records Weibull at the cutoff")
        elif expected > 0:
            low, high = scores.count_interval(observed)
            row |= {"ratio_lo": _known(low / expected), "ratio_hi": _known(high / expected)}
        if missing := int((outcomes.watched & ~own).sum()):
            notes.append(f"no fit for {missing:,} of the units")
        if lacking := _lacking(test, own):
            notes.append(f"too few {lacking} to judge")
        else:
            ranking = score[own], failed, weight[own]
            row["auc"], (row["auc_lo"], row["auc_hi"]) = scores.auc(*ranking), scores.auc_interval(*ranking)
            row["top_10_share"] = scores.top_share(score[own], failed, 0.1, weight[own])
            if np.ptp(score[own]) == 0:
                notes.append("ranks all units alike")
        yield row | {"observed": observed, "note": "; ".join(notes) or None}


def by_decile(test: Backtest) -> Iterator[Row]:
    """Yield expected and observed failures for each tenth of each ranking."""
    for model in test.forecast.hazards:
        score, own = _ranked(test, model)
        if not own.any():
            continue
        decile, expected = scores.deciles(score[own]), _expected(test, model)
        for number in np.unique(decile):
            units = np.flatnonzero(own)[decile == number]
            yield {
                "model": model,
                "decile": int(number),
                "units": len(units),
                "removed": int(test.outcomes.removed[units].sum()),
                "expected": _known(expected[units].sum()),
                "observed": int(test.outcomes.failed[units].sum()),
            }


def by_unit(test: Backtest) -> Iterator[Row]:
    """Yield each unit's probabilities and what became of it."""
    forecast, outcomes = test.forecast, test.outcomes
    chances = {f"probability_{model}": _probability(test, model) for model in forecast.hazards}
    for i, unit_id in enumerate(forecast.unit_ids):
        yield {
            "unit_id": unit_id,
            "age_years": float(forecast.age_years[i]),
            **{name: _known(chance[i]) for name, chance in chances.items()},
            "outcome": "failed" if outcomes.failed[i] else "removed" if outcomes.removed[i] else "survived",
            "left_on": outcomes.left_on[i],
        }


def unit_columns(test: Backtest) -> tuple[str, ...]:
    """Return the columns of `by_unit`."""
    chances = (f"probability_{model}" for model in test.forecast.hazards)
    return ("unit_id", "age_years", *chances, "outcome", "left_on")


def verdicts(test: Backtest) -> Iterator[str]:
    """Yield a warning when the outcomes cannot tell one model from another."""
    if lacking := _lacking(test, test.outcomes.watched):
        yield (
            f"There are too few {lacking} to judge a ranking (it takes {FEWEST}), so no AUC or top share is given."
            f" Try a {'longer' if lacking == 'failures' else 'shorter'} span."
        )


def _lacking(test: Backtest, own: Flags) -> str | None:
    failed, removed = test.outcomes.failed[own], test.outcomes.removed[own]
    return (
        "failures" if failed.sum() < FEWEST else "survivors" if (~failed & ~removed).sum() < FEWEST else None
    )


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


def _weights(test: Backtest) -> Float64:
    """Utilities remove old units first, so a removed unit's weight passes to those of about its age."""
    outcomes, weight = test.outcomes, np.zeros(len(test.forecast.unit_ids))
    if (own := outcomes.watched).any():
        age = test.forecast.age_years[own]
        bands = min(max(len(age) // _UNITS_PER_BAND, 1), _AGE_BANDS)
        band = np.searchsorted(np.quantile(age, np.arange(1, bands) / bands), age).astype(np.int64)
        weight[own] = scores.censoring_weights(outcomes.exit_years[own], outcomes.removed[own], band)
    return weight


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
