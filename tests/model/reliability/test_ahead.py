import numpy as np
import pytest
from scipy.stats import weibull_min

from pipeline.model.reliability.ahead import equivalent_path, hazard_ahead
from pipeline.model.reliability.weibull import WeibullFit


@pytest.mark.parametrize(("start", "shape"), [(0.0, 5), (1e-4, 20), (0.6, 16), (1.5, 1)])
def test_the_equivalent_path_has_the_mean_survival_of_heavy_tailed_futures(start, shape):
    yearly = np.random.default_rng(0).lognormal(-5, 1.5, (20, 200))
    paths = start + np.cumsum(np.vstack([np.zeros(200), yearly]), axis=0)
    fit, law = WeibullFit(1.2, shape, np.eye(2), 0.0), weibull_min(shape, scale=1.2)
    hazard = hazard_ahead(fit, equivalent_path(fit, paths)[None])[0]
    expected = -np.expm1(law.logsf(paths) - law.logsf(start)).mean(axis=1)
    assert -np.expm1(-hazard) == pytest.approx(expected, rel=1e-6, abs=1e-300)


def test_a_year_is_capped_even_where_totals_overflow():
    hazard = hazard_ahead(WeibullFit(1.0, 20, np.eye(2), 0.0), np.array([[1e3, 2e3, 3e3]]))
    assert hazard.tolist() == [[0, 10, 20]]
