import numpy as np
import pytest
from scipy import special

from pipeline.model.calibration.measured import dp_from_furfural, estimate_factors, load_trend


def dp_of(life_used):
    return 1 / (1 / 1000 + 0.004 * np.asarray(life_used))


def estimate(used, dp, *, unit=None, furfural=False, failed=False):
    n = len(used)
    unit = np.arange(n) if unit is None else unit
    return estimate_factors(unit, used, dp, np.broadcast_to(furfural, n), np.broadcast_to(failed, n))


def sampled(rng, n, *, factor=3.0, scatter=0.3, lives=(0.3, 1.0)):
    used, logs = rng.uniform(*lives, n) / factor, np.log(factor) + scatter * rng.normal(size=n)
    return used, dp_of(used * np.exp(logs)) * np.exp(0.1 * rng.normal(size=n)), logs


def normal(x, mean, sd):
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def test_chendong_and_its_ends():
    assert dp_from_furfural([1, 0.1, 0, 0.001, 50]) == pytest.approx(
        [431.43, 717.14, 1000, 1000, 100], abs=0.01
    )


def test_posterior_and_evidence_match_brute_force_quadrature():
    used, dp = np.array([0.1, 0.2, 0.3, 0.02]), np.array([480.0, 250.0, 270.0, 1040.0])
    centre, log_scatter = np.linspace(-6, 6, 241), np.linspace(np.log(0.04), np.log(3), 25)
    z = np.linspace(-6, 6, 241)
    weights = normal(z, 0, 1) * (z[1] - z[0])

    def reading(u, seen, log_factor):
        true = np.log(dp_of(u * np.exp(log_factor)))
        if seen > 800:
            return 0.97 * special.ndtr((true - np.log(800)) / 0.1) + 0.03 * np.log(1300 / 800) / np.log(26)
        return 0.97 * normal(np.log(seen), true, 0.1) + 0.03 / np.log(26)

    joint = np.outer(normal(centre, 0, 2.3), normal(log_scatter, np.log(0.3), 0.6))
    for u, seen in zip(used, dp, strict=True):
        ordinary = reading(u, seen, centre[:, None, None] + np.exp(log_scatter)[:, None] * z) @ weights
        joint *= 0.98 * ordinary + 0.02 * reading(u, seen, centre[:, None, None] + 2 * z) @ weights
    mean = np.average(centre, weights=joint.sum(axis=1))
    sd = np.sqrt(np.average((centre - mean) ** 2, weights=joint.sum(axis=1)))

    found = estimate(used, dp)
    assert (found.fleet.log, found.fleet.sd) == pytest.approx((mean, sd), abs=0.005)
    cell = (centre[1] - centre[0]) * (log_scatter[1] - log_scatter[0])
    assert found.log_likelihood == pytest.approx(np.log(joint.sum() * cell), abs=0.01)


def test_twenty_samples_recover_a_factor_of_three_with_honest_intervals():
    rng = np.random.default_rng(0)
    close, covered, units_covered = [], [], []
    for _ in range(200):
        used, dp, logs = sampled(rng, 20)
        found = estimate(used, dp)
        close.append(abs(found.fleet.value / 3 - 1) < 0.15)
        covered.append(found.fleet.interval[0] < 3 < found.fleet.interval[1])
        units_covered.append(abs(found.unit_log - logs) < 1.96 * found.unit_log_sd)
    assert np.mean(close) >= 0.9
    assert 0.92 <= np.mean(covered) <= 0.98
    assert 0.92 <= np.mean(units_covered) <= 0.98


@pytest.mark.parametrize(("factor", "scatter"), [(0.02, 0.2), (50, 0.6)])
def test_a_large_young_fleet_gives_factor_and_scatter_without_bias(factor, scatter):
    used, dp, _ = sampled(np.random.default_rng(1), 1000, factor=factor, scatter=scatter, lives=(0.001, 0.4))
    found = estimate(used, dp)
    assert (dp > 1000).any()
    assert abs(found.fleet.log - np.log(factor)) < 3 * found.fleet.sd < 0.08
    assert found.scatter == pytest.approx(scatter, rel=0.15)


