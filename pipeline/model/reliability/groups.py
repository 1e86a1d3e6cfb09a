"""A Weibull for each group and for the whole fleet: who counts, and for how much."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Flags, Float64, Integers
from pipeline.model.reliability.goodness import explained_variance, ks_critical, ks_statistic
from pipeline.model.reliability.pooling import MAX_EXACT_SAMPLES, Records, joined, pooled
from pipeline.model.reliability.results import FleetFit, GroupFit
from pipeline.model.reliability.warnings import about_fits, about_training
from pipeline.model.reliability.weibull import NoEstimate, fit_weibull

__all__ = ["FleetFit", "GroupFit", "fit_groups", "mean_log_lifetimes", "training_mask", "watched", "widened"]

MAX_SHAPE = 20.0
MIN_UNCENSORED_UNITS = 3
DAY_YEARS = 1 / 365.25


@dataclass(frozen=True)
class _Fleet:
    lifetime_years: NDArray[np.floating]  # a row per training unit, like the next
    censored: Flags
    is_training: Flags
    in_service: Flags
    observed: Flags  # within the records
    scrapped: Flags  # those that count
    age_years: Float64
    entry_years: Float64
    sample_entry_years: Float64
    weight: Float64  # of a unit's samples together
    survivor_weight: Float64


def training_mask(in_service: Flags, min_units: int) -> Flags:
    """Return the scrapped units, or every unit when too few are scrapped."""
    scrapped = ~in_service
    return scrapped if scrapped.sum() >= min_units else np.ones_like(scrapped)


def mean_log_lifetimes(lifetime_years: NDArray[np.floating]) -> Float64:
    """Return each row's mean logarithm, with every lifetime taken as at least a day."""
    return _log_moments(lifetime_years)[0]


def _log_moments(lifetime_years: NDArray[np.floating]) -> tuple[Float64, Float64]:
    mean, variance = np.empty((2, len(lifetime_years)))
    for rows in _blocks(np.arange(len(mean)), lifetime_years.shape[1]):
        logs = np.log(np.maximum(lifetime_years[rows], DAY_YEARS), dtype=np.float64)
        mean[rows], variance[rows] = logs.mean(axis=1), logs.var(axis=1)
    return mean, variance


def _blocks(rows: Integers, samples: int) -> list[Integers]:
    """So that the work on a large fleet's samples takes little more memory than they do."""
    return np.array_split(rows, max(math.ceil(len(rows) * samples / MAX_EXACT_SAMPLES), 1))


def watched(lifetime_years: NDArray[np.floating], entry_years: Float64) -> Flags:
    """Return which samples [units, samples] last to their unit's entry age. Left truncation drops the rest."""
    return lifetime_years >= entry_years[:, None] - DAY_YEARS / 2


def _projection_weight(observed: int, scrapped: int, projected: int, min_units: int) -> float:
    """Return what an in-service unit's projection counts for: 1 with no failure, 0 with enough scrapped.

    Dividing by the number of projections keeps a large fleet from outvoting its failures. The high
    power keeps the last step small: even a hundredth of a unit with a long life bends a Weibull.
    """
    if observed == 0:
        return 1.0
    missing = max(min_units - scrapped, 0)
    trust = missing / (missing + observed)
    return trust**4 / (trust + (1 - trust) * max(projected / min_units, 1.0))


def fit_groups(
    label: Integers,
    *,
    lifetime_years: NDArray[np.floating],
    censored: Flags,
    is_training: Flags,
    in_service: Flags,
    observed: Flags,
    age_years: Float64,
    entry_years: Float64,
    min_units: int,
    by_relevance: bool = False,
) -> FleetFit:
    """Return a Weibull for every group and for the pooled fleet. The samples have a row per training unit.

    With no failure on record this is the paper's fit. Failures alone are a fleet's weakest units, so
    with one, the survivors join, and they and the scrapped units count only from their entry ages.
    """
    # A life that ended before the records were complete has no known survivors to be set against.
    longest = age_years.copy()
    longest[is_training] = lifetime_years.max(axis=1)
    ended_before = ~in_service & ~watched(longest[:, None], entry_years)[:, 0]
    failures = int((observed & ~ended_before).sum())
    too_early = ended_before if failures else observed
    projected = is_training & in_service
    scrapped = int((~in_service).sum())
    projection = _projection_weight(failures, scrapped, int(projected.sum()), min_units)
    weight = np.where(projected, projection, 1.0) * (is_training & ~too_early)
    fleet = _Fleet(
        lifetime_years,
        censored,
        is_training,
        in_service,
        observed=observed & ~too_early,
        scrapped=~in_service & ~too_early,
        age_years=age_years,
        entry_years=entry_years,
        # Projections fade as the paper has them. Truncated, they would move the rates at the first failure.
        sample_entry_years=entry_years * (~in_service & (failures > 0)),
        weight=weight,
        # Whatever part of an in-service unit is not its projection is its record of survival.
        survivor_weight=(1 - weight) * (in_service & (failures > 0)),
    )

    counted = weight > 0
    mean_log, log_variance = np.zeros((2, len(label)))
    mean_log[is_training], log_variance[is_training] = _log_moments(lifetime_years)
    label = np.unique(label, return_inverse=True)[1]
    clusters = int(label.max()) + 1
    if projected.any() and projection < 1:
        label = _merge_light_groups(label, weight, mean_log, min_units)

    fits = [_fit_group(fleet, label == each) for each in range(label.max() + 1)]
    whole = fits[0] if len(fits) == 1 else _fit_group(fleet, np.ones_like(in_service))
    order = np.argsort([fit.weibull.scale if fit.weibull else math.inf for fit in fits], kind="stable")
    groups = [whole] + [replace(fits[each], group_id=rank + 1) for rank, each in enumerate(order)]
    explained = None
    if (censored.mean(axis=1)[counted[is_training]] < 1).any():
        explained = explained_variance(
            label[counted], mean_log[counted], log_variance[counted], weight[counted]
        )

    warnings = about_training(
        scrapped=scrapped,
        projected=int(projected.sum()),
        projection_weight=projection,
        too_early=int(too_early.sum()),
        merged_from=clusters if len(fits) < clusters else None,
        min_units=min_units,
    ) + about_fits(groups, explained, MIN_UNCENSORED_UNITS, by_relevance)
    return FleetFit(
        group_id=np.argsort(order)[label] + 1,
        groups=groups,
        is_training=is_training,
        sample_weight=weight / lifetime_years.shape[1],
        survivor_weight=fleet.survivor_weight,
        sample_entry_years=fleet.sample_entry_years,
        explained_variance=explained,
        warnings=warnings,
    )


