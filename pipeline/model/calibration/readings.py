"""What measurements of DP say about the ageing factor of their own unit.

The error is taken where it arises, on ln DP. Converted to damage first, a DP near 1,000 would have
no logarithm, and leaving such readings out would bias the factor upwards.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from pipeline.arrays import Float64, Integers
from pipeline.model.physics.ageing import NEW_DP, log_dp_from_life_used

Mask = NDArray[np.bool_]

LOWEST_FURFURAL_DP = 100.0  # 14.5 ppm; Chendong's line reaches DP 0 at 32 ppm
# Paper starts anywhere from about 1,000 to 1,200, and furfural has a detection limit,
# so a reading above these says only that it is above.
HIGHEST_PAPER_DP, HIGHEST_FURFURAL_DP = 800.0, 700.0
PAPER_SD, FURFURAL_SD = 0.1, 0.2  # of ln DP
PAPER_CORRELATION, FURFURAL_CORRELATION = 0.25, 0.5  # between the errors of one unit's readings
WRONG_SHARE = 0.03  # of readings: a slip of the pen, another unit's sample, changed oil
WRONG_DP = (50.0, 1300.0)  # a wrong reading falls anywhere between, evenly in ln DP
LOG_FACTORS = np.linspace(-12.0, 12.0, 481)  # the grid on which a unit's factor is integrated
_BLOCK = 256  # readings at a time, to stay in the cache


def dp_from_furfural(ppm: ArrayLike) -> Float64:
    """Chendong's line, held between DP 100 and 1,000."""
    log_ppm = np.log10(np.maximum(np.asarray(ppm, dtype=np.float64), 1e-9))
    return np.clip((1.51 - log_ppm) / 0.0035, LOWEST_FURFURAL_DP, NEW_DP)


@dataclass(frozen=True)
class DpReadings:
    owner: Integers  # the units, numbered from 0 without gaps, ascending
    life_used: Float64  # simulated
    dp: Float64
    is_furfural: Mask

    @property
    def sd(self) -> Float64:
        return np.where(self.is_furfural, FURFURAL_SD, PAPER_SD)

    @property
    def aged(self) -> Mask:
        """Whether the paper can be told from new, as measured or as simulated."""
        lower = np.minimum(np.log(self.dp), log_dp_from_life_used(self.life_used))
        return np.less(lower, math.log(NEW_DP) - 3 * self.sd)

    def unit_likelihoods(self) -> Float64:
        """Return the likelihood of each unit's readings, [unit, LOG_FACTORS]."""
        kind = 2 * self.owner + self.is_furfural
        correlation = np.where(self.is_furfural, FURFURAL_CORRELATION, PAPER_CORRELATION)
        # Repeats share part of their error, so that no number of them makes a unit certain.
        weight = 1 / (1 + (np.bincount(kind)[kind] - 1) * correlation)
        logs = np.zeros((self.owner[-1] + 1, len(LOG_FACTORS)))
        for rows in self._blocks():
            sound, wrong = self._densities(rows)
            terms = weight[rows, None] * np.log(sound + wrong)
            owners, starts = np.unique(self.owner[rows], return_index=True)
            logs[owners] += terms if len(owners) == len(terms) else np.add.reduceat(terms, starts)
        return np.exp(logs, out=logs)

    def chance_sound(self, unit_posterior: Float64) -> Float64:
        """Return the probability that each reading is not wrong, given its unit's on LOG_FACTORS."""
        chance = np.empty(len(self.dp))
        for rows in self._blocks():
            sound, wrong = self._densities(rows)
            chance[rows] = (unit_posterior[self.owner[rows]] * sound / (sound + wrong)).sum(axis=1)
        return chance

    def _blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, len(self.dp), _BLOCK)]

    def _densities(self, rows: slice) -> tuple[Float64, Float64]:
        """Return the two parts of each reading's likelihood: that it is sound, and that it is wrong."""
        dp, furfural, sd = self.dp[rows], self.is_furfural[rows], self.sd[rows, None]
        highest = np.where(furfural, HIGHEST_FURFURAL_DP, HIGHEST_PAPER_DP)
        above, below = dp >= highest, furfural & (dp <= LOWEST_FURFURAL_DP)
        seen = np.where(below, LOWEST_FURFURAL_DP, np.minimum(dp, highest))
        z = (
            np.log(seen)[:, None] - log_dp_from_life_used(self.life_used[rows, None] * np.exp(LOG_FACTORS))
        ) / sd
        sound = np.exp(-0.5 * np.minimum(z * z, 200.0)) / (sd * math.sqrt(2 * math.pi))
        sound[above], sound[below] = ndtr(-z[above]), ndtr(z[below])
        wrong = np.select([above, below], [np.log(WRONG_DP[1] / seen), np.log(seen / WRONG_DP[0])], 1.0)
        return (1 - WRONG_SHARE) * sound, WRONG_SHARE * wrong[:, None] / math.log(WRONG_DP[1] / WRONG_DP[0])
