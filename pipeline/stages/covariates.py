"""Part of the calibrate step: what the failure model knows of each unit besides its wear."""

import numpy as np
import pandas as pd

from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.failure_model import Covariates
from pipeline.model.calibration.ledger_factors import LedgerTerm, ledger_factors
from pipeline.stages.context import Run
from pipeline.stages.fleet.named_columns import named_columns
from pipeline.stages.fleet.units import Fleet
from pipeline.warnings.results import FACTOR_GIVES_OUTCOME_AWAY

_LOAD_CLASSES = {
    **dict.fromkeys(("measured", "meters"), "that was measured"),
    **dict.fromkeys(("energy", "peak", "ledger"), "from bills, peaks or the ledger"),
    **dict.fromkeys(("customers", "fleet", "default"), "that was assumed"),
}


def covariates_of(
    run: Run, fleet: Fleet, simulated: list[Simulated]
) -> tuple[Covariates, list[str], tuple[LedgerTerm, ...]]:
    """Return the covariates, and the names of their classes of load and factors."""
    factors = ledger_factors(_columns(run, fleet), ~fleet.in_service)
    run.warnings.extend(FACTOR_GIVES_OUTCOME_AWAY(column=name) for name in factors.leaking)
    classes, load_class = np.unique(
        [_LOAD_CLASSES[unit.load_source] for unit in simulated], return_inverse=True
    )
    growth = float(np.median([unit.wear_growth_per_year for unit in simulated]))
    return (
        Covariates(wear_growth_per_year=growth, load_class=load_class, factors=factors.values),
        classes.tolist(),
        factors.terms,
    )


def _columns(run: Run, fleet: Fleet) -> pd.DataFrame:
    wanted = named_columns(run, fleet, "forecast.factors", run.settings.forecast.factors)
    columns = (fleet.ledger["rated_kva"], fleet.ledger["manufacturer"], *wanted.values())
    return pd.DataFrame({cells.name: cells for cells in columns if cells.notna().any()})
