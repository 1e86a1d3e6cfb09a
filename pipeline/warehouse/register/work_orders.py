"""From the rows of the failure lists to each site's failures, each counted once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pipeline.warehouse.register.failure_records import Failure, Findings, Stay
from pipeline.warnings.failures import FAILURE_OF_UNKNOWN_ID

SAME_FAILURE_DAYS = 14


def failures_by_site(
    rows: Iterable[dict[str, Any]], sites: dict[str, list[Stay]], findings: Findings
) -> dict[str, list[Failure]]:
    """Return each site's failures. They are in order of date, as the rows must be."""
    by_id: dict[str, list[Stay]] = defaultdict(list)
    for stay in (stay for stays in sites.values() for stay in stays):
        for name in {stay.unit_id, stay.ledger_id}:
            by_id[name].append(stay)
    orders: dict[str, list[list[Failure]]] = defaultdict(list)
    for row in rows:
        name, place = row["unit_id"] or row["site_id"], (row["file"], row["line"])
        failure = Failure(name, row["failed_on"], row["cause"], row["repaired"], [place])
        if site := _locate(failure, row, sites, by_id, findings):
            _group(orders[site], failure)
        else:
            findings.refuse(failure, FAILURE_OF_UNKNOWN_ID, "no ledger has this unit or site")
    return {site: [_joined(same, findings) for same in groups] for site, groups in orders.items()}


def _locate(
    failure: Failure,
    row: dict[str, Any],
    sites: dict[str, list[Stay]],
    by_id: dict[str, list[Stay]],
    findings: Findings,
) -> str | None:
    """Return a row's site, and give the failure its unit. Either column may hold either kind of id."""
    site = row["site_id"] if row["site_id"] in sites else None
    stays = by_id.get(row["unit_id"]) or ([] if site else by_id.get(row["site_id"], []))
    if not stays:
        site = site or (row["unit_id"] if row["unit_id"] in sites else None)
        failure.name = site or failure.name
        return site
    stay = min(stays, key=lambda each: (each.site_id != site, each.days_outside(failure.day)))
    if site and site != stay.site_id:
        if stay.days_outside(failure.day):  # it has been moved
            failure.name = site
            return str(site)
        findings.disagree(failure, f"listed at {site!r}, and counted at the ledger's {stay.site_id!r}")
    if failure.name not in by_id:
        failure.name = stay.ledger_id
    if stay.ledger_id != stay.site_id:
        # An order from before a unit came, or from its first days, has the number of the replacement.
        days_in = (failure.day - stay.commissioned_on).days if stay.commissioned_on else None
        ends_then = stay.scrapped_on and abs((stay.scrapped_on - failure.day).days) <= SAME_FAILURE_DAYS
        if days_in is None or days_in > (0 if ends_then else SAME_FAILURE_DAYS):
            failure.unit = stay
    return stay.site_id


def _group(groups: list[list[Failure]], order: Failure) -> None:
    for same in reversed(groups):
        if (order.day - same[0].day).days > SAME_FAILURE_DAYS:
            break
        if len({each.unit for each in (*same, order)} - {None}) < 2:
            same.append(order)
            return
    groups.append([order])


def _joined(orders: list[Failure], findings: Findings) -> Failure:
    if len(orders) == 1:
        return orders[0]
    # A repair that did not hold is one failure, which ended the unit on the later day.
    repairs = [order.day for order in orders if order.repaired]
    ending = [o for o in orders if o.repaired is False or (o.repaired is None and not repairs)]
    first = (ending or orders)[0]
    findings.repeats += [order for order in orders if order is not first]
    if ending and repairs and first.day <= repairs[-1]:
        findings.disagree(first, "listed both as repaired and not: taken as not repaired")
    causes = {order.cause for order in orders} - {"unknown"}
    if len(causes) > 1:
        findings.disagree(first, "listed both as ageing and as another cause: taken as unknown")
    return replace(
        first,
        cause=causes.pop() if len(causes) == 1 else "unknown",
        repaired=not ending,
        places=[place for order in orders for place in order.places],
        unit=next((order.unit for order in orders if order.unit), None),
    )