def widened(fit: FleetFit, moved: FleetFit) -> FleetFit:
    """Return the fit with intervals widened by an uncertainty that all lifetimes share.

    `moved` is the same fit with that shared quantity one standard deviation higher.
    Real failures do not move, so evidence that is in the fit already is not counted again.
    """
    groups = []
    for group in fit.groups:
        twin = moved.group_id[np.argmax(fit.group_id == group.group_id)] if group.group_id else 0
        own, other = group.weibull, moved.groups[twin].weibull
        if own and other:
            step = np.log([other.scale / own.scale, other.shape / own.shape])
            own = replace(own, log_covariance=own.log_covariance + np.outer(step, step))
        groups.append(replace(group, weibull=own))
    return replace(fit, groups=groups)


def _merge_light_groups(label: Integers, weight: Float64, mean_log: Float64, min_units: int) -> Integers:
    """Join groups left with under `min_units` of weight to the group of the nearest mean log lifetime."""
    while label.max() > 0:
        sizes = np.bincount(label, weight)
        lightest = int(sizes.argmin())
        if sizes[lightest] >= min_units:
            break
        centres = np.bincount(label, weight * mean_log) / np.maximum(sizes, 1e-300)
        distance = np.abs(centres - centres[lightest])
        distance[lightest] = np.inf
        label = np.unique(np.where(label == lightest, distance.argmin(), label), return_inverse=True)[1]
    return label


def _fit_group(fleet: _Fleet, members: Flags) -> GroupFit:
    scrapped = int((members & fleet.scrapped).sum())
    unfitted = GroupFit(
        group_id=0,
        unit_count=int((members & fleet.is_training).sum()),
        in_service_count=int((members & fleet.in_service).sum()),
        observed_share=int((members & fleet.observed).sum()) / scrapped if scrapped else math.nan,
    )
    time, event, weight, entry = _records(fleet, members)
    if weight[event].sum() < MIN_UNCENSORED_UNITS - 1e-9:
        shares = fleet.censored.mean(axis=1)[(members & (fleet.weight > 0))[fleet.is_training]]
        return replace(unfitted, mostly_censored=bool(2 * shares.sum() > len(shares)))
    try:
        fit = fit_weibull(time, event, weight=weight, entry=entry, max_shape=MAX_SHAPE)
    except NoEstimate:
        return unfitted
    return replace(
        unfitted,
        weibull=fit,
        ks_statistic=ks_statistic(fit, time, event, weight, entry),
        ks_critical=ks_critical(float(fleet.weight[members].sum())),
    )


def _records(fleet: _Fleet, members: Flags) -> Records:
    """Return a group's simulated samples, failures and survivors."""
    row = np.cumsum(fleet.is_training) - 1
    failed, surviving = members & fleet.observed, members & (fleet.survivor_weight > 0)

    def samples_of(units: Integers) -> Records:
        years, entry = fleet.lifetime_years[row[units]], fleet.sample_entry_years[units]
        kept = watched(years, entry)
        return Records(
            np.maximum(years[kept], DAY_YEARS, dtype=np.float64),
            ~fleet.censored[row[units]][kept],
            *(np.repeat(each, kept.sum(axis=1)) for each in (fleet.weight[units] / years.shape[1], entry)),
        )

    simulated = np.flatnonzero(members & (fleet.weight > 0) & ~fleet.observed)
    first, *others = _blocks(simulated, fleet.lifetime_years.shape[1])
    samples = samples_of(first)
    for units in others:
        samples = pooled(joined(samples, samples_of(units)))
    failures = Records(
        np.maximum(fleet.lifetime_years[row[failed], 0], DAY_YEARS, dtype=np.float64),
        np.ones(failed.sum(), bool),
        fleet.weight[failed],
        fleet.entry_years[failed],
    )
    survivors = Records(
        fleet.age_years[surviving],
        np.zeros(surviving.sum(), bool),
        fleet.survivor_weight[surviving],
        fleet.entry_years[surviving],
    )
    found = joined(samples, failures, survivors)
    return found._replace(entry=np.minimum(found.entry, found.time))
