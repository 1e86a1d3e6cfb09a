"""The validation study still runs, and a whole refresh finds the truth that it hides."""

import pytest

from benchmarks.validation import end_to_end, estimators
from benchmarks.validation.truth import Scenario


def test_the_estimators_tables_are_complete_and_repeat():
    report = estimators.report(fleets=3)
    assert report == estimators.report(fleets=3)
    assert report.count("|---|\n") == 3
    assert "nan" not in report


def test_a_refresh_finds_a_tenfold_error_from_failures_alone():
    result = end_to_end.run(Scenario("faster", factor=10), units=200)
    assert result.calibration.rate_factor_lo < 10 < result.calibration.rate_factor_hi < 15
    units = result.survivors
    assert units.exposure_hazard.sum() == pytest.approx(units.probability.sum(), rel=0.4)
    calibration, forecast = end_to_end.tables([result]).split("\n\n")
    assert "large factor" in calibration
    assert "none" not in forecast
