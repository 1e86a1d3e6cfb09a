"""The likelihood of a fleet's failures, from wear and from other causes.

    wear      w = u^b · v^(1 − b) · exp(β·x)
    ageing    H = ln(1 + θ (w / η)^k) / θ        a Weibull in wear, with a gamma frailty
    other     λ = λ0 · exp(γ·x) · the year's factor

u is a unit's uncalibrated life used, v a typical unit's of its age, and x its ledger factors.
docs/method/forecast.md has the priors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from pipeline.arrays import Flags, Float64, Integers, blocks
from pipeline.model.calibration.measured import LogNormal
from pipeline.model.calibration.observed import ServiceRecords
from pipeline.model.calibration.sampling import Target
from pipeline.model.calibration.survival_term import SurvivalTerm
from pipeline.model.calibration.typical_wear import typical_wear
from pipeline.model.calibration.wear_hazard import wear_hazard
from pipeline.model.reliability.ahead import Floats, FrailtyDraws, LogPaths

SHAPE_PRIOR = LogNormal(math.log(5), 0.5)
FRAILTY_PRIOR = LogNormal(math.log(0.3), 1.0)
OTHER_PRIOR = LogNormal(math.log(0.003), 2.0)
TRUST_MEAN, TRUST_SD, _TRUST_BY_SOURCE_SD = 0.8, 0.3, 0.3
GROWTH_TRUST_SD = 0.5
WEAR_FACTOR_SD, OTHER_FACTOR_SD = 0.2, 0.3
_HELD_SD = 1e-3
YEAR_LOG_SD = 0.2
SURVIVAL_UNIT_YEARS = 100.0  # the fleet exists, so its units are not all about to fail
_SURVIVAL_HALVED_AT = 30  # failures on record, which say better how many are about to
_EARLIEST_FAILURE = 0.05  # of the typical life used
AGE_NODES = np.array([-1.2247, 0.0, 1.2247])  # three equally likely values with a normal's variance
_INSTANT = 0.02  # of a life
_FITTED_YEARS = 15
_SAMPLED_UNITS = 300
_CELLS = 2**17  # worked at once
_TINY = 1e-12


@dataclass(frozen=True, kw_only=True)
class Covariates:
    """The arrays have a row per unit."""

    wear_growth_per_year: float  # of the median unit's ln pace
    load_class: Integers  # from 0: b may differ between these
    factors: Float64

    @property
    def classes(self) -> int:
        return int(self.load_class.max(initial=0)) + 1


class Parameters(NamedTuple):
    """Draws run along the last axis."""

    wear: FrailtyDraws
    log_other: Float64 | None
    other_effects: Float64
    log_years: Float64  # the first stands for all earlier years, and is 0


class _Spans(NamedTuple):
    """Stretches of wear whose hazard counts against the model, each with a weight."""

    kind: Integers
    pattern: Integers  # of ledger factors
    end: LogPaths  # (spans, 1), like the next
    rise: LogPaths  # from the start to the end
    age_error: Float64
    weight: Float64

    def then(self, other: "_Spans") -> "_Spans":
        def joined(mine: Any, theirs: Any) -> Any:
            if isinstance(mine, LogPaths):
                return LogPaths._make(map(joined, mine, theirs))
            return np.concatenate([mine, theirs])

        return _Spans._make(map(joined, self, other))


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
        self._patterns, pattern = _distinct_rows(covariates.factors)
        self.typical = typical_wear(records, covariates.wear_growth_per_year)
        rate, end, age = (
            np.maximum(records.life_used_per_year, _TINY),
            records.exit_life_used,
            records.exit_years,
        )
        years, failed, undated = age - records.entry_years, records.any_failure, records.age_log_sd > 0
        # An estimated age says nothing of how the hazard rises, so it is held at that of the middle of the records.
        middle = np.maximum(end + rate * (records.middle_years - age), end / 4) + _TINY
        middle_age = np.maximum(records.middle_years, age / 4) + _TINY
        instant_years = _INSTANT * np.minimum(middle / rate, middle_age)

        def logs(used: Float64, age_years: Float64) -> LogPaths:
            typical = self.typical.used(age_years, records.commissioned_year + age_years)
            return self.typical.logs(used, typical, age_years, relative).take((slice(None), None))

        def spans(weight: Float64, first: LogPaths, last: LogPaths) -> _Spans:
            rows = weight > 0
            row = np.repeat(np.flatnonzero(rows), np.where(undated[rows], len(AGE_NODES), 1))
            error = np.zeros(len(row))
            error[undated[row]] = np.tile(AGE_NODES, np.count_nonzero(undated & rows))
            return _Spans(
                covariates.load_class[row],
                pattern[row],
                last.take(row),
                last.minus(first).take(row),
                error * records.age_log_sd[row],
                weight[row] * np.where(undated[row], 1 / len(AGE_NODES), 1.0),
            )

        def held(side: float, used: Float64, age_years: Float64) -> LogPaths:
            step = side * instant_years / 2
            return logs(
                np.where(undated, middle + step * rate, used), np.where(undated, middle_age + step, age_years)
            )

        watched = spans(
            np.where(undated, years / instant_years, years > 0),
            held(-1, records.entry_life_used, records.entry_years),
            held(1, end, age),
        )
        unit_years = SURVIVAL_UNIT_YEARS / (1 + (failed.sum() / _SURVIVAL_HALVED_AT) ** 2)
        each = _standing_for_all(records.in_service, end * relative) * unit_years
        ahead = spans(each, logs(end, age), logs(end + rate, age + 1))
        self._spans = watched.then(ahead)
        self._is_ahead = np.arange(len(self._spans.weight)) >= len(watched.weight)
        self._weight = self._spans.weight * (self._is_ahead | records.survival_counts)
        self._survival = SurvivalTerm(*self._spans._replace(weight=self._weight))

        used, at_age = np.where(undated, middle, end), np.where(undated, middle_age, age)
        # One mislabelled failure of unaged paper would otherwise flatten the whole curve.
        if records.failed.any():
            floor = _EARLIEST_FAILURE * max(np.median(used[records.failed]), np.median(end))
            used = np.where(records.failed, np.maximum(used, floor), used)
            at_age = np.where(records.failed, np.maximum(at_age, _EARLIEST_FAILURE * np.median(age)), at_age)
        used, at_age = np.maximum(used, _TINY), np.maximum(at_age, 1e-3)
        step = 1e-6 * np.minimum(used / rate, at_age)
        self._at_failure = logs(used, at_age).take(failed)
        rise = logs(used + step * rate, at_age + step).take(failed).minus(self._at_failure)
        self._pace = LogPaths._make(each / step[failed, None] for each in rise)._replace(
            own=(rate / used)[failed, None], steady=1 / at_age[failed, None]
        )
        self._failed_kind, self._failed_factors = covariates.load_class[failed], covariates.factors[failed]
        self._age_errors = (
            records.age_log_sd[failed] * (AGE_NODES if undated[failed].any() else np.zeros(1))[:, None]
        )
        self._not_wear, self._not_other = (
            np.where(each[failed], -np.inf, 0) for each in (records.failed_otherwise, records.failed)
        )
        self._exposure, self._failure_year = _by_year(records, pattern)
        self.year_log_sd = _year_log_sd(
            self._exposure[:, 1:].sum(axis=0), self._failure_year[~records.failed[failed]] - 1
        )

        priors = {
            "scale": ([scale.log], scale.sd),
            "shape": ([SHAPE_PRIOR.log], SHAPE_PRIOR.sd),
            "frailty": ([FRAILTY_PRIOR.log], FRAILTY_PRIOR.sd),
            "trust": ([math.log(TRUST_MEAN / (2 - TRUST_MEAN))], 0.6),  # its prior is on b itself
            "growth trust": ([1.0], GROWTH_TRUST_SD),
            "other": ([other.log], other.sd) if other else ([], 0.0),
            "by source": ([0.0] * (self._classes > 1) * self._classes, _TRUST_BY_SOURCE_SD),
            # Where nothing marks out wear, free factors would make it a second regression, rising with age.
            "wear factors": ([0.0] * factors, _HELD_SD if records.lack_causes_and_ages else WEAR_FACTOR_SD),
            "other factors": ([0.0] * factors * bool(other), OTHER_FACTOR_SD),
            "years": (
                [-(self.year_log_sd**2) / 2] * (self._exposure.shape[1] - 1) * bool(other),
                self.year_log_sd,
            ),
        }
        self._mean = np.concatenate([means for means, _ in priors.values()])
        self._sd = np.concatenate([[sd] * len(means) for means, sd in priors.values()])
        ends = np.cumsum([len(means) for means, _ in priors.values()])
        self._at = {
            name: slice(stop - len(priors[name][0]), stop) for name, stop in zip(priors, ends, strict=True)
        }
        self._precision = self._sd**-2.0
        self._precision[self._at["trust"]] = 0
        self._has_other = other is not None

    def target(self) -> Target:
        """Return the posterior, with a start at which wear explains the failures, and one at which it explains none."""
        log_wear = self._spans.end.own if len(self._spans.kind) else self._mean[:1]
        starts = [self._mean.copy(), self._mean.copy()]
        starts[0][0], starts[1][0] = (
            np.quantile(log_wear, 0.9) + 0.4,
            max(log_wear.max() + 1.5, self._mean[0]),
        )
        tails = [(0, 1.0)]
        if self._has_other:
            log_rate = math.log((len(self._failed_kind) + 0.5) / (self._exposure.sum() + 1))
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
            trust,
            part["growth trust"][0],
            part["wear factors"],
        )
        log_years = np.vstack([np.zeros(len(points)), part["years"]])
        return Parameters(
            wear, part["other"][0] if self._has_other else None, part["other factors"], log_years
        )

    def failures_from_wear(self, points: Float64) -> Float64:
        """Return how many of the recorded failures each point puts down to wear."""
        return np.concatenate(
            [
                np.exp(logsumexp(by_wear, axis=0) - total).sum(axis=0)
                for by_wear, _, total in self._rates_at(points)
            ]
        )

    def implied_failures(self, parameters: Parameters) -> float:
        """Return the ageing failures that the model expects in the years on record."""
        return float(
            self._summed_hazard(parameters.wear, (self._spans.weight * ~self._is_ahead)[None]).mean()
        )

    def _rates_at(self, points: Float64) -> Iterator[tuple[Float64, Float64, Float64]]:
        """Yield `_log_rates` of so few points at a time that many failures take little memory."""
        for own in blocks(len(points), max(_CELLS // max(len(self._failed_kind), 1), 16)):
            yield self._log_rates(self.parameters(points[own]))

    def _log_rates(self, p: Parameters) -> tuple[Float64, Float64, Float64]:
        """Return each failure's log rate by wear (for each likely age), by other causes, and in all."""
        wear = p.wear
        log_z = self._failed_log_power(wear)
        by_wear = np.log(wear.shape / wear.frailty / len(log_z)) + log_expit(log_z + np.log(wear.frailty))
        by_wear += np.log(wear.log_growth(self._failed_kind, self._pace)[:, 0]) + self._not_wear[:, None]
        other = np.full(by_wear.shape[1:], -np.inf)
        if p.log_other is not None:
            other = (
                p.log_other
                + self._failed_factors @ p.other_effects
                + p.log_years[self._failure_year]
                + self._not_other[:, None]
            )
        return by_wear, other, np.logaddexp(np.logaddexp.reduce(by_wear), other)

    def _failed_log_power(self, wear: FrailtyDraws) -> Floats:
        failures = self._failed_kind, self._failed_factors, self._at_failure, self._age_errors[..., None]
        return wear.log_power(*failures)[:, :, 0]

    def _summed_hazard(self, wear: FrailtyDraws, weights: Float64) -> Float64:
        total, counted = np.zeros((len(weights), len(wear.shape))), np.flatnonzero(weights.any(axis=0))
        kind, pattern, end, rise, age_error, _ = self._spans
        for block in blocks(len(counted), max(_CELLS // len(wear.shape), 1)):
            rows = counted[block]
            paths = end.take(rows), rise.take(rows), age_error[rows, None]
            hazard = wear_hazard(wear, kind[rows], self._patterns[pattern[rows]], *paths)
            total += weights[:, rows].astype(np.float32) @ hazard[:, 0]
        return total

    def _log_prior(self, points: Float64) -> Float64:
        half = expit(points[:, self._at["trust"].start])
        on_trust = np.log(half * (1 - half)) - 0.5 * ((2 * half - TRUST_MEAN) / TRUST_SD) ** 2
        return on_trust - 0.5 * (points - self._mean) ** 2 @ self._precision

    def _values(self, points: Float64) -> tuple[Float64, Float64]:
        p = self.parameters(points)
        hazard, next_year = self._summed_hazard(
            p.wear, np.array([self._weight, self._weight * self._is_ahead])
        )
        if p.log_other is not None:
            for rows in blocks(len(self._patterns), max(_CELLS // len(points), 1)):
                exposure = self._exposure[rows].T @ np.exp(self._patterns[rows] @ p.other_effects)
                hazard += np.exp(p.log_other) * (exposure * np.exp(p.log_years)).sum(axis=0)
        failures = np.concatenate([total.sum(axis=0) for _, _, total in self._rates_at(points)])
        return failures - hazard + self._log_prior(points), next_year

    def _value_and_gradient(self, point: Float64) -> tuple[float, Float64]:
        p, at = self.parameters(point[None]), self._at
        shape, frailty = float(p.wear.shape[0]), float(p.wear.frailty[0])
        trust, growth_trust = p.wear.trust[:, 0], float(p.wear.growth_trust[0])
        value, slopes = self._survival.at(p.wear, self._patterns)
        gradient, by_trust = -(point - self._mean) * self._precision, slopes.trust
        gradient[:3] += slopes.core
        gradient[at["growth trust"]] += slopes.growth_trust
        gradient[at["wear factors"]] += slopes.log_wear @ self._patterns

        def blend(slope: Float64, logs: LogPaths) -> None:
            """Add a term's slope in a blend of the paths to the gradient."""
            kind, (own, steady, drift) = self._failed_kind, (each[:, 0] for each in logs)
            by_trust[:] += np.bincount(kind, slope * (own - steady - growth_trust * drift), self._classes)
            gradient[at["growth trust"]] += (slope * (1 - trust[kind])) @ drift

        by_wear, other, total = (each[..., 0] for each in self._log_rates(p))
        logit, share = self._failed_log_power(p.wear)[..., 0] + math.log(frailty), np.exp(by_wear - total)
        slope = share * expit(-logit)  # in ln θz
        gradient[0] -= shape * slope.sum()
        gradient[1] += (slope * (logit - math.log(frailty) + self._age_errors)).sum()
        gradient[2] += slope.sum()
        gradient[at["wear factors"]] += shape * slope.sum(axis=0) @ self._failed_factors
        blend(shape * slope.sum(axis=0), self._at_failure)
        growth = p.wear.log_growth(self._failed_kind, self._pace)[:, 0, 0]
        is_free = growth > self._pace.least_growth[:, 0, 0]
        blend(share.sum(axis=0) * is_free / growth, self._pace)
        gradient[1:3] += share.sum() * np.array([1, -1])
        value += float(total.sum())

        if p.log_other is not None:
            rate, year = (
                np.exp(p.log_other + self._patterns @ p.other_effects[:, 0]),
                np.exp(p.log_years[:, 0]),
            )
            expected, share = rate * (self._exposure @ year), np.exp(other - total)
            value -= float(expected.sum())
            gradient[at["other"]] += share.sum() - expected.sum()
            gradient[at["other factors"]] += share @ self._failed_factors - expected @ self._patterns
            gradient[at["years"]] += (
                np.bincount(self._failure_year, share, len(year)) - rate @ self._exposure * year
            )[1:]

        half, by_class = float(expit(point[at["trust"].start])), by_trust * trust * (1 - trust / 2)
        gradient[at["trust"]] += (
            by_class.sum() + 1 - 2 * half - (2 * half - TRUST_MEAN) / TRUST_SD**2 * 2 * half * (1 - half)
        )
        gradient[at["by source"]] += by_class if self._classes > 1 else 0
        return value + float(self._log_prior(point[None])[0]), gradient


def _standing_for_all(in_service: Flags, wear: Float64) -> Float64:
    """Return weights that give the mean hazard in service: from the most worn units, and an even sample of the rest."""
    order = np.flatnonzero(in_service)[np.argsort(-wear[in_service], kind="stable")]
    weight, step = np.zeros(len(wear)), max(len(order) // _SAMPLED_UNITS, 1)
    weight[order[:_SAMPLED_UNITS]], weight[order[_SAMPLED_UNITS + step // 2 :: step]] = 1, step
    return weight / max(len(order), 1)


def _distinct_rows(factors: Float64) -> tuple[Float64, Integers]:
    """Return the distinct rows, and which each unit has. Most fleets have few, which makes sums over them quick."""
    if not factors.shape[1]:
        return factors[:1], np.zeros(len(factors), np.int64)
    rows = np.ascontiguousarray(factors).view(f"V{factors[0].nbytes}").ravel()
    _, first, pattern = np.unique(rows, return_index=True, return_inverse=True)
    return factors[first], pattern


def _by_year(records: ServiceRecords, pattern: Integers) -> tuple[Float64, Integers]:
    """Return each pattern's time on record by calendar year, and each failure's year. Year 0 is all the early ones."""
    first, last = (records.commissioned_year + each for each in (records.entry_years, records.exit_years))
    watched = (last > first) | records.any_failure
    if not watched.any():
        return np.zeros((pattern.max() + 1, 1)), np.zeros(0, np.int64)
    end = math.ceil(last[watched].max() - 0.01)
    edges = np.array(
        [-np.inf, *range(max(math.floor(first[watched].min() + 0.01), end - _FITTED_YEARS), end), np.inf]
    )
    years = (np.clip(stop, first, last) - np.clip(start, first, last) for start, stop in pairwise(edges))
    exposure = np.column_stack([np.bincount(pattern, each) for each in years]).astype(np.float64, copy=False)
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
