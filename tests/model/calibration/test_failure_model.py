"""The failure model against SciPy's Burr distribution, brute force, and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from pipeline.model.calibration.failure_fit import fit_failures
from pipeline.model.calibration.failure_model import OTHER_PRIOR, Covariates, FailureModel
from pipeline.model.calibration.ledger_factors import LedgerTerm, ledger_factors
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.calibration.observed import ServiceRecords, records_end_hour
from pipeline.model.forecast.terms import forecast_terms


def fleet(count, *, scale=1.0, trust=1.0, other=0.0, labelled=True, maker=1.0, undated=0.0, years=10, seed=0):
    """Units that wear steadily, and were all in service when the records began."""
    rng = np.random.default_rng(seed)
    log_rate, entry, bad = rng.normal(0, 0.6, count), rng.uniform(1, 40, count), rng.random(count) < 0.2
    pace = np.exp(trust * log_rate) / 70 * np.where(bad, maker, 1)
    threshold = stats.burr12(4, 1 / 0.3, scale=scale / 0.3**0.25)
    worn = threshold.isf(threshold.sf(pace * entry) * rng.random(count)) / pace
    struck = entry + rng.exponential(1 / max(other, 1e-12), count)
    leaves = np.minimum.reduce([worn, struck, entry + years])
    rate = np.exp(log_rate) / 70
    records = ServiceRecords(
        entry_years=entry,
        exit_years=leaves,
        entry_life_used=rate * entry,
        exit_life_used=rate * leaves,
        life_used_per_year=rate,
        failed=(leaves == worn) & labelled,
        failed_otherwise=(leaves == struck) & labelled,
        any_failure=leaves < entry + years,
        in_service=leaves == entry + years,
        age_log_sd=0.4 * (rng.random(count) < undated),
        commissioned_year=2010 - entry,
        middle_years=entry + years / 2,
        survival_counts=years > 0,
    )
    factors = (bad - bad.mean())[:, None] if maker != 1 else np.empty((count, 0))
    covariates = Covariates(
        wear_growth_per_year=0.0, load_class=rng.integers(1 + (undated > 0), size=count), factors=factors
    )
    return records, covariates, (leaves == worn).sum()


def with_growth(records, covariates, rate):
    """The same failures, beside a simulation in which wear speeds up at this rate a year."""
    pace = records.life_used_per_year * np.exp(rate * (records.commissioned_year - 2020)) / rate
    return replace(
        records,
        entry_life_used=pace * np.expm1(rate * records.entry_years),
        exit_life_used=pace * np.expm1(rate * records.exit_years),
        life_used_per_year=pace * rate * np.exp(rate * records.exit_years),
    ), replace(covariates, wear_growth_per_year=rate)


def fitted(records, covariates, **given):
    return fit_failures(
        records,
        np.ones(len(records.failed)),
        covariates,
        **{"measured": None, "other_per_year": None, "seed": 0} | given,
    )


def log_pace(records):
    return np.log(records.life_used_per_year / np.median(records.life_used_per_year))


def next_year(records, covariates, log_scale, shape, frailty, trust):
    """The fleet's mean ageing hazard, under each set of parameters."""
    own = records.in_service
    times = np.exp(np.outer(log_pace(records)[own], trust - 1))
    law = stats.burr12(shape, 1 / frailty, scale=np.exp(log_scale) / frailty ** (1 / shape))
    now, then = (
        records.exit_life_used[own, None],
        (records.exit_life_used + records.life_used_per_year)[own, None],
    )
    return (law.logsf(now * times) - law.logsf(then * times)).mean(axis=0)


@pytest.mark.parametrize("labelled", [True, False])
def test_the_gradient_and_the_quick_values_agree_with_the_value(labelled):
    records, covariates, _ = fleet(300, other=0.01, labelled=labelled, maker=2, undated=0.3)
    records, covariates = with_growth(records, covariates, 0.08)
    target = FailureModel(records, np.ones(300), covariates, LogNormal(0, 2.3), OTHER_PRIOR).target()
    points = target.starts[0] + 0.3 * target.scale * np.random.default_rng(1).normal(
        size=(3, len(target.scale))
    )
    assert target.over(points)[0] == pytest.approx([target.at(point)[0] for point in points], rel=1e-5)
    for point in points:
        assert target.at(point)[1] == pytest.approx(
            approx_fprime(point, lambda x: target.at(x)[0]), rel=1e-3, abs=5e-3
        )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the prior's far tails overflow in SciPy
