"""Warnings about the fits, in words for an asset engineer."""

from collections.abc import Callable

from pipeline.model.reliability.results import GroupFit


def about_training(
    *,
    scrapped: int,
    projected: int,
    projection_weight: float,
    too_early: int,
    merged_from: int | None,
    min_units: int,
) -> list[str]:
    """Say what the fits rest on, when that is not a full set of scrapped units."""
    warnings = []
    few = f"The ledger has {_units(scrapped)} scrapped, fewer than the {min_units} that a fit needs"
    if projected:
        text = f"{few}, so the projected lifetimes of {_units(projected)} in service were used too. "
        if projection_weight < 1:
            text += (
                f"As there are real ageing failures, each projection counts for {projection_weight:.2g} "
                "of a unit, and the unit's survival so far makes up the rest. "
            )
            if merged_from:
                text += f"That is too little evidence for {merged_from} groups, so groups were merged. "
            text += "Treat the rates as provisional."
        else:
            text += "The rates rest on the ageing model, not on failure records."
        warnings.append(text)
    elif scrapped < min_units:
        warnings.append(f"{few}, and none in service. Any rates are rough: read them with their intervals.")
    if too_early:
        warnings.append(
            f"The fits leave out {_units(too_early)} that failed before inputs.records_start, when the "
            "scrap records were incomplete. If the records were complete by then, set an earlier date."
        )
    return warnings


def about_fits(groups: list[GroupFit], explained_variance: float | None, min_uncensored: int) -> list[str]:
    """Return one warning for each kind of trouble, naming all the groups that have it."""
    shown = groups[1:] if len(groups) == 2 else [*groups[1:], groups[0]]
    highest = max((group.weibull.shape for group in groups if group.weibull), default=0.0)
    troubles: list[tuple[Callable[[GroupFit], bool], str]] = [
        (
            lambda group: group.mostly_censored,
            f"No failure rates for {{}}: fewer than {min_uncensored} units' worth of lifetimes end within "
            "the simulated years, so paper ageing is not what limits these units. Their rates are NULL; "
            "their condition and lifetimes are still published.",
        ),
        (
            lambda group: group.weibull is None and not group.mostly_censored,
            f"No failure rates for {{}}: a fit needs at least {min_uncensored} units' worth of completed "
            "lifetimes within the records. The rates are NULL; condition and lifetimes are still published.",
        ),
        (
            lambda group: bool(group.weibull and group.weibull.shape_held and group.weibull.shape > 1),
            f"The lifetimes in {{}} are nearly identical, so the Weibull shape was held at {highest:g}. "
            "Real units vary more: expect the rates to be too low before the typical life and too high "
            "after it.",
        ),
        (
            lambda group: bool(group.weibull and group.weibull.shape < 1),
            "The failure rate of {} falls with age (Weibull shape under 1), which ageing does not do. "
            "Check whether early failures recorded as ageing had another cause, and do not use these "
            "rates for long-term plans.",
        ),
        (
            lambda group: group.ks_passed is False,
            "A Weibull curve describes the lifetimes of {} poorly (the Kolmogorov-Smirnov test fails at "
            "5 %), so the rates may be off at some ages. Unlike units may be sharing a group.",
        ),
    ]
    warnings = [
        text.format(_names(ids))
        for applies, text in troubles
        if (ids := [group.group_id for group in shown if applies(group)])
    ]
    intervals = [group.weibull.scale_interval for group in groups[1:] if group.weibull]
    if len(intervals) > 1 and max(low for low, _ in intervals) <= min(high for _, high in intervals):
        warnings.append(
            "The groups' typical lives cannot be told apart: the 95 % intervals of their Weibull scales all "
            f"overlap, and the groups explain {100 * (explained_variance or 0):.0f} % of the variance of log "
            "lifetime. Do not rank units by their group."
        )
    return warnings


def _units(count: int) -> str:
    return "1 unit" if count == 1 else f"{count:,} units"


def _names(ids: list[int]) -> str:
    names = [str(each) for each in ids if each]
    if names:
        names[0] = ("group " if len(names) == 1 else "groups ") + names[0]
    if 0 in ids:
        names.append("the pooled fleet")
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
