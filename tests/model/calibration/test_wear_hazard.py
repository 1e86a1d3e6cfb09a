import numpy as np
import pytest
from scipy.stats import burr12

from pipeline.model.calibration.wear_hazard import wear_hazard
from pipeline.model.reliability.ahead import FrailtyDraws, LogPaths


@pytest.mark.parametrize(
    ("start", "end"), [(1e-12, 0.02), (0.01, 0.0101), (0.6, 0.63), (1.5, 3), (1e4, 1.1e4)]
)
def test_the_hazard_is_that_of_a_burr_distribution(start, end):
    scale, shape, frailty = 1.2, 5.0, 0.3
    law = burr12(shape, 1 / frailty, scale=scale / frailty ** (1 / shape))
    log_scale, *rest = np.array([[np.log(scale)], [shape], [frailty]])
    draws = FrailtyDraws(log_scale, *rest, np.ones((1, 1)), np.ones(1), np.zeros((0, 1)))
    paths = (LogPaths(*np.full((3, 1, 1), np.log(each))) for each in (end, end / start))
    hazard = wear_hazard(draws, np.zeros(1, int), np.zeros((1, 0)), *paths)
    assert hazard.item() == pytest.approx(law.logsf(start) - law.logsf(end), rel=2e-5, abs=0)


def test_every_term_of_the_model_counts_as_in_float64():
    """Some of this wear would fall, and some of its hazard is held to the limit."""
    rng, units, years, count = np.random.default_rng(0), 30, 4, 37
    draws = FrailtyDraws(
        rng.normal(0, 0.2, count),
        rng.uniform(2, 8, count),
        rng.uniform(0.05, 1, count),
        rng.uniform(0, 2, (2, count)),
        rng.normal(1, 0.5, count),
        rng.normal(0, 0.2, (3, count)),
    )
    kind, factors = rng.integers(0, 2, units), rng.normal(0, 1, (units, 3))
    start = LogPaths(*rng.normal(-0.3, 0.4, (3, units, years)))
    rise = LogPaths(*rng.uniform(0.01, 0.1, (3, units, years)))
    error, relative = rng.normal(0, 0.2, (units, count)), rng.uniform(0.5, 2, (units, years))
    first = draws.log_power(kind, factors, start, error) + np.log(draws.frailty)
    growth = draws.log_growth(kind, rise)
    exact = (np.logaddexp(0, first + draws.shape * growth) - np.logaddexp(0, first)) / draws.frailty
    exact *= relative[..., None]
    assert (growth == rise.least_growth).any() and (exact > 2).any()
    end = LogPaths(*np.add(start, rise))
    found = wear_hazard(draws, kind, factors, end, rise, error, relative=relative, most=2)
    np.testing.assert_allclose(found, np.minimum(exact, 2), rtol=2e-5)
