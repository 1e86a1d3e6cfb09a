"""The constants that describe how one unit heats and ages."""

import csv
import math
from dataclasses import KW_ONLY, dataclass
from functools import cache

from pipeline.errors import InputError
from pipeline.resources import resource

THERMAL_MODELS = ("steady", "ieee", "iec")
MOISTURE_MODELS = ("ambient", "breathing", "sealed")
COOLINGS = ("ONAN", "ONAF", "OF", "OD")
LARGEST_DISTRIBUTION_KVA = 2500

Coefficients = tuple[float, float, float, float]


@dataclass(frozen=True)
class ThermalParameters:
    """Rises at rated load, and how they follow the load. Only `iec` reads k11, k21 and k22."""

    top_oil_rise_k: float
    hot_spot_gradient_k: float
    loss_ratio: float
    oil_exponent: float
    winding_exponent: float  # the power of the load: 2m in IEEE C57.91, y in IEC 60076-7
    k11: float
    k21: float
    k22: float
    oil_time_constant_min: float
    winding_time_constant_min: float


@dataclass(frozen=True)
class AgeingModel:
    """Everything that turns load and weather into damage."""

    thermal_model: str
    thermal: ThermalParameters
    moisture_model: str
    a_coefficients: Coefficients
    _: KW_ONLY
    rate_factor: float = 1.0
    sealed_start_pct: float = 0.5
    sealed_rise_pct_per_year: float = 0.05

    def __post_init__(self) -> None:
        _require_one_of("thermal model", self.thermal_model, THERMAL_MODELS)
        _require_one_of("moisture model", self.moisture_model, MOISTURE_MODELS)


def thermal_parameters(
    model: str,
    cooling: str | None,
    rated_kva: float,
    *,
    top_oil_rise_k: float | None = None,
    hot_spot_gradient_k: float | None = None,
    loss_ratio: float | None = None,
) -> ThermalParameters:
    """Return the standard set for a cooling (ONAN if unknown), with the unit's own values where given.

    None and NaN both mean "not given".
    """
    cooling = cooling or "ONAN"
    _require_one_of("thermal model", model, THERMAL_MODELS)
    _require_one_of("cooling", cooling, COOLINGS)
    is_distribution = cooling == "ONAN" and not rated_kva > LARGEST_DISTRIBUTION_KVA
    name = "distribution" if is_distribution else cooling
    row = next(row for row in _rows("thermal_parameters.csv") if row["set"] == name)

    def own_or_standard(value: float | None, column: str) -> float:
        return float(row[column] if value is None or math.isnan(value) else value)

    return ThermalParameters(
        top_oil_rise_k=own_or_standard(top_oil_rise_k, "top_oil_rise_k"),
        hot_spot_gradient_k=own_or_standard(hot_spot_gradient_k, "hot_spot_gradient_k"),
        loss_ratio=own_or_standard(loss_ratio, "loss_ratio"),
        oil_exponent=float(row["iec_x" if model == "iec" else "ieee_n"]),
        winding_exponent=float(row["iec_y"]) if model == "iec" else 2 * float(row["ieee_m"]),
        k11=float(row["k11"]),
        k21=float(row["k21"]),
        k22=float(row["k22"]),
        oil_time_constant_min=float(row["oil_time_constant_min"]),
        winding_time_constant_min=float(row["winding_time_constant_min"]),
    )


def a_coefficients(paper: str, oxygen: str) -> Coefficients:
    """Return the cubic's coefficients for the factor A, highest power first (Huang et al., equation 3)."""
    for row in _rows("a_coefficients.csv"):
        if (row["paper"], row["oxygen"]) == (paper, oxygen):
            return float(row["xi1"]), float(row["xi2"]), float(row["xi3"]), float(row["xi4"])
    raise InputError(
        f"There are no built-in ageing coefficients for {paper} paper at {oxygen} oxygen. "
        "Give your own as ageing.a_coefficients in afr.toml."
    )


def _require_one_of(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"Unknown {what} {value!r}. Use one of: {', '.join(choices)}.")


@cache
def _rows(name: str) -> tuple[dict[str, str], ...]:
    with resource("data", name).open(encoding="utf-8", newline="") as file:
        return tuple(csv.DictReader(file))
