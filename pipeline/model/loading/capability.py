"""The load that reaches a given risk (Fu et al., section V)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pipeline.arrays import Float64
from pipeline.model.loading.classes import CLASSES, loading_class
from pipeline.model.loading.risk import Asset, ForecastErrors, mean_and_error, risks, sampled_temperatures
from pipeline.model.physics.thermal import Temperatures, temperatures

HIGHEST_LOAD_PU = 4.0
_LEAST_STEPS = 12


class Reached(NamedTuple):
    """A multiplier and its sampling error, or why there is none."""

    multiplier: float | None
    error: float | None
    note: str | None = None


@dataclass(frozen=True)
class LoadCase:
    """A load to be scaled: a repeating day, or a spell that follows the steady state of `preload_pu`."""

    asset: Asset
    load_pu: Float64
    ambient_c: Float64
    step_min: float = 60.0
    preload_pu: float | None = None

    @property
    def peak_pu(self) -> float:
        return float(np.abs(self.load_pu).max())

    def forecast(self, multiplier: float = 1.0) -> Temperatures:
        """Return the temperatures without forecast errors."""
        load, ambient, cyclic = multiplier * self.load_pu, self.ambient_c, self.preload_pu is None
        if self.preload_pu is not None:
            load, ambient = np.insert(load, 0, self.preload_pu), np.insert(ambient, 0, ambient[0])
        found = temperatures(
            self.asset.thermal_model, self.asset.thermal, load, ambient, step_min=self.step_min, cyclic=cyclic
        )
        return Temperatures(*(series[-len(self.load_pu) :] for series in found))

    def loading_class(self, multiplier: float = 1.0) -> str:
        """Return the class of the load without forecast errors."""
        return CLASSES[int(loading_class(*self.forecast(multiplier), self.step_min))]

    def sampled(self, errors: ForecastErrors, multiplier: float = 1.0) -> Temperatures:
        """Return the temperatures under each sample of the errors."""
        load_pu = multiplier * self.load_pu
        return sampled_temperatures(
            self.asset, errors, load_pu, self.ambient_c, self.step_min, preload_pu=self.preload_pu
        )

    def risk(self, errors: ForecastErrors, multiplier: float = 1.0) -> tuple[float, float]:
        """Return the whole risk and its standard error."""
        found = risks(self.asset, self.sampled(errors, multiplier).hot_spot_c, self.step_min)
        return mean_and_error(found.total.sum(axis=-1))


def spell(asset: Asset, hours: float, ambient_c: float, preload_pu: float) -> LoadCase:
    """Return a spell at rated load, so that its multiplier is a load in per unit."""
    steps = max(_LEAST_STEPS, math.ceil(2 * hours))
    return LoadCase(asset, np.ones(steps), np.full(steps, ambient_c), 60 * hours / steps, preload_pu)


def multiplier_at_risk(case: LoadCase, errors: ForecastErrors, risk: float) -> Reached:
    """Return the multiplier at which the risk is `risk`. Its error is the risk's over the curve's slope."""
    if case.peak_pu == 0:
        return Reached(None, None, "there is no load to scale")
    at: Callable[[float], tuple[float, float]] = cache(lambda multiplier: case.risk(errors, multiplier))

    def excess(multiplier: float) -> float:
        return math.log(max(at(multiplier)[0], 1e-300)) - math.log(risk)  # nearly straight, so few steps

    highest = HIGHEST_LOAD_PU / case.peak_pu
    if excess(0.0) >= 0:
        return Reached(None, None, "exceeded even with no load")
    if risk >= case.asset.failure_cost + case.asset.rewind_cost or excess(highest) < 0:
        return Reached(None, None, f"not reached by {HIGHEST_LOAD_PU:g} pu")
    root = float(brentq(excess, 0.0, highest, xtol=1e-7 * highest))
    step = 1e-4 * highest
    slope = (at(root + step)[0] - at(root)[0]) / step
    return Reached(root, at(root)[1] / slope if slope > 0 else None)


def class_limits(case: LoadCase) -> dict[str, float]:
    """Return the highest multiplier that stays within each loading class. One out of reach is left out."""
    limits: dict[str, float] = {}
    if case.peak_pu == 0:
        return limits
    for index, name in enumerate(CLASSES[:-1]):
        allowed = CLASSES[: index + 1]
        low, high = 0.0, HIGHEST_LOAD_PU / case.peak_pu
        if case.loading_class(low) not in allowed or case.loading_class(high) in allowed:
            continue
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if case.loading_class(middle) in allowed else (low, middle)
        limits[name] = low
    return limits
