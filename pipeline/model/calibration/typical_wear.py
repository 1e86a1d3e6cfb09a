"""A typical unit's wear, which stands in for a unit's own as far as that is not trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from pipeline.arrays import Float64
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.reliability.ahead import LogPaths

_LEAST = 1e-12


@dataclass(frozen=True)
class TypicalWear:
    pace: float  # life used a year, in `year`
    growth_per_year: float  # of ln pace, in the past
    year: float
    mean_drift: float = 0.0  # taken out, so that distrust of growth leaves the scale of wear alone

    def used(self, age_years: Float64, year: Float64 | float) -> Float64:
        """Return the life that a typical unit of this age had used in this calendar year."""
        rate = self.growth_per_year
        return self.pace * np.exp(rate * (year - self.year)) * age_years * exprel(-rate * age_years)

    def logs(self, own: Float64, typical: Float64, age_years: Float64, relative: Float64 | float) -> LogPaths:
        """Return a unit's paths. `relative` is its measured factor, which is trusted in full."""
        steady = np.maximum(self.pace * np.exp(self.mean_drift) * age_years, _LEAST)
        drift = np.where(age_years > 0, np.log(np.maximum(typical, _LEAST) / steady), 0)
        return LogPaths(np.log(np.maximum(own, _LEAST) * relative), np.log(steady * relative), drift)


def typical_wear(records: ServiceRecords, growth_per_year: float) -> TypicalWear:
    """Return the wear of the fleet's median unit, given how fast its pace has grown."""
    years, aged = records.commissioned_year + records.exit_years, records.exit_life_used > 0
    year = round(float(years.max()), 3)
    if not aged.any():
        return TypicalWear(1.0, growth_per_year, year)
    age_years = records.exit_years[aged]
    shape = TypicalWear(1.0, growth_per_year, year).used(age_years, years[aged])
    pace, drift = np.median(records.exit_life_used[aged] / shape), np.median(np.log(shape / age_years))
    return TypicalWear(float(pace), growth_per_year, year, float(drift))
