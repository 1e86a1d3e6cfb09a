"""A Weibull life whose clock runs faster with the hot spot.

The Arrhenius-Weibull model of Fu et al. and Soleimani et al., with the ageing factor of IEEE C57.91.
Ages are equivalent years at the reference hot spot.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64
from pipeline.model.physics.ageing import ieee_ageing_factor


@dataclass(frozen=True)
class ArrheniusWeibull:
    shape: float = 5.0
    activation_k: float = 15_000.0
    life_years: float = 28.12  # the characteristic life at the reference hot spot
    reference_c: float = 110.0

    def ageing_factor(self, hot_spot_c: ArrayLike) -> Float64:
        """Return the equivalent years that one year at this hot spot adds."""
        return ieee_ageing_factor(hot_spot_c, activation_k=self.activation_k, reference_c=self.reference_c)

    def failure_probability(self, age_years: ArrayLike, added_years: ArrayLike) -> Float64:
        """Return the probability of failing within `added_years`, having survived to `age_years`."""
        added = np.asarray(added_years, np.float64)
        end = np.asarray(age_years, np.float64) + added
        # The hazard is factored, since the difference of two powers loses the digits of a short interval.
        with np.errstate(divide="ignore", over="ignore"):
            share = -np.expm1(self.shape * np.log1p(-added / np.where(end > 0, end, 1.0)))
            return -np.expm1(-((end / self.life_years) ** self.shape) * share)

    def equivalent_age_years(self, life_used: ArrayLike) -> Float64:
        """Return the age of paper that has used this share of its life: DP 200 is the characteristic life."""
        return np.maximum(np.asarray(life_used, np.float64), 0.0) * self.life_years
