from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import arrays
from pipeline.model.reliability import groups
from pipeline.model.reliability.groups import fit_groups, training_mask
from pipeline.model.reliability.inversion import inversion
from pipeline.model.reliability.weibull import fit_weibull

SAMPLES = 10
LIVES = 40 * (-np.log1p(-(np.arange(40) + 0.5) / 40)) ** (1 / 5)  # quantiles of Weibull(40, 5)


def fit_fleet(*, restored=(), failed=(), ages=(), projected=None, label=None, entry=0.0, **options):
    """Units come in the order restored, failed, in service. Futures end 80 years on."""
    ages = np.asarray(ages, float)
    projected = ages + 20 if projected is None else np.maximum(projected, ages)
    age = np.concatenate([np.minimum(restored, 10), failed, ages])
    life = np.concatenate([restored, failed, projected])[:, None].repeat(SAMPLES, axis=1)
    kind = np.repeat([0, 1, 2], [len(restored), len(failed), len(ages)])
    training = training_mask(kind == 2, 20)
    return fit_groups(
        np.zeros(len(age), int) if label is None else label,
        lifetime_years=np.minimum(life, age[:, None] + 80)[training],
        censored=(life > age[:, None] + 80)[training],
        is_training=training,
        in_service=kind == 2,
        observed=kind == 1,
        age_years=age,
        entry_years=np.broadcast_to(entry, age.shape),
        min_units=20,
        **options,
    )


def forecast(fleet, ages):
    """Expected failures next year among the units in service."""
    fits = [fleet.groups[each].weibull for each in fleet.group_id[-len(ages) :]]
    return sum(1 - f.survival(age + 1) / f.survival(age) for f, age in zip(fits, ages, strict=True))


def said(fleet, words):
    return sum(words in warning.text for warning in fleet.warnings) == 1


def assert_same_fit(fit, expected):
    assert (fit.scale, fit.shape) == pytest.approx((expected.scale, expected.shape))
    assert fit.log_covariance == pytest.approx(expected.log_covariance)


def test_a_units_samples_are_one_units_evidence_and_survivors_stay_out_without_failures():
    fleet = fit_fleet(restored=LIVES, ages=[50] * 30, entry=5.0)
    group = fleet.groups[1]
    assert_same_fit(group.weibull, fit_weibull(LIVES, np.ones(40)))
    assert group.ks_critical == pytest.approx(0.88 / 40**0.5) and group.ks_passed
    assert (group.unit_count, group.in_service_count, group.observed_share) == (40, 30, 0)
    assert fleet.sample_weight.tolist() == [1 / SAMPLES] * 40 + [0] * 30
    assert not fleet.warnings


@pytest.mark.parametrize("failures", [1, 10, 40])
def test_with_a_failure_survivors_count_in_full_and_every_unit_is_truncated(failures):
    lives, ages = np.random.default_rng(0).permutation(LIVES), np.linspace(6, 40, 60)
    fleet = fit_fleet(restored=lives[failures:], failed=lives[:failures], ages=ages, entry=5.0)
    expected = fit_weibull(np.concatenate([lives, ages]), np.arange(100) < 40, entry=[5] * 100)
    assert_same_fit(fleet.groups[1].weibull, expected)


def test_survivors_count_in_a_group_that_has_no_failure_of_its_own():
    fleet = fit_fleet(
        restored=LIVES, failed=LIVES / 2, ages=[30] * 9, label=np.repeat([0, 1, 0], [40, 40, 9])
    )
    assert_same_fit(fleet.groups[2].weibull, fit_weibull([*LIVES, *[30] * 9], np.arange(49) < 40))


def test_restored_lives_that_end_before_the_records_are_left_out_once_there_is_a_failure():
    """All the restored units were scrapped at 10, before the records; most would have lasted into them."""
    entry = LIVES[2:4].mean()
    fleet = fit_fleet(restored=LIVES, failed=[33], entry=entry)
    assert_same_fit(fleet.groups[1].weibull, fit_weibull([*LIVES[3:], 33], [1] * 38, entry=[entry] * 38))
    assert said(fleet, "leave out 3 units")
    only_earlier = fit_fleet(restored=LIVES, failed=[12], ages=[50] * 30, entry=entry)
    assert_same_fit(only_earlier.groups[1].weibull, fit_weibull(LIVES, np.ones(40)))
    assert said(only_earlier, "leave out 1 unit")


