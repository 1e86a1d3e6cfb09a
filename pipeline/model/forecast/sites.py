"""The hazard model of each unit in service, and of the units that will take its place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.model.reliability.ahead import drawn_hazard, hazard_ahead
from pipeline.model.reliability.decomposition import ParameterDraws, parameter_draws
from pipeline.model.reliability.weibull import WeibullFit

_CELLS = 4096  # sites times draws worked at once, which keeps the arrays in the cache


@dataclass(frozen=True)
class Sites:
    """A row per unit. Its hazard is a Weibull's along a path, of wear or of age, times a relative rate."""

    fits: tuple[WeibullFit | None, ...]
    model: Integers  # its place in `fits`
    path: Float64  # (units, years + 1)
    relative: Float64  # (units, years), like the rest
    wear: Float64  # what each year ahead adds to a replacement's path,
    wear_by_age: Float64  # times this for the replacement's year of life
    new_relative: Float64  # by its year of life

    def __len__(self) -> int:
        return len(self.model)

    def take(self, rows: Integers) -> "Sites":
        arrays = (self.path, self.relative, self.wear, self.wear_by_age, self.new_relative)
        return Sites(self.fits, self.model[rows], *(array[rows] for array in arrays))

    def best(self) -> list[ParameterDraws | None]:
        """Return each model's best parameters, as a single draw."""
        return [
            ParameterDraws(np.log([fit.scale]), np.array([fit.shape])) if fit else None for fit in self.fits
        ]

    def draws(self, count: int, seed: int) -> list[ParameterDraws | None]:
        """Return draws of each model's parameters. One seed makes the models err together."""
        return [parameter_draws(fit, count, seed) for fit in self.fits]

    def chunks(self, draws: list[ParameterDraws | None]) -> Iterator[tuple[Integers, ParameterDraws]]:
        """Yield a few rows at a time that share a model, with its draws."""
        for model, drawn in enumerate(draws):
            if drawn is not None:
                rows, size = np.flatnonzero(self.model == model), max(_CELLS // len(drawn.shape), 1)
                yield from ((rows[start : start + size], drawn) for start in range(0, len(rows), size))

    def yearly_hazard(self, rows: Integers, draws: ParameterDraws, years: int) -> Float64:
        """Return the present units' hazard in each of the first years, as (rows, years, draws)."""
        return drawn_hazard(draws, self.path[rows, : years + 1], self.relative[rows, :years])


def draw_count(draws: list[ParameterDraws | None]) -> int:
    return max(len(drawn.shape) for drawn in draws if drawn is not None)


def replacement_hazard(sites: Sites) -> Float64:
    """Return the cumulative hazard of a new unit put at each site now, as (units, years + 1)."""
    path, hazard = np.zeros((2, *sites.path.shape))
    np.cumsum(sites.wear * sites.wear_by_age, axis=1, out=path[:, 1:])
    for model, fit in enumerate(sites.fits):
        if fit is not None:
            own = sites.model == model
            hazard[own] = hazard_ahead(fit, path[own], sites.new_relative[own])
    return hazard
