"""Which warnings the group fits call for."""

from collections.abc import Callable

from pipeline.model.reliability.results import GroupFit
from pipeline.warnings import results
from pipeline.warnings.types import RunWarning, WarningType
from pipeline.wording import counted


def about_training(
    *,
    scrapped: int,
    projected: int,
    projection_weight: float,
    too_early: int,
    merged_from: int | None,
    min_units: int,
) -> list[RunWarning]:
    """Return warnings on what the fits rest on, when that is not a full set of scrapped units."""
    warnings = []
    few = {"scrapped": counted(scrapped, "unit"), "min_units": min_units}
    if projected:
        consequence = "Huang's rates rest on the ageing model, not on failure records."
        if projection_weight < 1:
            merged = f"That is too little evidence for {merged_from} groups, so groups were merged. "
            consequence = (
                f"As there are real ageing failures, each projection counts for {projection_weight:.2g} of a unit,"
                f" and the unit's survival so far makes up the rest. {merged if merged_from else ''}"
                "Treat Huang's rates as provisional."
            )
        warnings.append(
            results.FIT_ON_PROJECTIONS(**few, projected=counted(projected, "unit"), consequence=consequence)
        )
    elif scrapped < min_units:
        warnings.append(results.FEW_UNITS(**few))
    if too_early:
        warnings.append(results.FAILURES_BEFORE_RECORDS(count=counted(too_early, "unit")))
    return warnings


def about_fits(
    groups: list[GroupFit], explained_variance: float | None, min_uncensored: int, by_relevance: bool
) -> list[RunWarning]:
    """Return one warning for each kind of trouble, naming all the groups that have it."""
    shown = groups[1:] if len(groups) == 2 else [*groups[1:], groups[0]]
    highest = max((group.weibull.shape for group in groups if group.weibull), default=0.0)
    troubles: dict[WarningType, Callable[[GroupFit], bool]] = {
        results.NOT_LIMITED_BY_AGEING: lambda g: g.mostly_censored,
        results.TOO_FEW_LIFETIMES: lambda g: g.weibull is None and not g.mostly_censored,
        results.GROUP_SHAPE_HELD: lambda g: bool(g.weibull and g.weibull.shape_held and g.weibull.shape > 1),
        results.RATE_FALLS_WITH_AGE: lambda g: bool(g.weibull and g.weibull.shape < 1),
        results.POOR_WEIBULL_FIT: lambda g: g.ks_passed is False,
    }
    warnings = [
        warning(groups=_names(ids), fewest=min_uncensored, shape=highest)
        for warning, applies in troubles.items()
        if (ids := [group.group_id for group in shown if applies(group)])
    ]
    intervals = [group.weibull.scale_interval for group in groups[1:] if group.weibull]
    if len(intervals) > 1 and max(low for low, _ in intervals) <= min(high for _, high in intervals):
        advice = (
            "With groups.count = 1, the one fit would rest on all the units."
            if by_relevance
            else 'Try groups.weights = "relevance", which favours the features that bear on life.'
        )
        warnings.append(results.GROUPS_ALIKE(explained_pct=100 * (explained_variance or 0), advice=advice))
    return warnings


def _names(ids: list[int]) -> str:
    names = [str(each) for each in ids if each]
    if names:
        names[0] = ("group " if len(names) == 1 else "groups ") + names[0]
    if 0 in ids:
        names.append("the pooled fleet")
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
