"""Warnings about what the simulation had to assume, and about results that strain the model."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Float64
from pipeline.stages.fleet.step import Fleet
from pipeline.stages.simulate.batch import Simulated
from pipeline.wording import counted, first_few

_STALE_YEARS = 2.0
_TABLE_TOLERANCE = 0.005
_OUTLIVED_SHARE = 0.1


def naming(fleet: Fleet, chosen: Iterable[object], message: str) -> Iterator[str]:
    """Yield the message, if any unit is chosen, with `{units}` replaced by their count and first ids."""
    if ids := list(compress(fleet.ids, chosen)):
        yield message.replace("{units}", f"{counted(len(ids), 'unit')} ({first_few(ids, 5)})")


def load_cautions(fleet: Fleet, simulated: list[Simulated], max_peak_pu: float) -> Iterator[str]:
    levels = {
        "ledger": "the level in the ledger",
        "fleet": "the fleet's median level, which may be far from the truth",
        "default": "inputs.default_mean_load_pu",
    }
    for source, level in levels.items():
        yield from naming(
            fleet,
            (unit.load_source == source for unit in simulated),
            f"There is no usable load for {{units}}: a typical shape was scaled to {level}.",
        )
    measured = np.array([unit.load_source == "measured" for unit in simulated])
    yield from naming(
        fleet,
        ~measured & [unit.peak_load_pu > max_peak_pu for unit in simulated],
        f"The assumed load of {{units}} peaks above {max_peak_pu:g} pu, and those peaks decide their lives."
        " If their load is flatter than is typical, give peak_load_pu in place of mean_load_pu, or load files.",
    )
    yield from naming(
        fleet,
        measured & [unit.outlook.history.shape_months >= 3 for unit in simulated],
        "Three or more months of the year were never measured for {units}: those months follow a typical shape.",
    )
    yield from naming(
        fleet,
        measured & [unit.outlook.lead_years - 0.5 > _STALE_YEARS for unit in simulated],
        f"The load of {{units}} stops over {_STALE_YEARS:.0f} years before their end dates:"
        " the years since are assumed from futures.load_growth_pct.",
    )
    yield from naming(
        fleet,
        (unit.peak_load_pu == 0 for unit in simulated),
        "The load of {units} is zero all year. If a meter is at fault, their ageing is understated.",
    )
    yield from naming(
        fleet,
        (
            unit.outlook.table is not None and unit.outlook.table.error > _TABLE_TOLERANCE
            for unit in simulated
        ),
        f"The future ageing of {{units}} may be off by over {_TABLE_TOLERANCE:.1%}: their response table did"
        " not converge. Narrower spreads under [futures] would cure it.",
    )


def wear_cautions(fleet: Fleet, method: NDArray[np.str_], life_used: Float64) -> Iterator[str]:
    outlived = method == "outlived_model"
    if outlived.sum() > _OUTLIVED_SHARE * (~fleet.in_service).sum():
        yield from naming(
            fleet,
            outlived,
            "The model is too harsh for this fleet: the simulated DP is below 200 in {units} still working when"
            " scrapped. Check the load and ratings, then ageing.moisture and ageing.rate_factor.",
        )
    yield from naming(
        fleet,
        fleet.in_service & (life_used > 1),
        "The simulated DP is below 200 in {units} still in service. Relative ageing levels off there, so"
        " afr_per_year understates how far they stand out.",
    )
