"""Vehicle charging on one transformer over a repeating day, as a linear programme on the pieces."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.linear_pieces import MINUTES_PER_YEAR, StepModel, centres
from pipeline.model.physics.thermal import temperatures


class ChargingDemand(NamedTuple):
    """All the vehicles together. Hours count from the day's first step; equal hours mean all day."""

    energy_pu_h: float
    power_pu: float
    arrival_hour: float
    departure_hour: float


class ChargingSchedule(NamedTuple):
    charging_pu: Float64
    linear_ageing_h: float  # no schedule ages the unit less than this in the non-linear model


class ChargingResult(NamedTuple):
    peak_load_pu: float
    peak_hot_spot_c: float  # with the full transient
    nonlinear_ageing_h: float
    transient_ageing_h: float
    transient_failure_probability: float


def _plugged_in_h(demand: ChargingDemand, steps: int, at_most_h: float = 24.0) -> Float64:
    """Return the hours of each step that lie in the first `at_most_h` of the stay."""
    stay_h = min((demand.departure_hour - demand.arrival_hour) % 24 or 24, at_most_h)
    since_h = np.linspace(0, 24, steps + 1) - demand.arrival_hour % 24
    return np.diff(np.clip(since_h, 0, stay_h) + np.clip(since_h + 24, 0, stay_h))


def most_charging_pu(demand: ChargingDemand, steps: int) -> Float64:
    """Return the most that each step can take, which in all must cover the demand."""
    hours = _plugged_in_h(demand, steps)
    if demand.energy_pu_h > demand.power_pu * hours.sum() * (1 + 1e-9):
        raise InputError(
            f"The charge takes {demand.energy_pu_h / demand.power_pu:.4g} hours at full power, and the vehicles"
            f" stay for {hours.sum():.4g}. Give less energy, more power or a longer stay."
        )
    return demand.power_pu * np.minimum(hours * steps / 24, 1)


def charge_on_arrival(demand: ChargingDemand, steps: int) -> Float64:
    """Return each step's charging if the vehicles take full power from their arrival."""
    hours = _plugged_in_h(demand, steps, demand.energy_pu_h / demand.power_pu)
    return demand.power_pu * np.minimum(hours * steps / 24, 1)


def schedule_charging(
    model: StepModel, edges_pu: Float64, base_pu: Float64, demand: ChargingDemand
) -> ChargingSchedule:
    """Return the charging that ages the paper least. The ambient may be one value or one for each step.

    The ageing factor is convex, so it lies above all its tangents and no integer variable need choose a piece.
    Only the pieces that a solution touches, and their neighbours, are put in the programme.
    """
    if model.thermal.oil_exponent < 0.5 or model.thermal.winding_exponent < 1:
        raise InputError(
            "A linear programme needs ageing that is convex in the load."
            " Give an oil exponent of at least 0.5 and a winding exponent of at least 1."
        )
    steps, step_h, middle = len(base_pu), 24 / len(base_pu), centres(edges_pu)
    most_pu, ambient_c = most_charging_pu(demand, steps), np.broadcast_to(model.ambient_c, steps)
    charging_pu = most_pu * demand.energy_pu_h / (most_pu.sum() * step_h)
    # Ageing spans many powers of ten, and the solver's tolerances are absolute.
    typical_pu = np.minimum(np.abs(base_pu + charging_pu), edges_pu[-1])
    scale = float(model.ageing_factor(np.roll(typical_pu, 1), typical_pu).mean())
    # The variables are, for each step: charging, the size of the load (reverse flow heats too), and ageing.
    one = sparse.eye_array(steps, format="csr")
    used: set[tuple[int, int, int]] = set()
    ageing_h = 0.0
    while touched := _pieces_around(np.abs(base_pu + charging_pu), edges_pu) - used:
        used |= touched
        step, previous, present = np.array(sorted(used)).T
        planes = replace(model, ambient_c=ambient_c[step]).ageing_planes(middle[previous], middle[present])
        slopes = (
            sparse.diags_array(planes.per_previous_pu / scale) @ one[(step - 1) % steps]
            + sparse.diags_array(planes.per_present_pu / scale) @ one[step]
        )
        result = linprog(
            np.repeat([0, 0, step_h], steps),
            A_ub=sparse.block_array([[one, -one, None], [-one, -one, None], [None, slopes, -one[step]]]),
            b_ub=np.r_[-base_pu, base_pu, -planes.intercept / scale],
            A_eq=[np.repeat([step_h, 0, 0], steps)],
            b_eq=[demand.energy_pu_h],
            bounds=np.c_[np.zeros(3 * steps), np.r_[most_pu, np.full(2 * steps, np.inf)]],
        )
        if not result.success:
            raise InputError(f"No schedule was found: {result.message} Check the load and the charge.")
        charging_pu, ageing_h = np.clip(result.x[:steps], 0, most_pu) + 0.0, result.fun * scale
    return ChargingSchedule(charging_pu, ageing_h)


def _pieces_around(load_pu: Float64, edges_pu: Float64) -> set[tuple[int, int, int]]:
    band = np.searchsorted(edges_pu[1:-1], load_pu).tolist()
    near = [range(max(each - 1, 0), min(each + 2, len(edges_pu) - 1)) for each in band]
    return {piece for step in range(len(band)) for piece in product([step], near[step - 1], near[step])}


def judge_day(model: StepModel, load_pu: Float64) -> ChargingResult:
    """Return a day's ageing by the one-step model, and by the full transient of IEEE C57.91."""
    parts = max(round(model.step_min), 1)
    fine = (np.repeat(each, parts) for each in np.broadcast_arrays(load_pu, model.ambient_c))
    hot_spot_c = temperatures(
        "ieee", model.thermal, *fine, step_min=model.step_min / parts, cyclic=True
    ).hot_spot_c
    transient_h = 24 * float(model.law.ageing_factor(hot_spot_c).mean())
    return ChargingResult(
        float(np.abs(load_pu).max()),
        float(hot_spot_c.max()),
        24 * float(model.ageing_factor(np.roll(load_pu, 1), load_pu).mean()),
        transient_h,
        float(model.law.failure_probability(model.age_years, transient_h * 60 / MINUTES_PER_YEAR)),
    )
