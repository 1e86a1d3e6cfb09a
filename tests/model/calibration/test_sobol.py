import numpy as np
import pytest
from scipy.stats.qmc import Sobol

from pipeline.model.calibration.sobol import sobol_points


@pytest.mark.parametrize(("dimensions", "seed"), [(1, 0), (7, 1), (200, 2**40)])
def test_the_points_are_scipys(dimensions, seed, tmp_path):
    theirs = Sobol(dimensions, seed=seed)
    expected = np.vstack([theirs.random(512) for _ in range(10)])
    np.testing.assert_array_equal(sobol_points(5120, dimensions, seed), expected)
    np.testing.assert_array_equal(sobol_points(5120, dimensions, seed, tmp_path / "moved.npz"), expected)
