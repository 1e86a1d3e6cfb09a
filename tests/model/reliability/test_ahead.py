import numpy as np
import pytest
from scipy.stats import burr12

from pipeline.model.reliability.ahead import FrailtyDraws, frailty_hazard, hazard_ahead
from pipeline.model.reliability.weibull import WeibullFit


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("start", "end"), [(1e-12, 0.02), (0.01, 0.0101), (0.6, 0.63), (1.5, 3), (1e4, 1.1e4)]
)
def test_the_frailty_hazard_is_that_of_a_burr_distribution(start, end, precision):
    scale, shape, frailty = 1.2, 5.0, 0.3
    law = burr12(shape, 1 / frailty, scale=scale / frailty ** (1 / shape))
    draws = FrailtyDraws(*np.array([[np.log(scale)], [shape], [frailty], [1], [1], [0]], precision))
    logs = np.array([[shape * np.log(end / scale)], [np.log(end / start)]], precision)
    assert frailty_hazard(draws, *logs) == pytest.approx(law.logsf(start) - law.logsf(end), rel=1e-4, abs=0)


def test_a_year_is_capped_even_where_totals_overflow():
    hazard = hazard_ahead(WeibullFit(1.0, 20, np.eye(2), 0.0), np.array([[1e3, 2e3, 3e3]]))
    assert hazard.tolist() == [[0, 10, 20]]
