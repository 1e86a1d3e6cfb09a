"""The futures of a batch of units, reduced to what the later steps need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Flags, Float32, Float64
from pipeline.model.batches.packed import unpack
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.reliability.density import kernel_density
from pipeline.model.restoration.hypercube import sample_rows
from pipeline.model.restoration.life_features import LIFE_FEATURES
from pipeline.model.restoration.lifetimes import (
    QUANTILES,
    YEARS_AHEAD,
    censored_quantiles,
    median_years,
    restore,
)
from pipeline.model.restoration.outlook import Factor, Outlook, central_years

_DENSITY_POINTS = 64


class UnitToRestore(NamedTuple):
    unit_id: str
    in_service: bool
    ageing_failure: bool
    factor: Factor
    outlook: bytes  # packed
    saved: bytes | None = None  # its row, if that still holds


@dataclass(frozen=True, kw_only=True)
class Samples:
    """The lifetimes that the Weibulls are fitted to: a row per training unit."""

    years: Float64
    censored: Flags
    faster_years: Float32  # the samples again, with the fleet's factor one standard deviation higher
    faster_censored: Flags


@dataclass(frozen=True, kw_only=True)
class Lives:
    """A row per unit, but for the samples."""

    method: NDArray[np.str_]
    life_used: Float64  # at its end date, with its factor
    dp: Float64
    features: Float64
    # Of units in service only; 0 for the others.
    life_used_ahead: Float64  # uncalibrated, in each year along the median of the futures
    central_ahead: Float64  # the same, see central_years
    samples: Samples


class Restored(NamedTuple):
    rows: NDArray[np.void]  # of `row_type`
    to_save: dict[
        str, bytes
    ]  # the new rows of scrapped units: they have the many futures, and stay as they are


def row_type(samples: int) -> np.dtype[np.void]:
    """Return the fields of `Lives` and `Samples`, and those that are only published."""
    return np.dtype(
        [
            ("method", "U14"),
            *((name, float) for name in ("life_used", "dp", "censored_share")),
            ("features", float, len(LIFE_FEATURES)),
            ("quantile_years", float, len(QUANTILES)),
            *((name, float, _DENSITY_POINTS) for name in ("density_years", "density")),
            *((name, float, YEARS_AHEAD) for name in ("life_used_ahead", "central_ahead")),
            ("years", float, (samples,)),
            ("faster_years", np.float32, (samples,)),
            *((name, bool, (samples,)) for name in ("censored", "faster_censored")),
        ]
    )


def restore_batch(units: Sequence[UnitToRestore], samples: int, *, all_train: bool) -> Restored:
    """Return each unit's lives. Units in service have samples only if `all_train`."""
    rows = np.zeros(len(units), row_type(samples))
    for i, unit in enumerate(units):
        if unit.saved:
            rows[i] = np.frombuffer(unit.saved, rows.dtype)[0]
    for in_service in (False, True):
        if new := [i for i, unit in enumerate(units) if not unit.saved and unit.in_service == in_service]:
            own = rows[new]
            _fill_in(own, [units[i] for i in new], sampled=all_train or not in_service)
            rows[new] = own
    to_save = {
        u.unit_id: row.tobytes()
        for u, row in zip(units, rows, strict=True)
        if not u.in_service and not u.saved
    }
    return Restored(rows, to_save)


def _fill_in(rows: NDArray[np.void], units: Sequence[UnitToRestore], *, sampled: bool) -> None:
    """For units that have the same number of futures."""
    uncertain = []
    for row, unit in zip(rows, units, strict=True):
        outlook: Outlook = unpack(unit.outlook)
        scenario = outlook.scenario
        life = restore(outlook, unit.factor, in_service=unit.in_service, ageing_failure=unit.ageing_failure)
        uncertain.append(life.uncertain)
        row["method"], row["features"] = life.method, life.features
        row["life_used"] = outlook.history.life_used * unit.factor.value
        if sampled:
            picks = sample_rows(unit.unit_id, scenario.count, len(row["years"]), scenario.seed)
            row["years"], row["censored"] = (each[picks] for each in life.central)
            row["faster_years"], row["faster_censored"] = (each[picks] for each in life.faster)
        if unit.in_service:
            row["life_used_ahead"] = median_years(life.first_years)
            row["central_ahead"] = central_years(outlook, YEARS_AHEAD)
    years, censored = map(np.array, zip(*uncertain, strict=True))
    rows["dp"] = dp_from_life_used(rows["life_used"])
    rows["quantile_years"], rows["censored_share"] = (
        censored_quantiles(years, censored),
        censored.mean(axis=1),
    )
    rows["density_years"], density = kernel_density(np.where(censored, np.nan, years), points=_DENSITY_POINTS)
    rows["density"] = density * (1 - rows["censored_share"][:, None])