@pytest.mark.parametrize(
    ("years", "labelled"), [(0, True), (12, True), (12, False)], ids=["none", "few", "of unknown cause"]
)
def test_the_posterior_is_that_of_brute_force(years, labelled):
    records, covariates, _ = fleet(40, years=years, labelled=labelled, seed=2)
    assert (records.any_failure.sum() > 1) == (years > 0)
    rng, count, failed = np.random.default_rng(0), 60_000, records.any_failure
    log_scale, shape, frailty = (
        rng.normal(0, 2.3, count),
        5 * rng.lognormal(0, 0.5, count),
        0.3 * rng.lognormal(0, 1, count),
    )
    trust = stats.truncnorm(-0.8 / 0.3, 1.2 / 0.3, 0.8, 0.3).rvs(count, random_state=rng)
    other = 0.003 * rng.lognormal(0, 2, count)
    law = stats.burr12(shape, 1 / frailty, scale=np.exp(log_scale) / frailty ** (1 / shape))
    times = np.exp(np.outer(log_pace(records), trust - 1))
    start, end = (each[:, None] * times for each in (records.entry_life_used, records.exit_life_used))
    rate = (
        np.exp(law.logpdf(end[failed]) - law.logsf(end[failed]))
        * (records.life_used_per_year[:, None] * times)[failed]
    )
    hazard = next_year(records, covariates, log_scale, shape, frailty, trust)
    logs = (
        (law.logsf(end) - law.logsf(start)).sum(axis=0)
        + np.log(rate + other * (not labelled)).sum(axis=0)
        - 100 / (1 + (failed.sum() / 30) ** 2) * hazard
    )
    weight = np.nan_to_num(np.exp(logs - other * (records.exit_years - records.entry_years).sum()))
    weight /= weight.sum()

    wear = fitted(records, covariates).wear
    drawn = next_year(records, covariates, wear.log_scale, wear.shape, wear.frailty, wear.trust[0])
    assert drawn.mean() == pytest.approx(weight @ np.nan_to_num(hazard, posinf=0), rel=0.12)
    assert wear.log_scale.mean() == pytest.approx(weight @ log_scale, abs=0.2)


def terms_of(records, covariates, **given):
    factors = [LedgerTerm("manufacturer", "B")] * covariates.factors.shape[1]
    terms = forecast_terms(fitted(records, covariates, **given), records, ["measured"], factors)
    return {term.term: term for term in terms}


def holds(term, truth):
    return term.records_tell and term.estimate_lo <= truth <= term.estimate_hi


def test_where_load_has_no_bearing_its_growth_has_none():
    records, covariates, _ = fleet(4000, trust=0)
    terms = terms_of(*with_growth(records, covariates, 0.08))
    assert (
        abs(terms["growth_trust"].estimate) < 0.2 and "less than simulated" in terms["growth_trust"].finding
    )
    assert not terms_of(records, covariates)["growth_trust"].records_tell


def test_wear_other_causes_and_a_maker_are_found_without_labels():
    records, covariates, worn = fleet(4000, trust=0.5, other=0.01, labelled=False, maker=1.6)
    terms = terms_of(records, covariates)
    assert holds(terms["load_trust"], 0.5) and "less than simulated" in terms["load_trust"].finding
    assert holds(terms["wear_share"], worn / records.any_failure.sum())
    assert holds(terms["other_failures_per_year"], 0.01) and holds(terms["wear_shape"], 4)
    assert (
        holds(terms["wear: manufacturer = B"], 1.6) and "% faster" in terms["wear: manufacturer = B"].finding
    )
    assert not terms["other: manufacturer = B"].records_tell


def test_load_without_a_bearing_is_said_to_have_none():
    assert "little bearing" in terms_of(*fleet(3000, trust=0, scale=0.8)[:2])["load_trust"].finding


def test_undated_units_that_fail_at_random_show_no_wear():
    records, covariates, _ = fleet(2000, scale=100, other=0.04, labelled=False, undated=1, years=2)
    assert np.quantile(fitted(records, covariates).from_wear, 0.5) < 0.1 * records.any_failure.sum()


def test_without_failures_nothing_is_claimed():
    records, covariates, _ = fleet(50, years=0)
    terms = terms_of(records, covariates)
    assert (
        not any(term.records_tell for term in terms.values())
        and terms["other_failures_per_year"].estimate is None
    )
    assert terms_of(records, covariates, other_per_year=0.02)[
        "other_failures_per_year"
    ].estimate == pytest.approx(0.02)


def test_a_tiny_change_in_the_records_moves_the_draws_no_more():
    records, covariates, _ = fleet(200, other=0.005, labelled=False)
    one, other = (
        fit_failures(records, np.full(200, x), covariates, measured=None, other_per_year=None, seed=0)
        for x in (1, 1 + 1e-6)
    )
    assert one.from_wear.mean() == pytest.approx(other.from_wear.mean(), rel=2e-3)


def test_ledger_columns_become_numbers_or_names_unless_they_give_the_outcome_away():
    rng, scrapped = np.random.default_rng(0), np.arange(200) < 40
    columns = pd.DataFrame(
        {
            "rated_kva": rng.choice([25.0, 50, 100], 200),
            "manufacturer": rng.choice(["ABB", "abb ", "Efacec", None], 200),
            "length": rng.lognormal(0, 2, 200).astype(str),
            "district": rng.choice(["1", "2"], 200),
            "work order": np.where(scrapped, "W1", None),
            "state": np.where(scrapped, "burnt", "fine"),
            "outage hours": np.where(scrapped, rng.uniform(3, 9, 200), 0),
        }
    )
    found = ledger_factors(columns, scrapped)
    assert found.leaking == ("work order", "state", "outage hours")
    assert [term.level for term in found.terms] == [None, "100", "25", "50", "ABB", "Efacec", None, "1", "2"]
    assert found.values.mean(axis=0) == pytest.approx(0, abs=1e-12) and found.values[:, 6].std() > 0.9


def test_a_list_of_failures_that_stops_ends_the_records():
    two_years = np.linspace(0, 17_000, 100).astype(int)
    assert records_end_hour(two_years, 0, 25_000) == 25_000
    assert records_end_hour(two_years, 0, 60_000) == 17_170
    assert records_end_hour(two_years[::20], 0, 60_000) == 60_000
