"""A fleet for each way in which the truth can differ from the model, scored on the next five years."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.validation import truth
from benchmarks.validation.end_to_end import Result
from benchmarks.validation.tables import table, verdict
from benchmarks.validation.truth import Fleet
from pipeline.model.forecast.scores import auc

MANY_FAILURES = 300
COUNT_TOLERANCE, AUC_TOLERANCE, TOP_TOLERANCE = 0.15, 0.01, 0.30
TOP_SHARE = 0.02
KINDS = (
    Fleet("as assumed"),
    Fleet("wear misjudged", misjudged_log_sd=0.9),
    Fleet("too steep in load", steepness=1 / 1.8),
    Fleet("load has no bearing", steepness=0.0),
    Fleet(
        "other causes, unlabelled", misjudged_log_sd=0.9, other_failures_per_year=0.02, causes_recorded=False
    ),
    Fleet("a bad maker", bad_maker_factor=2.0),
    Fleet("only FAILED", causes_recorded=False),
    Fleet("load known to 15 %", load_error_log_sd=0.15),
)


@dataclass(frozen=True)
class Scores:
    count_ratio: float
    auc: float
    auc_by_age: float
    top_ratio: float

    def misses(self) -> list[str]:
        met = {
            "count": abs(self.count_ratio - 1) <= COUNT_TOLERANCE,
            "AUC": self.auc >= self.auc_by_age - AUC_TOLERANCE,
            "top": abs(self.top_ratio - 1) <= TOP_TOLERANCE,
        }
        return [name for name in met if not met[name]]


def fleets() -> list[Fleet]:
    few = truth.expecting(Fleet("few failures, wear misjudged", sites=500, misjudged_log_sd=0.9), 14)
    return [replace(kind, seed=seed) for seed, kind in enumerate(KINDS, 1)] + [few]


def _expected_auc(score: pd.Series, risk: pd.Series) -> float:
    """Each unit counts as a failure by its true risk, and as a survivor by the rest."""
    return auc(np.tile(score, 2), np.repeat([True, False], len(score)), np.concatenate([risk, 1 - risk]))


def scores(units: pd.DataFrame, column: str = "any_failure_probability_5y") -> Scores:
    forecast, risk = units[column], units["any_5y"]
    top = forecast.nlargest(round(TOP_SHARE * len(units))).index
    return Scores(
        forecast.sum() / risk.sum(),
        _expected_auc(forecast, risk),
        _expected_auc(units["age_years"], risk),
        forecast[top].sum() / risk[top].sum(),
    )


def _row(result: Result) -> tuple[object, ...]:
    units = result.units
    found, paper = scores(units), scores(units, "afr_probability_5y")
    outcome = " ".join([verdict(not found.misses()), ", ".join(found.misses())]).strip()
    return (
        result.fleet.name,
        result.failures_on_record,
        f"{found.count_ratio:.2f}",
        f"{found.auc:.3f} / {found.auc_by_age:.3f}",
        f"{found.top_ratio:.2f}",
        outcome if result.failures_on_record >= MANY_FAILURES else "no target",
        f"{units['failure_probability_5y'].sum() / units['wear_5y'].sum():.2f}",
        f"{paper.count_ratio:.2f} / {paper.auc:.3f}",
    )


def report(results: list[Result]) -> str:
    header = "Truth", "Failures on record", "Count", "AUC / by age", "Top 2 %", "Result"
    return table((*header, "Count, wear only", "Huang's AFR: count / AUC"), map(_row, results))
