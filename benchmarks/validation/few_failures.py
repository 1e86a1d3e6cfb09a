"""Small fleets with few failures or none: does next year's interval cover, and are the spares sensible?"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from benchmarks.validation import truth
from benchmarks.validation.end_to_end import LEAD_TIME_DAYS, SERVICE_LEVEL, Result
from benchmarks.validation.tables import percent, table, verdict
from benchmarks.validation.truth import Fleet
from benchmarks.validation.wrong_models import KINDS
from pipeline.arrays import Float64

FAILURES = (0, 5, 15)
LEAST_COVERAGE = 0.85


@dataclass(frozen=True)
class Scores:
    coverage: float  # the true chance that next year's count lies in the 90 % interval
    expected: float
    truly_expected: float
    spares: int
    spares_needed: int

    @property
    def absurd(self) -> bool:
        return self.spares > 2 * self.spares_needed + 3


def fleets(failures: int) -> list[Fleet]:
    """Return a fleet of each kind with records_start, and another without."""
    kinds = [replace(kind, records_start_set=is_set) for is_set in (True, False) for kind in KINDS]
    return [_small(kind, failures, 100_000 * (failures + 1) + 1000 * i) for i, kind in enumerate(kinds)]


def _small(kind: Fleet, failures: int, seed: int) -> Fleet:
    rng = np.random.default_rng([seed, 2])
    sites, simulated_life = int(rng.integers(100, 201)), math.exp(rng.uniform(math.log(5), math.log(80)))
    # Without records_start, no failure on record means that none was written down.
    listed = bool(failures) or kind.records_start_set
    expected = (failures or 0.5) if listed else rng.uniform(2, 15)
    other = expected / 2 / (sites * truth.RECORDED_YEARS) if kind.other_failures_per_year else 0.0
    fleet = replace(kind, sites=sites, seed=seed, simulated_life_years=simulated_life)
    fleet = truth.expecting(replace(fleet, other_failures_per_year=other, scrapped_listed=listed), expected)
    while not failures and truth.simulate(fleet).failures_on_record:
        fleet = replace(fleet, seed=fleet.seed + 1)
    return fleet


def count_chances(risks: pd.Series) -> Float64:
    """Return the chance of 0, 1, 2... failures among independent units."""
    return reduce(np.convolve, ([1 - risk, risk] for risk in risks), np.ones(1))


def scores(result: Result) -> Scores:
    """All causes are scored where the product counts them, and else wear alone."""
    year = result.next_year
    if pd.isna(year["expected_all_failures"]):
        name, risks, spares = "failures", result.units["wear_1y"], result.spares["spares"]
    else:
        name, risks, spares = "all_failures", result.units["any_1y"], result.spares["spares_all_causes"]
    covered = count_chances(risks)[int(year[f"{name}_p05"]) : int(year[f"{name}_p95"]) + 1].sum()
    in_lead_time = count_chances(1 - (1 - risks) ** (LEAD_TIME_DAYS / 365.25))
    needed = np.searchsorted(np.cumsum(in_lead_time), SERVICE_LEVEL)
    return Scores(float(covered), year[f"expected_{name}"], risks.sum(), int(spares), int(needed))


def _row(results: list[Result]) -> tuple[object, ...]:
    found = [scores(result) for result in results]
    counts, coverage = [result.failures_on_record for result in results], [each.coverage for each in found]
    most = max(found, key=lambda each: (each.spares, -each.spares_needed))
    return (
        f"{min(counts)} to {max(counts)}" if max(counts) else 0,
        "set" if results[0].fleet.records_start_set else "not set",
        percent(float(np.mean(coverage))),
        percent(min(coverage)),
        "{:.2f} / {:.2f}".format(*np.mean([(each.expected, each.truly_expected) for each in found], axis=0)),
        f"{most.spares} / {most.spares_needed}",
        "{:+d} to {:+d}".format(*np.sort([each.spares - each.spares_needed for each in found])[[0, -1]]),
        verdict(bool(np.mean(coverage) >= LEAST_COVERAGE) and not any(each.absurd for each in found)),
    )


def report(results: list[list[Result]]) -> str:
    """`results` has a list for each of FAILURES."""
    header = "Failures on record", "`records_start`", "Coverage", "In the worst fleet", "Expected / true"
    rows = [
        _row([result for result in alike if result.fleet.records_start_set == is_set])
        for alike in results
        for is_set in (True, False)
    ]
    return table((*header, "Most spares / their need", "Spares over need", "Result"), rows)
