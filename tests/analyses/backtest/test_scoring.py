from datetime import date

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from pipeline.analyses.backtest import tables
from pipeline.analyses.backtest.forecast import YEARS, Forecast
from pipeline.analyses.backtest.outcomes import choose_window, last_day, outcomes_of
from pipeline.analyses.backtest.run import Backtest
from pipeline.analyses.backtest.summary import verdicts

CUTOFF, TODAY = date(2000, 1, 1), date(2030, 1, 1)


def simulate(count, removal_rate):
    """Steady hazards that the `exposure` model knows exactly, scored over four years."""
    rng = np.random.default_rng(0)
    rate = rng.lognormal(-3, 1, count)
    life, removal = rng.exponential(1 / rate), rng.exponential(1 / removal_rate, count)
    days = np.floor(np.minimum(np.minimum(life, removal), 30) * 365.25)
    ledger = pd.DataFrame(
        {
            "unit_id": [str(i) for i in range(count)],
            "commissioned_on": pd.Timestamp("1980-01-01"),
            "scrapped_on": pd.Timestamp(CUTOFF) + pd.to_timedelta(days, "D"),
            "scrap_reason": np.where(life < removal, "ageing_failure", "preventive"),
            "failure_cause": np.where(life < removal, "ageing", None),
        }
    )
    unfitted = np.full((count, YEARS), np.nan)
    hazards = {"age": unfitted, "unit_afr": unfitted, "exposure": rate[:, None] * np.arange(1, YEARS + 1)}
    forecast = Forecast(list(ledger["unit_id"]), rng.uniform(0, 40, count), hazards, 0)
    window = choose_window(ledger, CUTOFF, last_day(CUTOFF, 4), CUTOFF, TODAY)
    return Backtest(window, forecast, outcomes_of(ledger, forecast.unit_ids, window), []), rate, life, ledger


def test_a_true_model_scores_as_if_nothing_had_been_removed():
    test, rate, life, _ = simulate(20_000, 0.2)
    age, unfitted, true = tables.by_model(test)
    assert true["observed"] < 0.8 * (life < 4).sum()
    assert true["forecast"] == pytest.approx((life < 4).sum(), rel=0.03)
    assert true["expected"] == pytest.approx(true["observed"], rel=0.03)
    assert true["ratio_lo"] < 1 < true["ratio_hi"]
    assert true["auc"] == pytest.approx(roc_auc_score(life < 4, rate), abs=0.01)
    assert true["top_10_share"] == pytest.approx(np.mean(rate[life < 4] > np.quantile(rate, 0.9)), abs=0.015)
    assert age["expected"] is None and age["auc_lo"] < 0.5 < age["auc_hi"]
    assert [unfitted[name] for name in ("expected", "observed", "auc")] == [None] * 3
    deciles = pd.DataFrame(tables.by_decile(test)).query("model == 'exposure'")
    assert list(deciles["units"]) == [2000] * 10
    assert deciles["expected"].sum() == pytest.approx(true["expected"])
    assert (abs(deciles["expected"] - deciles["observed"]) < 3 * np.sqrt(deciles["expected"])).all()
    units = pd.DataFrame(tables.by_unit(test))
    assert tuple(units) == tables.unit_columns(test)
    assert units["probability_exposure"].to_numpy() == pytest.approx(1 - np.exp(-4 * rate))


def test_too_few_failures_get_counts_but_no_ranking():
    test, *_ = simulate(25, 0.01)
    *_, row = tables.by_model(test)
    assert 0 < row["observed"] < 10 and row["expected"] > 0
    assert (row["auc"], row["top_10_share"], row["note"]) == (None, None, "too few failures to judge")
    assert "too few failures" in next(verdicts(test))


def test_the_window_ends_within_twenty_years_and_by_today():
    *_, ledger = simulate(200, 0.01)
    window = choose_window(ledger, CUTOFF, None, None, TODAY)
    assert (window.until, window.years) == (date(2019, 12, 31), 20)
    assert window.start == ledger["scrapped_on"].min().date()
    assert choose_window(ledger, CUTOFF, TODAY, None, date(2005, 1, 1)).until == date(2005, 1, 1)
    assert last_day(date(2020, 2, 29), 1) == date(2021, 2, 28)
