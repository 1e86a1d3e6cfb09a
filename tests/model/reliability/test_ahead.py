import numpy as np

from pipeline.model.reliability.ahead import hazard_ahead
from pipeline.model.reliability.weibull import WeibullFit


def test_a_year_is_capped_even_where_totals_overflow():
    hazard = hazard_ahead(WeibullFit(1.0, 20, np.eye(2), 0.0), np.array([[1e3, 2e3, 3e3]]))
    assert hazard.tolist() == [[0, 10, 20]]