def fit_ledger(ledger, lifetime_years):
    training = training_mask(~ledger.scrapped, 20)
    return fit_groups(
        np.zeros(len(lifetime_years), int),
        lifetime_years=lifetime_years[training],
        censored=np.zeros(lifetime_years.shape, bool)[training],
        is_training=training,
        in_service=~ledger.scrapped,
        observed=ledger.failed,
        age_years=ledger.age_years,
        entry_years=ledger.entry_years,
        min_units=20,
    )


def test_the_intervals_cover_when_failures_and_removals_are_mixed():
    covered = []
    for seed in range(400):
        ledger = arrays.weibull_ledger(np.random.default_rng(seed), 600, removals_per_year=0.01)
        fit = fit_ledger(ledger, ledger.life_years[:, None]).groups[0].weibull
        intervals = (fit.scale_interval, arrays.SCALE_YEARS), (fit.shape_interval, arrays.SHAPE)
        covered.append([low <= truth <= high for (low, high), truth in intervals])
    assert (np.mean(covered, axis=0) >= 0.92).all()


@pytest.mark.parametrize("units", [60, 600], ids=["projections", "survivors"])
def test_the_inversion_balances_over_all_that_was_fitted(units):
    """At the likelihood's maximum, implied failures equal counted ones. Some samples end before their entry."""
    rng = np.random.default_rng(0)
    ledger = arrays.weibull_ledger(rng, units, removals_per_year=0.01)
    lives = ledger.life_years[:, None] * rng.lognormal(0, 0.5, (len(ledger.failed), SAMPLES))
    lives[ledger.failed] = ledger.age_years[ledger.failed, None]
    fleet = fit_ledger(ledger, lives)
    assert said(fleet, "provisional") == (units == 60)
    survivors = ledger.entry_years, ledger.age_years, fleet.survivor_weight
    result = inversion(
        fleet.groups[0].weibull, lives, lives < 0, fleet.sample_weight, fleet.sample_entry_years, survivors
    )
    counted = fleet.sample_weight @ (lives > (ledger.entry_years * ledger.scrapped)[:, None]).sum(axis=1)
    assert counted < fleet.sample_weight.sum() * SAMPLES
    assert [result.implied.sum(), result.restored.sum()] == pytest.approx([counted] * 2, rel=1e-3)


def test_failures_before_the_records_are_left_out_with_a_warning():
    fleet = fit_fleet(failed=LIVES, entry=LIVES[3])
    assert_same_fit(fleet.groups[1].weibull, fit_weibull(LIVES[3:], [1] * 37, entry=[LIVES[3]] * 37))
    assert said(fleet, "leave out 3 units") and not fleet.sample_weight[:3].any()


def test_groups_are_numbered_by_scale_and_one_without_a_fit_borrows_none():
    lives = np.concatenate([LIVES * 50, LIVES, LIVES / 2])
    fleet = fit_fleet(restored=lives, label=np.repeat([0, 1, 2], 40))
    assert fleet.group_id[::40].tolist() == [3, 2, 1]
    assert [group.group_id for group in fleet.groups] == [0, 1, 2, 3]
    assert fleet.groups[3].weibull is None and said(fleet, "No failure rates for group 3 by Huang's method:")
    logs = np.log(np.minimum(lives, 90)).reshape(3, 40)
    assert fleet.explained_variance == pytest.approx(logs.mean(axis=1).var() / logs.var())
    assert not said(fleet, "overlap")


@pytest.mark.parametrize("by_relevance", [False, True])
def test_alike_groups_are_told_of_relevance_unless_it_is_in_use(by_relevance):
    fleet = fit_fleet(restored=LIVES, label=np.arange(40) % 2, by_relevance=by_relevance)
    assert said(fleet, "overlap") and said(fleet, 'groups.weights = "relevance"') != by_relevance


def test_alike_groups_and_poor_fits_get_one_warning_each():
    fleet = fit_fleet(restored=np.tile([20, 20, 60, 60], 20), label=np.arange(80) % 2)
    assert said(fleet, "overlap") and said(fleet, "groups 1, 2 and the pooled fleet poorly")
    assert fleet.explained_variance == pytest.approx(0)


@pytest.mark.parametrize("scrapped", [0, 19])
def test_with_few_scrapped_and_no_failure_projections_count_in_full(scrapped):
    fleet = fit_fleet(restored=LIVES[:scrapped], ages=[5] * (40 - scrapped), projected=LIVES[scrapped:])
    assert_same_fit(fleet.groups[1].weibull, fit_weibull(LIVES, np.ones(40)))
    assert said(fleet, "projected lifetimes")


