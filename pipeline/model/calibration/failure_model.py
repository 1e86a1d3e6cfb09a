"""The likelihood of a fleet's failures, from wear and from other causes.

    wear      w = u · (r / r̄)^(b − 1) · exp(β·x)
    ageing    H = ln(1 + θ (w / η)^k) / θ        a Weibull in wear, with a gamma frailty
    other     λ = λ0 · exp(γ·x) · the year's factor

u is a unit's uncalibrated life used, r its yearly wear, and x its ledger factors. docs/forecast.md has the priors.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from pipeline.arrays import Flags, Float64, Integers
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.calibration.sampling import Target
from pipeline.model.reliability.ahead import FrailtyDraws, frailty_hazard

SHAPE_PRIOR = LogNormal(math.log(5), 0.5)
FRAILTY_PRIOR = LogNormal(math.log(0.3), 1.0)
OTHER_PRIOR = LogNormal(math.log(0.003), 2.0)
TRUST_MEAN, TRUST_SD, _TRUST_BY_SOURCE_SD = 0.8, 0.3, 0.3
WEAR_FACTOR_SD, OTHER_FACTOR_SD = 0.2, 0.3
YEAR_LOG_SD = 0.2
_SURVIVAL_UNIT_YEARS = 100.0  # the fleet exists, so its units are not all about to fail
_SURVIVAL_HALVED_AT = 30  # failures on record, which say better how many are about to
_EARLIEST_FAILURE = 0.05  # of the typical life used
AGE_NODES = np.array([-1.2247, 0.0, 1.2247])  # three equally likely values with a normal's variance
_FITTED_YEARS = 15
_SAMPLED_UNITS = 300
_CELLS = 2**16
_TINY = 1e-12


@dataclass(frozen=True, kw_only=True)
class Covariates:
    """A row per unit."""

    log_yearly_wear: Float64  # over the fleet's median
    load_class: Integers  # from 0: b may differ between these
    factors: Float64

    @property
    def classes(self) -> int:
        return int(self.load_class.max(initial=0)) + 1

    @property
    def design(self) -> Float64:
        """The columns whose effects add to the log of wear: one for each class of load, then the factors."""
        by_class = (self.load_class[:, None] == np.arange(self.classes)) * self.log_yearly_wear[:, None]
        return np.hstack([by_class, self.factors])


class Parameters(NamedTuple):
    """Draws run along the last axis."""

    wear: FrailtyDraws
    log_other: Float64 | None
    other_effects: Float64
    log_years: Float64  # the first stands for all earlier years, and is 0


class _Spans(NamedTuple):
    """Stretches of wear whose hazard counts against the model, each with a weight."""

    design: Float64
    log_end: Float64
    log_growth: Float64  # from the start to the end
    age_error: Float64
    weight: Float64


class FailureModel:
    """`other` is the prior of λ0, or None to leave other causes out. `relative` multiplies each unit's life used."""

    def __init__(
        self,
        records: ServiceRecords,
        relative: Float64,
        covariates: Covariates,
        scale: LogNormal,
        other: LogNormal | None,
    ) -> None:
        self._classes, factors = covariates.classes, covariates.factors.shape[1]
        design, rate = covariates.design, np.maximum(records.life_used_per_year * relative, _TINY)
        start, end = records.entry_life_used * relative, records.exit_life_used * relative
        years, failed, undated = (
            records.exit_years - records.entry_years,
            records.any_failure,
            records.age_log_sd > 0,
        )
        # An estimated age says nothing of how the hazard rises, so it is held at that of the middle of the records.
        middle = np.maximum(end + rate * (records.middle_years - records.exit_years), end / 4) + _TINY

        def spans(rows: Flags, first: Float64, last: Float64, weight: Float64) -> _Spans:
            row = np.repeat(np.flatnonzero(rows), np.where(undated[rows], len(AGE_NODES), 1))
            error = np.zeros(len(row))
            error[undated[row]] = np.tile(AGE_NODES, np.count_nonzero(undated & rows))
            log_first, log_last = (np.log(np.maximum(each[row], _TINY)) for each in (first, last))
            share = np.where(undated[row], 1 / len(AGE_NODES), 1.0)
            return _Spans(
                design[row],
                log_last,
                np.maximum(log_last - log_first, 0),
                error * records.age_log_sd[row],
                weight[row] * share,
            )

        instant = 0.02 * middle
        watched = spans(
            years > 0,
            np.where(undated, middle - instant / 2, start),
            np.where(undated, middle + instant / 2, end),
            np.where(undated, years * rate / instant, 1.0),
        )
        unit_years = _SURVIVAL_UNIT_YEARS / (1 + (failed.sum() / _SURVIVAL_HALVED_AT) ** 2)
        each = _standing_for_all(records.in_service, end) * unit_years
        ahead = spans(each > 0, end, end + rate, each)
        self._spans = _Spans._make(np.concatenate(pair) for pair in zip(watched, ahead, strict=True))
        self._is_ahead = np.arange(len(self._spans.weight)) >= len(watched.weight)
        self._weight = self._spans.weight * (self._is_ahead | records.survival_counts)

        at_failure = np.where(undated, middle, end)
        # One mislabelled failure of unaged paper would otherwise flatten the whole curve.
        if records.failed.any():
            floor = _EARLIEST_FAILURE * max(np.median(at_failure[records.failed]), np.median(end))
            at_failure = np.where(records.failed, np.maximum(at_failure, floor), at_failure)
        self._log_wear = np.log(np.maximum(at_failure[failed], _TINY))
        self._log_pace = np.log(rate[failed]) - self._log_wear
        self._failed_design, self._failed_factors = design[failed], covariates.factors[failed]
        self._age_errors = (
            records.age_log_sd[failed] * (AGE_NODES if undated[failed].any() else np.zeros(1))[:, None]
        )
        self._not_wear, self._not_other = (
            np.where(each[failed], -np.inf, 0) for each in (records.failed_otherwise, records.failed)
        )
        self._factors = covariates.factors
        self._exposure, self._failure_year = _by_year(records)
        self.year_log_sd = _year_log_sd(
            self._exposure[:, 1:].sum(axis=0), self._failure_year[~records.failed[failed]] - 1
        )

        blocks = {
            "scale": ([scale.log], scale.sd),
            "shape": ([SHAPE_PRIOR.log], SHAPE_PRIOR.sd),
            "frailty": ([FRAILTY_PRIOR.log], FRAILTY_PRIOR.sd),
            "trust": ([math.log(TRUST_MEAN / (2 - TRUST_MEAN))], 0.6),  # its prior is on b itself
            "other": ([other.log], other.sd) if other else ([], 0.0),
            "by source": ([0.0] * (self._classes > 1) * self._classes, _TRUST_BY_SOURCE_SD),
            "wear factors": ([0.0] * factors, WEAR_FACTOR_SD),
            "other factors": ([0.0] * factors * bool(other), OTHER_FACTOR_SD),
            "years": (
                [-(self.year_log_sd**2) / 2] * (self._exposure.shape[1] - 1) * bool(other),
                self.year_log_sd,
            ),
        }
        self._mean = np.concatenate([means for means, _ in blocks.values()])
        self._sd = np.concatenate([[sd] * len(means) for means, sd in blocks.values()])
        ends = np.cumsum([len(means) for means, _ in blocks.values()])
        self._at = {
            name: slice(stop - len(blocks[name][0]), stop) for name, stop in zip(blocks, ends, strict=True)
        }
        self._precision = self._sd**-2.0
        self._precision[self._at["trust"]] = 0
        self._has_other = other is not None

    def target(self) -> Target:
        """Return the posterior, with a start at which wear explains the failures, and one at which it explains none."""
        log_wear = self._spans.log_end if len(self._spans.log_end) else self._mean[:1]
        starts = [self._mean.copy(), self._mean.copy()]
        starts[0][0], starts[1][0] = (
            np.quantile(log_wear, 0.9) + 0.4,
            max(log_wear.max() + 1.5, self._mean[0]),
        )
        tails = [(0, 1.0)]
        if self._has_other:
            log_rate = math.log((len(self._log_wear) + 0.5) / (self._exposure.sum() + 1))
            starts[0][self._at["other"]], starts[1][self._at["other"]] = log_rate - 2, log_rate
            tails.append((self._at["other"].start, -1.0))
        return Target(
            at=self._value_and_gradient,
            over=self._values,
            scale=self._sd,
            core=self._at["other"].stop,
            starts=starts,
            tails=tails,
        )

    def parameters(self, points: Float64) -> Parameters:
        """Return rows of the sampler's coordinates in the model's terms."""
        part = {name: points[:, own].T for name, own in self._at.items()}
        trust = 2 * expit(part["trust"] + (part["by source"] if self._classes > 1 else 0))
        wear = FrailtyDraws(
            part["scale"][0],
            np.exp(part["shape"][0]),
            np.exp(part["frailty"][0]),
            np.vstack([trust - 1, part["wear factors"]]),
        )
        log_years = np.vstack([np.zeros(len(points)), part["years"]])
        return Parameters(
            wear, part["other"][0] if self._has_other else None, part["other factors"], log_years
        )

    def failures_from_wear(self, parameters: Parameters) -> Float64:
        """Return how many of the recorded failures each draw puts down to wear."""
        by_wear, _, total = self._log_rates(parameters)
        return np.exp(logsumexp(by_wear, axis=0) - total).sum(axis=0)

    def implied_failures(self, parameters: Parameters) -> float:
        """Return the ageing failures that the model expects in the years on record."""
        return float(
            self._summed_hazard(parameters.wear, (self._spans.weight * ~self._is_ahead)[None]).mean()
        )

    def _log_rates(self, p: Parameters) -> tuple[Float64, Float64, Float64]:
        """Return each failure's log rate by wear (for each likely age), by other causes, and in all."""
        wear = p.wear
        log_z = wear.log_power(self._failed_design, self._log_wear, self._age_errors[..., None])
        by_wear = np.log(wear.shape / wear.frailty / len(log_z)) + log_expit(log_z + np.log(wear.frailty))
        by_wear += (self._log_pace + self._not_wear)[:, None]
        other = np.full(by_wear.shape[1:], -np.inf)
        if p.log_other is not None:
            other = (
                p.log_other
                + self._failed_factors @ p.other_effects
                + p.log_years[self._failure_year]
                + self._not_other[:, None]
            )
        return by_wear, other, np.logaddexp(np.logaddexp.reduce(by_wear), other)

    def _summed_hazard(self, wear: FrailtyDraws, weights: Float64) -> Float64:
        """In float32 and a few rows at a time, since this is most of the work."""
        wear, total = wear.as_float32(), np.zeros((len(weights), len(wear.shape)))
        step, counted = max(_CELLS // len(wear.shape), 1), np.flatnonzero(weights.any(axis=0))
        for start in range(0, len(counted), step):
            rows = counted[start : start + step]
            design, log_end, log_growth, age_error, _ = (
                each[rows].astype(np.float32) for each in self._spans
            )
            log_z = wear.log_power(design, log_end, age_error[:, None])
            total += weights[:, rows].astype(np.float32) @ frailty_hazard(wear, log_z, log_growth[:, None])
        return total

    def _log_prior(self, points: Float64) -> Float64:
        half = expit(points[:, self._at["trust"].start])
        on_trust = np.log(half * (1 - half)) - 0.5 * ((2 * half - TRUST_MEAN) / TRUST_SD) ** 2
        return on_trust - 0.5 * (points - self._mean) ** 2 @ self._precision

    def _values(self, points: Float64) -> tuple[Float64, Float64]:
        values, next_year = np.empty((2, len(points)))
        for start in range(0, len(points), 256):
            own = slice(start, start + 256)
            p = self.parameters(points[own])
            hazard, next_year[own] = self._summed_hazard(
                p.wear, np.array([self._weight, self._weight * self._is_ahead])
            )
            if p.log_other is not None:
                exposure = self._exposure.T @ np.exp(self._factors @ p.other_effects)
                hazard += np.exp(p.log_other) * (exposure * np.exp(p.log_years)).sum(axis=0)
            values[own] = self._log_rates(p)[2].sum(axis=0) - hazard + self._log_prior(points[own])
        return values, next_year

    def _value_and_gradient(self, point: Float64) -> tuple[float, Float64]:
        p, at, spans = self.parameters(point[None]), self._at, self._spans
        shape, frailty = float(p.wear.shape[0]), float(p.wear.frailty[0])
        gradient, effects = -(point - self._mean) * self._precision, np.zeros(len(p.wear.effects))

        def pull(slope: Float64, logit: Float64, error: Float64, design: Float64) -> None:
            """Add a term's slope in ln θz to the gradient."""
            gradient[0] -= shape * slope.sum()
            gradient[1] += (slope * (logit - math.log(frailty) + error)).sum()
            gradient[2] += slope.sum()
            effects[:] += shape * slope.sum(axis=0) @ design

        at_end = p.wear.log_power(spans.design, spans.log_end, spans.age_error[:, None])[:, 0] + math.log(
            frailty
        )
        logit, signed = (
            np.array([at_end, at_end - shape * spans.log_growth]),
            np.array([-self._weight, self._weight]) / frailty,
        )
        tail = np.exp(-np.abs(logit))
        value = float((signed * (np.maximum(logit, 0) + np.log1p(tail))).sum())
        pull(signed * np.where(logit > 0, 1, tail) / (1 + tail), logit, spans.age_error, spans.design)
        gradient[2] -= value

        by_wear, other, total = (each[..., 0] for each in self._log_rates(p))
        logit = p.wear.log_power(self._failed_design, self._log_wear, self._age_errors[..., None])[
            ..., 0
        ] + math.log(frailty)
        share = np.exp(by_wear - total)
        pull(share * expit(-logit), logit, self._age_errors, self._failed_design)
        gradient[1:3] += share.sum() * np.array([1, -1])
        value += float(total.sum())

        if p.log_other is not None:
            rate, year = (
                np.exp(p.log_other + self._factors @ p.other_effects[:, 0]),
                np.exp(p.log_years[:, 0]),
            )
            expected, share = rate * (self._exposure @ year), np.exp(other - total)
            value -= float(expected.sum())
            gradient[at["other"]] += share.sum() - expected.sum()
            gradient[at["other factors"]] += share @ self._failed_factors - expected @ self._factors
            gradient[at["years"]] += (
                np.bincount(self._failure_year, share, len(year)) - rate @ self._exposure * year
            )[1:]

        trust, half = p.wear.effects[: self._classes, 0] + 1, float(expit(point[at["trust"].start]))
        by_class = effects[: self._classes] * trust * (1 - trust / 2)
        gradient[at["trust"]] += (
            by_class.sum() + 1 - 2 * half - (2 * half - TRUST_MEAN) / TRUST_SD**2 * 2 * half * (1 - half)
        )
        gradient[at["by source"]] += by_class if self._classes > 1 else 0
        gradient[at["wear factors"]] += effects[self._classes :]
        return value + float(self._log_prior(point[None])[0]), gradient


def _standing_for_all(in_service: Flags, wear: Float64) -> Float64:
    """Return weights that give the mean hazard in service: from the most worn units, and an even sample of the rest."""
    order = np.flatnonzero(in_service)[np.argsort(-wear[in_service], kind="stable")]
    weight, step = np.zeros(len(wear)), max(len(order) // _SAMPLED_UNITS, 1)
    weight[order[:_SAMPLED_UNITS]], weight[order[_SAMPLED_UNITS + step // 2 :: step]] = 1, step
    return weight / max(len(order), 1)


def _by_year(records: ServiceRecords) -> tuple[Float64, Integers]:
    """Return each unit's time on record by calendar year, and each failure's year. Year 0 is all the early ones."""
    first, last = (records.commissioned_year + each for each in (records.entry_years, records.exit_years))
    watched = (last > first) | records.any_failure
    if not watched.any():
        return np.zeros((len(first), 1)), np.zeros(0, np.int64)
    end = math.ceil(last[watched].max() - 0.01)
    edges = np.array(
        [-np.inf, *range(max(math.floor(first[watched].min() + 0.01), end - _FITTED_YEARS), end), np.inf]
    )
    exposure = np.diff(np.clip(edges, first[:, None], last[:, None]), axis=1)
    return exposure, np.searchsorted(edges, last[records.any_failure], "right") - 1


def _year_log_sd(exposure: Float64, year: Integers) -> float:
    """The scatter of the yearly rates beyond chance and a trend. YEAR_LOG_SD counts for four years of it."""
    counts = np.bincount(year[year >= 0], minlength=len(exposure))
    expected = exposure * counts.sum() / max(exposure.sum(), _TINY)
    if len(years := np.flatnonzero(expected >= 10)) < 4:
        return YEAR_LOG_SD
    logs, chance = np.log((counts[years] + 0.5) / expected[years]), float(np.mean(1 / expected[years]))
    freedom = len(years) - 2
    variance = float(((logs - np.polyval(np.polyfit(years, logs, 1), years)) ** 2).sum()) / freedom - chance
    weight = freedom * (YEAR_LOG_SD**2 / (YEAR_LOG_SD**2 + chance)) ** 2
    return math.sqrt((4 * YEAR_LOG_SD**2 + weight * max(variance, 0)) / (4 + weight))
