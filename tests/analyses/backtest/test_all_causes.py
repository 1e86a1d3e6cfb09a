"""Scores against failures of every cause, on a synthetic fleet whose hazards are known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from pipeline.analyses.backtest import tables
from pipeline.analyses.backtest.cautions import age_note
from pipeline.analyses.backtest.forecast import YEARS, Forecast, weibull_of_all_causes
from pipeline.analyses.backtest.layout import for_reading
from pipeline.analyses.backtest.outcomes import choose_window, last_day, outcomes_of, unscored_failures
from pipeline.analyses.backtest.run import Backtest
from pipeline.analyses.backtest.summary import summary, verdicts

CUTOFF, TODAY, YEAR = date(2001, 1, 1), date(2030, 1, 1), pd.Timedelta(days=365.25)
FIRST_YEAR = last_day(CUTOFF, 1)


def simulate(until=FIRST_YEAR, *, wear=0.02, removals=1e-9, start=CUTOFF, count=10_000):
    """Return the backtest, the ledger, and each unit's time to its first failure had it stayed."""
    rng = np.random.default_rng(0)
    ageing, other = wear * rng.lognormal(0, 1, count), rng.lognormal(-3.5, 1, count)
    rates = np.array([ageing + 1e-12, other / 4, 3 * other / 4, np.full(count, removals)])
    times = rng.exponential(1 / rates)
    first = times.argmin(axis=0)
    ledger = pd.DataFrame(
        {
            "unit_id": [str(i) for i in range(count)],
            "commissioned_on": pd.Timestamp("1980-01-01"),
            "scrapped_on": (
                pd.Timestamp(CUTOFF) + np.minimum(times.min(axis=0), 25) * pd.Series([YEAR] * count)
            ).dt.floor("D"),
            "scrap_reason": np.array(["ageing_failure", "other", "other", "preventive"])[first],
            "failure_cause": np.array(["ageing", "other", "unknown", None])[first],
        }
    )
    years = np.arange(1, YEARS + 1)
    hazards = {"exposure": ageing[:, None] * years, "exposure_all_causes": (ageing + other)[:, None] * years}
    forecast = Forecast(
        list(ledger["unit_id"]), rng.uniform(0, 40, count), hazards, 0, {"exposure_all_causes": (600, 900)}
    )
    window = choose_window(ledger, CUTOFF, until, start, TODAY)
    return (
        Backtest(window, forecast, outcomes_of(ledger, forecast.unit_ids, window), []),
        ledger,
        times[:3].min(axis=0),
    )


def causes_by(ledger, day):
    return ledger["failure_cause"][ledger["scrapped_on"] <= pd.Timestamp(day)].value_counts()


def test_every_failure_is_scored_and_the_ageing_row_keeps_to_its_own():
    test, ledger, life = simulate(last_day(CUTOFF, 4), removals=0.1)
    causes, (ageing, every) = causes_by(ledger, test.window.until), tables.by_model(test)
    assert [(row["cause"], row["observed"]) for row in (ageing, every)] == [
        ("ageing", causes["ageing"]),
        ("all", causes.sum()),
    ]
    assert all(row["ratio_lo"] < 1 < row["ratio_hi"] for row in (ageing, every))
    assert every["auc"] == pytest.approx(
        roc_auc_score(life < 4, test.forecast.hazards["exposure_all_causes"][:, 0]), abs=0.01
    )
    assert (ageing["note"], every["note"]) == (
        f"leaves out {causes['unknown']:,} failures of unknown cause",
        None,
    )
    assert (
        f"({causes['ageing']:,} of ageing, {causes['other']} of other causes, {causes['unknown']:,} of unknown"
        in next(summary(test))
    )
    units = pd.DataFrame(tables.by_unit(test))
    assert set(units) == set(tables.unit_columns(test))
    assert units["failure_cause"].value_counts().to_dict() == causes.to_dict()
    assert (units["outcome_all_causes"] == "failed").equals(units["failure_cause"].notna())
    assert (units["outcome"] == "failed").sum() == causes["ageing"]


def test_the_calibration_table_tells_a_true_model_from_a_doubled_one():
    test, *_ = simulate(last_day(CUTOFF, 4))
    rows = pd.DataFrame(tables.by_decile(test)).query("cause == 'all'")
    assert ((rows["ratio_lo"] < 1) & (rows["ratio_hi"] > 1)).sum() >= 9
    assert stats.poisson.cdf(rows["observed"], rows["ratio_hi"] * rows["expected"]) == pytest.approx(0.025)
    test.forecast.hazards["exposure_all_causes"] *= 2
    assert (pd.DataFrame(tables.by_decile(test)).query("cause == 'all'")["ratio_hi"] < 1).all()