def test_one_unit_and_all_censored_have_no_fit_and_say_why():
    one, censored = fit_fleet(ages=[0]), fit_fleet(restored=[500] * 39)
    assert one.groups[0].weibull is None and said(one, "at least 3 units")
    assert censored.groups[0].weibull is None and said(censored, "not what limits")
    assert censored.explained_variance is None


def test_only_the_longest_life_a_failure():
    assert fit_fleet(failed=[95], restored=[500] * 25).groups[1].weibull is None
    fleet = fit_fleet(failed=[45], restored=np.linspace(30, 44, 25), ages=[20] * 10)
    assert 35 < fleet.groups[1].weibull.scale < 45


def test_identical_units_hold_the_shape():
    fleet = fit_fleet(restored=[40] * 25)
    fit = fleet.groups[1].weibull
    assert fit.shape == 20 and fit.scale == pytest.approx(40) and said(fleet, "held at 20")
    assert fit.scale_interval == pytest.approx(40 * np.exp([-0.0196, 0.0196]), rel=1e-5)


@pytest.mark.parametrize("projected", [45, 90, 500])
@pytest.mark.parametrize("failed", [[0, 1, 2, 3, 4], [6, 8, 9, 11, 12]])
def test_five_early_failures_do_not_condemn_a_hundred_survivors(failed, projected):
    ages = np.linspace(10, 30, 100)
    fleet = fit_fleet(failed=failed, ages=ages, projected=projected * np.linspace(0.8, 1.2, 100))
    # The records alone, five failures in 2,000 unit-years, suggest 0.25 a year.
    assert 0.01 < forecast(fleet, ages) < 1.5
    assert said(fleet, "provisional")


def test_the_first_failure_makes_no_jump_in_a_fit_on_projections():
    """The lives are skewed, as simulated ones are, so that truncating them would bend the Weibull."""
    ages, projected = np.linspace(16, 31, 30), 25 + 15 * np.random.default_rng(0).lognormal(0, 0.7, 30)
    before = fit_fleet(ages=ages, projected=projected, entry=ages - 1)
    after = fit_fleet(failed=[41], ages=ages, projected=projected, entry=[40, *ages - 1])
    assert forecast(after, ages) == pytest.approx(forecast(before, ages), rel=0.2)


@pytest.mark.parametrize("error", [1, 2, 0.5, 100], ids=["right", "long", "short", "censored"])
@pytest.mark.parametrize(("survivors", "oldest"), [(100, 44), (1000, 26)])
def test_the_twentieth_failure_makes_no_jump(survivors, oldest, error):
    rng = np.random.default_rng(0)
    age, life = rng.uniform(1, oldest, 40 * survivors), 40 * rng.weibull(5, 40 * survivors)
    ages, projected = age[life >= age][:survivors], life[life >= age][:survivors] * error
    failed = life[life < age]
    three_groups = np.arange(survivors + 19) % 3
    before = fit_fleet(failed=failed[:19], ages=ages, projected=projected, label=three_groups)
    after = fit_fleet(failed=failed[:20], ages=ages, projected=projected)
    assert forecast(after, ages) == pytest.approx(forecast(before, ages), rel=0.2)
    assert len(before.groups) == len(after.groups) == 2


@pytest.mark.parametrize("removals_per_year", [0.0, 0.01])
def test_pooled_samples_give_the_fit_of_all_of_them(monkeypatch, removals_per_year):
    rng = np.random.default_rng(0)
    ledger = arrays.weibull_ledger(rng, 20_000, removals_per_year)
    if not removals_per_year:  # then every unit is projected, and none has an entry age
        ledger = replace(ledger, scrapped=ledger.scrapped & False, failed=ledger.failed & False)
    lives = ledger.life_years[:, None] * rng.lognormal(0, 0.2, (len(ledger.failed), 20))
    lives[ledger.failed] = ledger.age_years[ledger.failed, None]
    exact = fit_ledger(ledger, lives)
    monkeypatch.setattr(groups, "MAX_EXACT_SAMPLES", 5000)
    pooled = fit_ledger(ledger, lives)
    ours, theirs = pooled.groups[0], exact.groups[0]
    assert ours.weibull.scale != theirs.weibull.scale
    assert ours.weibull.scale_interval == pytest.approx(theirs.weibull.scale_interval, rel=1e-4)
    assert ours.weibull.shape_interval == pytest.approx(theirs.weibull.shape_interval, rel=1e-4)
    assert ours.ks_statistic == pytest.approx(theirs.ks_statistic, abs=0.002)
