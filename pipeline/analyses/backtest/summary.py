"""A backtest in words: what happened, and whether it is enough to judge by."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.analyses.backtest.forecast import ALL_CAUSES, EXPOSURE_ALL
from pipeline.analyses.backtest.outcomes import last_day
from pipeline.analyses.backtest.run import Backtest
from pipeline.analyses.backtest.tables import FEWEST, lacking
from pipeline.wording import counted

_CAUSES = {"ageing": "of ageing", "other": "of other causes", "unknown": "of unknown cause"}
LEGEND = (
    "The model `exposure` is the failure model, which is fitted to your failures; `unit_afr` and `group_afr` are"
    " Huang's AFR; `cnaim` is the British regulator's curve of age. Compare `expected` with `observed`. `auc` is"
    " how often a unit that failed was ranked above one that did not: 0.5 is guessing. `top_10_share` is the"
    " share of the failures in the riskiest 10 % of units."
)


def summary(test: Backtest) -> Iterator[str]:
    """Yield lines on the failures by cause, and on the first year's count against its forecast."""
    window, outcomes = test.window, test.outcomes.of_all_causes()
    own = outcomes.watched
    causes = ", ".join(f"{(outcomes.cause[own] == name).sum():,} {words}" for name, words in _CAUSES.items())
    yield (
        f"{counted(int(own.sum()), 'unit')} in service, scored from {window.start} to {window.until}:"
        f" {counted(int(outcomes.failed[own].sum()), 'failure')} ({causes}),"
        f" {counted(int(outcomes.removed[own].sum()), 'other removal')}."
    )
    if test.unscored_failures:
        yield (
            f"Neither forecast nor scored: {counted(test.unscored_failures, 'failure')} of other units,"
            " such as replacements put in since the cutoff."
        )
    yield from _first_year(test)


def verdicts(test: Backtest) -> Iterator[str]:
    """Yield a warning when the outcomes cannot tell one model from another."""
    outcomes = test.outcomes
    if short := lacking(outcomes.of_all_causes(), outcomes.watched):
        yield (
            f"There are too few {short} to judge a ranking (it takes {FEWEST}), so no AUC or top share is given."
            f" Try a {'longer' if short == 'failures' else 'shorter'} span."
        )
    elif lacking(outcomes, outcomes.watched):
        yield (
            f"There are too few ageing failures to judge a ranking (it takes {FEWEST}), so only the rows for all"
            " causes have an AUC and a top share."
        )


def _first_year(test: Backtest) -> Iterator[str]:
    """The years' intervals cannot be added up, so a longer span is held to that of its first year."""
    window, intervals = test.window, test.forecast.first_year
    end = last_day(window.cutoff, 1)
    if window.start > window.cutoff or not intervals:
        return
    if window.until < end:
        yield "The forecast's 90 % interval of the count is for a whole year, so none is given."
        return
    early = (pd.to_datetime(pd.Series(test.outcomes.left_on)) <= pd.Timestamp(end)).to_numpy()
    for model in sorted(intervals, key=lambda model: model not in ALL_CAUSES):
        count, (low, high) = int((test.outcomes_for(model).failed & early).sum()), intervals[model]
        if model == EXPOSURE_ALL:
            what = f"{counted(count, 'failure')} of all causes"
        elif unknown := int(((test.outcomes.cause == "unknown") & early).sum()):
            # Any of those may be ageing failures, so there is no verdict to give.
            if count:
                yield (
                    f"In the first year: {counted(count, 'ageing failure')} and {unknown:,} of unknown cause. The"
                    f" forecast's 90 % interval of ageing failures was {low:,} to {high:,}."
                )
            continue
        else:
            what = counted(count, "ageing failure")
        place = "below" if count < low else "above" if count > high else "within"
        mean = np.nansum(-np.expm1(-test.forecast.hazard(model, 1.0)))
        yield (
            f"In the first year: {what}, {place} the forecast's 90 % interval of {low:,} to {high:,}."
            f" Its mean was {mean:,.1f}."
        )
