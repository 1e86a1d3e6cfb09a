"""The validation study's truth is sound, and a whole refresh finds what that truth hides."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation import end_to_end, estimators, few_failures, truth, wrong_models
from benchmarks.validation.truth import Fleet
from pipeline.model.forecast.counts import clean_record_limit


def test_the_estimators_table_is_complete_and_repeats():
    report = estimators.report(fleets=3)
    assert report == estimators.report(fleets=3)
    assert len(report.splitlines()) == 2 + 9
    assert "nan" not in report


def test_where_load_has_no_bearing_the_true_risk_is_a_weibull_on_age():
    units = truth.simulate(Fleet("", sites=50, steepness=0, other_failures_per_year=0.02)).in_service
    life = stats.weibull_min(5, scale=25 / np.log(2) ** 0.2)
    unworn = life.sf(units.age_years + 5) / life.sf(units.age_years)
    assert units.wear_5y.to_numpy() == pytest.approx(1 - unworn)
    assert units.any_5y.to_numpy() == pytest.approx(1 - unworn * np.exp(-0.1))


def test_the_true_risks_carry_on_from_the_failures_on_record():
    story = truth.simulate(Fleet("", sites=20_000, misjudged_log_sd=0.5))
    ledger = story.ledger
    last_year = (ledger.scrap_reason == "ageing_failure") & (ledger.scrapped_on >= truth.day(-1)[0])
    assert story.in_service.wear_1y.sum() == pytest.approx(1.05 * last_year.sum(), rel=0.12)


def test_the_chances_of_a_count_are_binomial_for_equal_risks():
    assert few_failures.count_chances(pd.Series([0.1] * 8)) == pytest.approx(
        stats.binom.pmf(range(9), 8, 0.1)
    )


def test_a_refresh_forecasts_failures_of_unknown_cause_in_a_fleet_that_it_misjudges():
    kind = Fleet("misjudged", sites=400, simulated_life_years=60, misjudged_log_sd=0.5)
    result = end_to_end.run(replace(kind, other_failures_per_year=0.02, causes_recorded=False))
    found = wrong_models.scores(result.units)
    # Some 150 failures on record leave the count uncertain by about 10 %.
    assert found.count_ratio == pytest.approx(1, abs=0.25)
    assert found.auc > found.auc_by_age + 0.03
    assert "nan" not in wrong_models.report([result])


def test_a_heavily_loaded_fleet_without_records_needs_few_spares():
    fleet = Fleet("harsh", sites=100, simulated_life_years=5, life_years=60)
    found = few_failures.scores(
        end_to_end.run(replace(fleet, scrapped_listed=False, records_start_set=False))
    )
    assert found.coverage > 0.85
    assert not found.absurd


def test_a_fleet_without_records_is_not_promised_a_year_without_failures():
    fleet = Fleet("mild", sites=150, simulated_life_years=80, life_years=65)
    result = end_to_end.run(replace(fleet, scrapped_listed=False, records_start_set=False))
    found = few_failures.scores(result)
    assert found.truly_expected > 1
    assert found.coverage > 0.85
    assert result.next_year["failures_p95"] <= 0.04 * len(result.units)


@pytest.mark.parametrize(("units", "unit_years"), [(52, 100), (150, 1600), (150, 5000), (10_000, 100)])
def test_the_limit_of_a_clean_record_is_that_of_a_poisson_count_with_an_exponential_rate(units, unit_years):
    rng = np.random.default_rng(0)
    counts = rng.poisson(units * rng.exponential(1 / unit_years, 400_000))
    assert clean_record_limit(units, unit_years, 0.95) == pytest.approx(np.quantile(counts, 0.95), rel=0.01)
