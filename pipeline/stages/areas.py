"""Part of the decide step: the risk of each district, feeder or other area."""

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.publish.read.places import area_name
from pipeline.stages.context import Run
from pipeline.stages.fleet.named_columns import named_columns
from pipeline.stages.fleet.units import Fleet


def areas_of(run: Run, fleet: Fleet) -> dict[str, pd.Series]:
    """Return the columns of `decisions.areas`, or raise InputError if the ledger lacks one."""
    return named_columns(run, fleet, "decisions.areas", run.settings.decisions.areas)


def total_areas(run: Run, fleet: Fleet, probability: Float64, loss: Float64) -> None:
    """Publish `areas`, from the chance of failure and the expected loss of each unit in service."""
    units = pd.DataFrame(
        {"units_in_service": 1, "expected_failures": probability, "expected_loss_per_year": loss}
    )
    for column, cells in areas_of(run, fleet).items():
        codes, distinct = pd.factorize(cells[fleet.in_service])
        names = np.array([*map(area_name, distinct), None], object)[codes]
        totals = units.assign(area=names).groupby("area", dropna=False, as_index=False).sum()
        run.writer.append(
            "areas", {"area_column": column, **{name: totals[name].tolist() for name in totals}}
        )
