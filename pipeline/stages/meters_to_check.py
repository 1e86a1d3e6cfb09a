"""Part of the risk step: what the units with suspect load would risk if their meters were right."""

import numpy as np

from pipeline.model.batches.packed import unpack
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.forecast.hazards import Hazards, UnitModel, unit_hazard
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet


def list_meters_to_check(
    run: Run, fleet: Fleet, simulated: list[Simulated], calibration: Calibration, hazards: Hazards
) -> None:
    """Publish `meters_to_check`."""
    sites = hazards.exposure_sites
    for place, i in enumerate(np.flatnonzero(fleet.in_service)):
        unit = simulated[i]
        if unit.suspicion and unit.as_read:
            outlook, draws = unpack(run.spool.read(unit.as_read.outlook_at)), calibration.exposure.wear
            if outlook.history.life_used > unit.life_used:
                # Frailty would explain the extra wear as misjudged, which is the doubt set aside here.
                draws = draws.without_frailty()
            model = UnitModel(draws, sites.typical, sites.load_class[place], sites.factors[place])
            if_right = unit_hazard(outlook, model, calibration.relative[i], run.settings.futures.seed)
            run.writer.append(
                "meters_to_check",
                {
                    "unit_id": [fleet.ids[i]],
                    "load_suspect": unit.suspicion.reason,
                    "months": [np.array(unit.suspicion.months, "datetime64[M]").astype(str).tolist()],
                    "load_source": unit.load_source,
                    "failure_probability_1y": -np.expm1(-hazards.by_exposure[place, 1]),
                    "failure_probability_1y_if_right": -np.expm1(-if_right[1]),
                    "life_used_if_right": outlook.history.life_used * calibration.factors[i].value,
                },
            )
