"""The hazard model of each unit in service, and of the units that will take its place."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pipeline.arrays import Float32, Float64, Integers
from pipeline.model.calibration.failure_fit import OtherCauses
from pipeline.model.calibration.failure_model import AGE_NODES
from pipeline.model.calibration.typical_wear import TypicalWear
from pipeline.model.calibration.wear_hazard import wear_hazard
from pipeline.model.reliability.ahead import Floats, FrailtyDraws, LogPaths
from pipeline.model.reliability.decomposition import MAX_RATE
from pipeline.model.restoration.hypercube import latin_normals

_CELLS, _MOST_ROWS = 2**20, 512  # worked at once, which keeps the arrays in the cache
_PER_UNIT = (
    *("model", "path", "age_years", "measured", "relative", "wear", "wear_by_age", "new_relative"),
    *("load_class", "factors", "age_log_sd"),
)


@dataclass(frozen=True)
class TypicalAhead:
    """A typical unit's wear: so far, and in each year ahead."""

    past: TypicalWear
    year: float  # the as-of date's
    yearly: Float64


@dataclass(frozen=True, kw_only=True)
class Sites:
    """A row per unit. Its ageing hazard is a model's along a path, of wear or of age, times a relative rate."""

    models: tuple[FrailtyDraws | None, ...]
    model: Integers  # its place in `models`
    path: Float64  # (units, years + 1)
    age_years: Float64
    measured: Float64  # its measured factor over the fleet's, which multiplies its path
    typical: TypicalAhead
    relative: Float64  # (units, years), like the next three
    wear: Float64  # what each year ahead adds to a replacement's path,
    wear_by_age: Float64  # times this for the replacement's year of life
    new_relative: Float64  # by its year of life
    load_class: Integers
    factors: Float64
    age_log_sd: Float64
    other: OtherCauses | None = None  # with this, every hazard is that of all causes
    seed: int = 0

    def __len__(self) -> int:
        return len(self.model)

    @property
    def draw_count(self) -> int:
        return max(len(draws.shape) for draws in self.models if draws)

    def take(self, rows: Integers) -> "Sites":
        return replace(self, **{name: getattr(self, name)[rows] for name in _PER_UNIT})

    def chunks(self, years: int) -> Iterator[tuple[Integers, FrailtyDraws]]:
        """Yield a few rows at a time that share a model, with its draws."""
        size = min(max(_CELLS // (years * self.draw_count), 1), _MOST_ROWS)
        for model, draws in enumerate(self.models):
            if draws is not None:
                rows = np.flatnonzero(self.model == model)
                yield from ((rows[start : start + size], draws) for start in range(0, len(rows), size))

    def yearly_hazard(
        self,
        rows: Integers,
        draws: FrailtyDraws,
        years: int,
        log_error: Floats | float = 0.0,
        share: float = 1.0,
    ) -> Float32:
        """Return the present units' hazard in each of the first years, or in a `share` of one: (rows, years, draws)."""
        path, relative = self._logs(rows, years, share), self.relative[rows, :years]
        hazard = self._by_wear(rows, draws, path, relative, log_error)
        if len(own := np.flatnonzero(self.age_log_sd[rows])):
            # Over the same likely ages as in the fit. Each unit's error is its own, so it does not widen the count.
            error = np.broadcast_to(log_error, hazard[:, 0].shape)[own]
            log_sd, undated = (
                self.age_log_sd[rows[own], None],
                (rows[own], draws, path.take(own), relative[own]),
            )
            younger, older = (self._by_wear(*undated, error + z * log_sd) for z in AGE_NODES[::2])
            hazard[own] = (younger + hazard[own] + older) / 3
        return self.with_other(rows, hazard)

    def _logs(self, rows: Integers, years: int, share: float) -> LogPaths:
        past, age, path = self.typical.past, self.age_years[rows, None], self.path[rows, : years + 1]
        typical = past.used(age, self.typical.year) + share * np.append(
            0, self.typical.yearly[:years].cumsum()
        )
        own, ages = path[:, :1] + share * (path - path[:, :1]), age + share * np.arange(years + 1)
        return past.logs(own, typical, ages, self.measured[rows, None])

    def along(
        self, rows: Integers, draws: FrailtyDraws, logs: LogPaths, relative: Float64, first_year: int
    ) -> Float32:
        """Return each year's hazard along any path at these sites."""
        return self.with_other(rows, self._by_wear(rows, draws, logs, relative, 0.0), first_year)

    def _by_wear(
        self,
        rows: Integers,
        draws: FrailtyDraws,
        logs: LogPaths,
        relative: Float64,
        age_error: Floats | float,
    ) -> Float32:
        starts, ends = (logs.take((slice(None), own)) for own in (slice(-1), slice(1, None)))
        units = self.load_class[rows], self.factors[rows]
        return wear_hazard(
            draws, *units, ends, ends.minus(starts), age_error, relative=relative, most=MAX_RATE
        )

    def with_other(self, rows: Integers, ageing: Float32, first_year: int = 0) -> Float32:
        """Return these rows' yearly hazards with that of the other causes added, if they count."""
        if (other := self.other) is None:
            return ageing
        # Not a matrix product: its threads would spin beside ours.
        log_rate = other.log_rate + np.einsum("uf,fd->ud", self.factors[rows], other.effects)
        year = np.exp(np.float32(other.year_log_sd) * self.normals[first_year:][: ageing.shape[1]])
        hazard = np.exp(log_rate.astype(np.float32))[:, None] * (year / year.mean(axis=1, keepdims=True))
        hazard += ageing
        return hazard

    @property
    def normals(self) -> Floats:
        """A row for each year's storms, which all units share, and a spare one."""
        return _shared_normals(self.draw_count, self.path.shape[1], self.seed)


@lru_cache(maxsize=8)
def _shared_normals(count: int, rows: int, seed: int) -> Floats:
    return latin_normals(rows, count, (seed, count, 2))