@pytest.mark.parametrize("off", [0.01, 0.1, 10, 30])
def test_one_outlier_among_five_is_flagged_and_moves_little(off):
    used = np.full(5, 0.15)
    found = estimate(used, dp_of(3 * used * [0.75, 0.9, 1.1, 1.35, off]))
    assert found.outlier.tolist() == [False] * 4 + [True]
    assert found.fleet.value == pytest.approx(3, rel=0.1)


def test_an_odd_unit_is_believed_once_confirmed_and_still_leaves_the_fleet_alone():
    used = np.full(11, 0.1)
    dp = dp_of(used * ([1] * 8 + [12] * 3))
    once, thrice = estimate(used[:9], dp[:9]), estimate(used, dp, unit=[*range(9), 8, 8])
    assert np.exp(once.unit_log[8]) < 1.3
    assert np.exp(thrice.unit_log[8]) == pytest.approx(12, rel=0.1)
    assert thrice.fleet.value == pytest.approx(1, rel=0.1)


def test_few_units_give_a_wide_interval_however_often_they_are_measured():
    assert estimate([0.2] * 50, [300.0] * 50, unit=[7] * 50).fleet.sd > 0.3
    assert estimate([0.2] * 2, [300.0] * 2).fleet.sd > 0.2


def test_furfural_counts_for_less_than_paper():
    found = estimate([0.2, 0.2], dp_of([0.4, 0.6]), unit=[0, 0], furfural=[False, True])
    assert found.unit_log[0] < np.log(2) + 0.3 * np.log(1.5)


def test_furfural_beyond_the_line_says_that_the_paper_is_gone():
    found = estimate([1.0] * 3, dp_from_furfural([20, 40, 500]), furfural=True)
    assert found.fleet.value > 2.25  # which takes life used 1 to DP 100


def test_new_paper_calibrates_nothing_and_does_not_outvote_aged_paper():
    assert estimate([0.02] * 20, [1100] * 20).fleet is None
    mixed = estimate([0.2] * 5 + [0.003] * 100, [dp_of(0.6)] * 5 + [1150] * 100)
    assert mixed.fleet.value == pytest.approx(3, rel=0.1)


def test_new_paper_where_old_was_simulated_is_evidence():
    assert estimate([0.8] * 4, [1000] * 4).fleet.interval[1] < 0.2


def test_a_lone_sample_far_from_the_simulation_still_calibrates():
    low, high = estimate([30.0], [400.0]).fleet.interval
    assert low < 0.0125 < high


def test_unusable_rows_are_passed_over():
    assert estimate([], []) is None
    assert estimate([0.0, 0.3, np.nan], [900, np.nan, 400]) is None
    found = estimate([0.0, 0.2], [990, 300])
    assert (found.units.tolist(), found.outlier.tolist()) == ([1], [False, False])


def test_failed_units_stay_out_of_the_fleet_factor_but_get_their_own():
    used, dp, _ = sampled(np.random.default_rng(2), 10)
    found = estimate([*used, 0.2, 0.2], [*dp, 190, 190], failed=np.arange(12) >= 10)
    assert found.fleet == estimate(used, dp).fleet
    assert found.fleet.value < np.exp(found.unit_log[-1]) < 5.33
    alone = estimate([0.2], [190], failed=True)
    assert alone.fleet is None
    assert np.exp(alone.unit_log[0]) == pytest.approx(5.33, rel=0.15)


def test_row_order_changes_nothing():
    rng = np.random.default_rng(3)
    used, dp, _ = sampled(rng, 300)
    unit, order = rng.integers(0, 90, 300), rng.permutation(300)
    first, second = estimate(used, dp, unit=unit), estimate(used[order], dp[order], unit=unit[order])
    assert first.fleet == second.fleet
    assert (first.unit_log == second.unit_log).all()
    assert (first.outlier[order] == second.outlier).all()


def test_load_trend_is_standard_normal_without_a_trend_and_finds_one():
    rng = np.random.default_rng(4)
    used, dp, logs = sampled(rng, 40)
    found = estimate(used, dp)
    null = [load_trend(found, rng.uniform(0.1, 0.6, 40)) for _ in range(500)]
    assert abs(np.mean(null)) < 0.15
    assert 0.8 < np.std(null) < 1.1
    assert load_trend(found, 0.1 * np.exp(logs)) > 3
    assert load_trend(found, np.full(40, 0.3)) is None
    assert load_trend(estimate(used[:3], dp[:3]), [0.1, 0.3, 0.5]) is None
