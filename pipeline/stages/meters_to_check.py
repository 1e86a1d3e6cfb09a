"""Part of the risk step: what the units with suspect load would risk if their meters were right."""

import numpy as np

from pipeline.model.batches.restore import UnitToRestore, restore_batch
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.forecast.hazards import Hazards
from pipeline.model.reliability.ahead import hazard_ahead
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet


def list_meters_to_check(
    run: Run, fleet: Fleet, simulated: list[Simulated], calibration: Calibration, hazards: Hazards
) -> None:
    """Publish `meters_to_check`."""
    for place, i in enumerate(np.flatnonzero(fleet.in_service)):
        unit = simulated[i]
        if unit.suspicion and unit.as_read:
            job = UnitToRestore(
                fleet.units[i], unit.as_read.outlook, calibration.factors[i], calibration.relative[i]
            )
            lives = restore_batch([job], 1, calibration.exposure)
            run.writer.append(
                "meters_to_check",
                {
                    "unit_id": [fleet.ids[i]],
                    "load_suspect": unit.suspicion.reason,
                    "months": [np.array(unit.suspicion.months, "datetime64[M]").astype(str).tolist()],
                    "load_source": unit.load_source,
                    "failure_probability_1y": -np.expm1(-hazards.by_exposure[place, 1]),
                    "failure_probability_1y_if_right": -np.expm1(
                        -hazard_ahead(calibration.exposure, lives.exposure_path)[:, 1]
                    ),
                    "life_used_if_right": lives.life_used,
                },
            )