@pytest.mark.parametrize(
    ("until", "start", "in_row", "in_words"),
    [
        (FIRST_YEAR, CUTOFF, True, True),
        (last_day(CUTOFF, 3), CUTOFF, False, True),
        (date(2001, 12, 30), CUTOFF, False, False),
        (FIRST_YEAR, date(2001, 3, 1), False, False),
    ],
)
def test_the_interval_of_the_count_is_held_only_to_the_first_year(until, start, in_row, in_words):
    test, ledger, _ = simulate(until, start=start)
    _, row = tables.by_model(test)
    assert (row["forecast_p05"], row["forecast_p95"]) == ((600, 900) if in_row else (None, None))
    words = f"{causes_by(ledger, FIRST_YEAR).sum()} failures of all causes, within the forecast's 90 % interval of 600"
    assert (words in " ".join(summary(test))) == in_words


def test_removals_that_pull_the_count_below_its_interval_are_named():
    test, _, life = simulate(removals=1.0)
    _, row = tables.by_model(test)
    averted = int(row["note"].split("averted about ")[1].split()[0])
    assert averted == pytest.approx((life < 1).sum() - row["observed"], rel=0.15)
    assert "below the forecast's" in " ".join(summary(test))


def test_with_no_ageing_failure_the_table_is_of_all_causes():
    test, *_ = simulate(wear=0)
    names, rows = for_reading(test, tables.MODEL_COLUMNS, tables.by_model(test), brief=False)
    assert names[:2] == ["model", "cause"] and [row[1] for row in rows] == ["all", "ageing"]
    for fleet, causes in ((test, {"all"}), (simulate()[0], {"all", "ageing"})):
        _, rows = for_reading(fleet, tables.DECILE_COLUMNS, tables.by_decile(fleet), brief=True)
        assert {row[1] for row in rows} == causes
    assert "only the rows for all causes" in next(verdicts(test))


def test_other_causes_that_were_not_counted_are_not_scored_as_none():
    test, *_ = simulate(count=100)
    hazards = {"exposure_all_causes": np.full((100, YEARS), np.nan)}
    (row,) = tables.by_model(replace(test, forecast=replace(test.forecast, hazards=hazards)))
    assert row["expected"] is None and "other causes are not counted" in row["note"]


def test_failures_of_units_that_were_not_forecast_are_counted_apart():
    test, ledger, _ = simulate()
    assert (
        unscored_failures(ledger, test.forecast.unit_ids[1000:], test.window)
        == causes_by(ledger[:1000], FIRST_YEAR).sum()
    )


def test_age_alone_is_fitted_to_every_failure_on_record():
    rng, start = np.random.default_rng(1), pd.Timestamp(CUTOFF) - 10 * YEAR
    since, life = rng.uniform(0, 50, 20_000), 40 * rng.weibull(2.5, 20_000)
    fleet = pd.DataFrame(
        {
            "commissioned_on": pd.Timestamp(CUTOFF) - pd.to_timedelta(since * 365.25, "D"),
            "age_years": np.minimum(since, life),
            "failure_cause": np.where(life < since, rng.choice(["ageing", "other", "unknown"], 20_000), None),
            "age_source": "ledger",
        }
    )
    assert weibull_of_all_causes(fleet, start) == pytest.approx((40, 2.5), rel=0.05)
    watched = np.clip(np.minimum(since, life) - np.maximum(since - 10, 0), 0, None).sum()
    steady = watched / ((life < since) & (life > since - 10)).sum()
    assert weibull_of_all_causes(fleet.assign(age_source="estimated"), start) == pytest.approx((steady, 1))
    assert np.isnan(weibull_of_all_causes(fleet, pd.NaT)).all()
    assert np.isnan(weibull_of_all_causes(fleet.assign(failure_cause=None), start)).all()


@pytest.mark.parametrize(
    ("dates", "by_failure", "words"),
    [
        ([None, None], False, "no unit is dated, so"),
        ([None, "2000-05-06"], True, "no unit is dated but by a failure"),
        ([None, "2000-05-06"], False, "age is estimated for 1 unit"),
    ],
)
def test_age_alone_says_when_it_has_no_dates(dates, by_failure, words):
    units = pd.DataFrame({"commissioned_on": pd.to_datetime(dates), "dated_by_failure": [False, by_failure]})
    assert words in age_note(units)
    assert age_note(units.assign(commissioned_on=pd.Timestamp("1990-01-01"))) is None
