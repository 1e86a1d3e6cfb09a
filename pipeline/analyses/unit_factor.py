"""A unit's calibration factor, read back from the published tables."""

import math

from pipeline.model.reliability.weibull import Z_95
from pipeline.model.restoration.outlook import Factor
from pipeline.publish.read.records import Record


def published_factors(calibration: Record, own: Record, failed: bool) -> tuple[Factor, Factor, float]:
    """Return an unmeasured unit's factor, this unit's, and this unit's over the fleet's for the exposure model."""
    measured, fleet_sd = calibration["evidence"] == "measurements", _log_sd(calibration)
    spread = math.hypot(fleet_sd, calibration["unit_scatter"] or 0.0)
    fleet = Factor.rounded(math.log(calibration["rate_factor"]), spread, fleet_sd)
    if not own or not (measured or failed):
        return fleet, fleet, 1.0
    factor = Factor.rounded(math.log(own["rate_factor"]), _log_sd(own), fleet_sd)
    return fleet, factor, own["rate_factor"] / calibration["rate_factor"] if measured else 1.0


def _log_sd(row: Record) -> float:
    return math.log(row["rate_factor"] / row["rate_factor_lo"]) / Z_95 if row["rate_factor_lo"] else 0.0
