"""What in the records may bias a backtest's scores."""

from collections.abc import Iterator, Sequence

import pandas as pd

from pipeline.analyses.backtest.forecast import Forecast
from pipeline.analyses.backtest.outcomes import Outcomes
from pipeline.wording import counted


def cautions(
    forecast: Forecast, outcomes: Outcomes, scored: pd.DataFrame, factors: Sequence[str]
) -> Iterator[str]:
    """Yield warnings. `scored` holds the register's rows of the forecast's units."""
    columns = f" the columns of forecast.factors ({', '.join(factors)})," if factors else ""
    unmetered = f" No load reading precedes the cutoff for {counted(forecast.unmetered, 'unit')}."
    yield (
        "Undated values may carry later knowledge and flatter the models: the ledger's mean_load_pu, its other"
        f" figures of load and customers,{columns} a changed rating, a typical weather year, and the settings."
        + (unmetered if forecast.unmetered else "")
    )
    if count := int(outcomes.unexplained.sum()):
        yield (
            f"{counted(count, 'unit')} left after the cutoff with no scrap_reason, and counted as removed, not failed."
            " If any failed, too few failures are observed."
        )
    undated, left = scored["commissioned_on"].isna().to_numpy(), outcomes.failed | outcomes.removed
    if left.any() and not left.all() and undated[left].mean() > undated[~left].mean() + 0.1:
        yield (
            f"{undated[left].mean():.0%} of the units that left are undated, against {undated[~left].mean():.0%} of"
            " the survivors. Their ages are estimates, so the ranking may reflect the gaps in the ledger."
        )


def age_note(scored: pd.DataFrame) -> str | None:
    """Return what to say beside a model that knows nothing of a unit but its age."""
    undated = scored["commissioned_on"].isna()
    if undated.all():
        return "no unit is dated, so this is no test of age"
    if (undated | scored["dated_by_failure"]).all():
        return "no unit is dated but by a failure at its site, so this is no test of age"
    return f"age is estimated for {counted(int(undated.sum()), 'unit')}" if undated.any() else None
