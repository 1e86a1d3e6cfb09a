import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr
from sklearn.cluster import KMeans

from pipeline.model.clustering import grouping
from pipeline.model.clustering.grouping import elbow, group_units
from pipeline.model.clustering.kmeans import _lloyd, kmeans
from pipeline.model.clustering.weights import entropy_weights, min_max_scale


def group(features, training=None, *, muted=None, count=None, min_units=20, life=None):
    features = np.asarray(features, dtype=float)
    return group_units(
        features,
        np.ones(len(features), bool) if training is None else training,
        muted=np.zeros(features.shape[1], bool) if muted is None else np.array(muted),
        count=count,
        min_units=min_units,
        seed=1,
        life=life,
    )


def blobs(sizes, centres=((0, 0), (10, 0), (0, 10))):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    return np.array(centres)[truth] + np.random.default_rng(0).normal(0, 0.3, (len(truth), 2)), truth


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


@pytest.mark.parametrize(("units", "starts"), [(12, 20), (207, 20), (3000, 1)])
def test_kmeans_gives_scikit_learns_centres(units, starts):
    points = np.random.default_rng(units).lognormal(size=(units, 4))
    points[:, 0] = points[:, 0].round()
    for count in (2, 5, 10):
        expected = KMeans(count, n_init=starts, random_state=count).fit(points).cluster_centers_
        np.testing.assert_allclose(kmeans(points, count, starts, count), expected, atol=1e-12)


def test_a_centre_that_loses_its_points_moves_as_in_scikit_learn():
    points = blobs([30, 30, 30])[0]
    points -= points.mean(axis=0)
    first = np.array([points[0], [99, 99], points[40]])
    np.testing.assert_allclose(_lloyd(points, first)[1], KMeans(3, init=first).fit(points).cluster_centers_)


def test_entropy_weights_of_the_worked_example():
    result = group(np.transpose([(1, 2, 3, 4), (10, 10, 10, 50), (5, 5, 5, 5)]))
    assert result.weight == pytest.approx([0.212862, 0.787138, 0], abs=1e-6)


@given(st.integers(0, 2**32 - 1), st.integers(2, 2000))
def test_weights_sum_to_one_whatever_the_row_order(seed, units):
    rng = np.random.default_rng(seed)
    scaled = min_max_scale(rng.lognormal(size=(units, 5)), np.ones(units, bool), np.zeros(5, bool))
    weight = entropy_weights(scaled)[1]
    assert weight.sum() == pytest.approx(1) and (weight > 0).all()
    assert entropy_weights(rng.permutation(scaled))[1] == pytest.approx(weight)


def test_relevance_weights_follow_spearmans_correlation():
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.normal(size=(50, 4)).round(), np.ones(50)])
    life = (features[:, :2] @ [1, -0.7] + rng.normal(size=50)).round()
    squares = np.array([spearmanr(column, life).statistic ** 2 for column in features.T[:4]])
    expected = group(features).weight * [*np.maximum(squares - 1 / 50, 0), 0]
    assert group(features, life=life).weight == pytest.approx(expected / expected.sum())


@pytest.mark.parametrize("seed", range(3))
def test_relevance_finds_the_groups_that_rare_idle_values_hide(seed):
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.2, 0.5, 200)
    features = np.column_stack([load, rng.random((200, 3)) < 0.25])
    life = -4 * load + rng.normal(0, 0.2, 200)

    def explained(label):
        return (np.bincount(label, life) / np.bincount(label))[label].var() / life.var()

    assert explained(group(features).label) < 0.1 and explained(group(features, life=life).label) > 0.4


@pytest.mark.parametrize("life", [np.ones(60), np.arange(60) // 2], ids=["constant", "unrelated"])
def test_with_no_relevant_feature_there_is_one_group_and_a_warning(life):
    result = group(np.arange(60)[:, None] % 2, life=life)
    assert not result.label.any() and not result.weight.any()
    assert "long lives and the short apart" in result.warnings[0].message


def test_rounding_noise_muted_and_unknown_features_weigh_nothing():
    noise = [1e4, float(np.nextafter(np.float32(1e4), np.float32(2e4))), 1e4]
    columns = [(1, 2, 4), noise, (0, 1e-12, 0), (3, 9, 1), [np.nan] * 3]
    result = group(np.transpose(columns), muted=[False, False, False, True, False])
    assert result.weight.tolist() == [1, 0, 0, 0, 0]
    assert np.isnan(result.filled[:, 4]).all()


def test_missing_values_take_the_training_median():
    result = group([[1], [2], [9], [np.inf], [500], [np.nan]], np.arange(6) < 4)
    assert result.filled[:, 0].tolist() == [1, 2, 9, 2, 500, 2]


def test_planted_groups_are_found_and_other_units_join_without_moving_them():
    features, truth = blobs([30, 40, 50])
    alone = group(features)
    joined = group(np.vstack([features, features[::10], [[500, 0]]]), np.arange(133) < 120)
    assert alone.elbow_chosen == 3 and same_partition(alone.label, truth)
    assert np.array_equal(joined.elbow_error, alone.elbow_error)
    assert joined.label.tolist() == [*alone.label, *alone.label[::10], alone.label[30]]
    scaled = (features - features.min(axis=0)) / np.ptp(features, axis=0)
    within = sum(scaled[truth == k].var(axis=0) @ alone.weight * (truth == k).sum() for k in range(3))
    assert alone.elbow_error[2] == pytest.approx(within)


def test_a_subsample_finds_the_same_groups(monkeypatch):
    monkeypatch.setattr(grouping, "MAX_FITTED_UNITS", 60)
    features, truth = blobs([300, 400, 500])
    assert same_partition(group(features).label, truth)


def test_the_chord_spans_all_ten_counts_and_only_the_choice_is_limited():
    error = np.array([100, 70, 45, 10, 8, 6, 4, 3, 2, 1.0])
    assert [elbow(error, most) for most in (1, 2, 3, 10)] == [1, 2, 3, 4]


def test_a_small_group_is_dissolved_into_the_nearest_with_a_warning_for_a_fixed_count():
    features, truth = blobs([30, 30, 5], [(0, 0), (10, 0), (10, 10)])
    result = group(features, count=3)
    assert same_partition(result.label, np.minimum(truth, 1))
    assert "3 groups were asked for" in result.warnings[0].message


def test_a_fixed_count_may_exceed_ten():
    result = group(np.repeat(np.arange(12), 2)[:, None], count=12, min_units=2)
    assert len(set(result.label)) == 12 and not result.warnings


@pytest.mark.parametrize("units", [1, 19, 39])
def test_too_few_units_for_two_groups_form_one(units):
    result = group(np.arange(units)[:, None] % 2)
    assert not result.label.any() and result.elbow_chosen == 1
    assert np.isfinite(result.elbow_error).all() and len(result.elbow_error) == 10


def test_identical_units_form_one_group_with_no_weights():
    result = group(np.full((60, 4), 0.1))
    assert not result.label.any() and not result.weight.any() and not result.elbow_error.any()
    assert "No feature tells" in result.warnings[0].message
