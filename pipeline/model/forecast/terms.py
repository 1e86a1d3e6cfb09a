"""What the failure model learnt, as numbers and in an engineer's words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Float64
from pipeline.model.calibration.failure_fit import FailureFit
from pipeline.model.calibration.failure_model import (
    FRAILTY_PRIOR,
    GROWTH_TRUST_SD,
    SHAPE_PRIOR,
    TRUST_SD,
    YEAR_LOG_SD,
)
from pipeline.model.calibration.ledger_factors import LedgerTerm
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.reliability.ahead import Floats

_LEARNT = 0.75  # the posterior's spread over the prior's
_FEWEST_FAILURES = 5
_CANNOT_TELL = "The records cannot tell"


class Term(NamedTuple):
    term: str
    estimate: float | None
    estimate_lo: float | None
    estimate_hi: float | None
    records_tell: bool
    finding: str


def forecast_terms(
    fit: FailureFit, records: ServiceRecords, load_classes: Sequence[str], factors: Sequence[LedgerTerm]
) -> Iterator[Term]:
    """Yield the terms, those that matter most to a planner first."""
    wear, failures = fit.wear, int(records.any_failure.sum())
    share = _wear_share(fit.from_wear, failures)
    if records.lack_causes_and_ages:
        finding = (
            f"{_CANNOT_TELL} what share of the {failures:,} failures is from wear: they lack causes and ages."
        )
        share = share._replace(records_tell=False, finding=finding)
    yield share
    for name, trust in zip(load_classes, wear.trust, strict=True):
        yield _load_trust(trust, name if len(load_classes) > 1 else None, failures)
    yield _growth_trust(wear.growth_trust, failures)
    yield from _other_causes(fit, bool((records.any_failure & ~records.failed).any()))
    if not records.lack_causes_and_ages:  # else they were held at no effect
        for factor, effect in zip(factors, wear.effects, strict=True):
            yield _effect("wear", factor, effect, factors, wear.effects, "wear out {0} {1}")
    if fit.other and not fit.other.is_given:
        for factor, effect in zip(factors, fit.other.effects, strict=True):
            yield _effect(
                "other",
                factor,
                effect,
                factors,
                fit.other.effects,
                "fail of other causes {0} {2} often",
            )
    tell = bool(np.quantile(fit.from_wear, 0.05) >= 1)
    pct = 100 * np.exp(np.median(fit.log_median_threshold))
    words = f"Half of the typical units fail by {pct:,.0f} % of their uncalibrated paper life."
    yield _term(
        "wear_scale",
        np.exp(wear.log_scale),
        tell,
        words if tell else f"{_CANNOT_TELL} at what wear units fail.",
    )
    for name, draws, prior, meaning in (
        ("wear_shape", wear.shape, SHAPE_PRIOR, "how sharply failures set in with wear"),
        (
            "frailty",
            wear.frailty,
            FRAILTY_PRIOR,
            "how much units differ in ways that nothing on record shows",
        ),
    ):
        tell = bool(failures and np.log(draws).std() < _LEARNT * prior.sd)
        yield _term(
            name, draws, tell, f"The records show {meaning}." if tell else f"{_CANNOT_TELL} {meaning}."
        )


def _term(name: str, draws: Floats, records_tell: bool, finding: str) -> Term:
    low, high = np.quantile(draws, [0.025, 0.975]).tolist()
    return Term(name, min(max(float(draws.mean()), low), high), low, high, records_tell, finding)


def _wear_share(from_wear: Float64, failures: int) -> Term:
    if not failures:
        finding = "No failure is on record, so the records cannot tell what share is from wear."
        return Term("wear_share", None, None, None, False, finding)
    share = np.minimum(from_wear / failures, 1)
    low, high = 100 * np.quantile(share, [0.025, 0.975])
    span = f" ({low:.0f} to {high:.0f} %)" if high - low >= 1 else ""
    finding = f"{100 * share.mean():.0f} %{span} of failures are put down to wear ({failures:,} on record)."
    tell = high - low < 50 and failures >= _FEWEST_FAILURES
    return _term(
        "wear_share",
        share,
        bool(tell),
        finding if tell else f"{finding} {_CANNOT_TELL} that closely.",
    )


def _load_trust(trust: Floats, source: str | None, failures: int) -> Term:
    low, high = np.quantile(trust, [0.025, 0.975])
    load = f"load {source}" if source else "load"
    tell = bool(failures and trust.std() < _LEARNT * TRUST_SD)
    if not tell:
        finding = (
            f"{_CANNOT_TELL} how much {load} matters here, so it is taken to matter nearly as simulated."
        )
    elif high < 0.35:
        finding = f"Differences in {load} have little bearing on failure here: wear goes mostly by age."
    else:
        degree = "less than" if high < 0.9 else "more than" if low > 1.1 else "about as much as"
        real = f"{2 ** trust.mean():.1f} times the real wear"
        finding = f"Differences in {load} matter {degree} simulated: twice the simulated wear is {real}."
    return _term(f"load_trust: {source}" if source else "load_trust", trust, tell, finding)


def _growth_trust(trust: Floats, failures: int) -> Term:
    tell = bool(failures and trust.std() < _LEARNT * GROWTH_TRUST_SD)
    if not tell:
        finding = f"{_CANNOT_TELL} whether the fleet's growth matters beyond each unit's own load."
    elif trust.mean() < 0.5:
        finding = "The growth of load over the years speeds up failures less than simulated."
    else:
        finding = "The growth of load speeds up failures, so it is the units' own loads that are in doubt."
    return _term("growth_trust", trust, tell, finding)


def _other_causes(fit: FailureFit, on_record: bool) -> Iterator[Term]:
    name = "other_failures_per_year"
    if (other := fit.other) is None:
        yield Term(
            name, None, None, None, False, "Failures of other causes are not counted: none is on record."
        )
        return
    rate = np.exp(other.log_rate)
    finding = f"Lightning, faults and other causes take {100 * rate.mean():.2g} % of typical units a year"
    if other.is_given:
        finding += ", as afr.toml says"
    elif not on_record:
        finding = "No failure of another cause is on record, so next to none is forecast"
    yield _term(name, rate, on_record, f"{finding}.")
    finding = f"A year's other failures differ from the usual by about {100 * other.year_log_sd:.0f} %, beyond chance."
    yield Term("year_spread", other.year_log_sd, None, None, other.year_log_sd != YEAR_LOG_SD, finding)


def _effect(
    cause: str,
    factor: LedgerTerm,
    effect: Float64,
    factors: Sequence[LedgerTerm],
    effects: Floats,
    words: str,
) -> Term:
    name, units = factor.column, f"Units whose {factor.column} is a standard deviation higher"
    if factor.level is not None:
        name, units = f"{factor.column} = {factor.level}", f"Units whose {factor.column} is {factor.level}"
        # Only differences between a column's values are known.
        same = [
            i for i, each in enumerate(factors) if each.column == factor.column and each.level is not None
        ]
        if peers := [i for i in same if factors[i] != factor]:
            effect = effect - effects[peers].mean(axis=0)
    low, high = np.quantile(effect, [0.025, 0.975])
    tell = bool(low > 0 or high < 0)
    pct = 100 * np.expm1(effect.mean())
    change = words.format(f"{abs(pct):.0f} %", *(("faster", "more") if pct > 0 else ("more slowly", "less")))
    has_trend = LedgerTerm(factor.column, None) in factors
    than = "" if factor.level is None else " than their size suggests" if has_trend else " than the others"
    finding = f"{units} {change}{than}."
    return _term(
        f"{cause}: {name}",
        np.exp(effect),
        tell,
        finding if tell else f"{_CANNOT_TELL} that this makes a difference.",
    )
