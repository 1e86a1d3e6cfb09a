"""Part of the calibrate step: what the failure model knows of each unit besides its wear."""

import json
from difflib import get_close_matches

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.failure_model import Covariates
from pipeline.model.calibration.ledger_factors import LedgerTerm, ledger_factors
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.warnings.results import FACTOR_GIVES_OUTCOME_AWAY
from pipeline.wording import first_few

_LOAD_CLASSES = {
    **dict.fromkeys(("measured", "meters"), "that was measured"),
    **dict.fromkeys(("energy", "peak", "ledger"), "from bills, peaks or the ledger"),
    **dict.fromkeys(("customers", "fleet", "default"), "that was assumed"),
}
_INTERNAL = ("file", "line", "extra", "ledger_id", "dated_by_failure")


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
    ledger, columns = fleet.ledger.drop(columns=list(_INTERNAL)), {}
    wanted = run.settings.forecast.factors
    extra = pd.DataFrame([json.loads(text) for text in fleet.ledger["extra"]] if wanted else [])
    known = {
        name.casefold(): table[name]
        for table in (extra, ledger)
        for name in table
        if table[name].notna().any()
    }
    for name in ("rated_kva", "manufacturer", *wanted):
        if (cells := known.get(name.casefold())) is not None:
            columns[cells.name] = cells
        elif name.casefold() not in {*ledger, *map(str.casefold, extra)}:
            near = get_close_matches(name.casefold(), known, 1)
            hint = f"Did you mean {near[0]}?" if near else f"Its columns are {first_few(sorted(known), 30)}."
            raise InputError(
                f"{run.workspace.settings_file}: forecast.factors names {name!r}, which the ledger lacks. {hint}"
            )
    return pd.DataFrame(columns)
