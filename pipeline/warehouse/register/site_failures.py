"""Lays one site's failures on its succession of units."""

from dataclasses import replace
from datetime import date

from pipeline.warehouse.register.failure_records import Failure, Findings, Stay
from pipeline.warehouse.register.work_orders import SAME_FAILURE_DAYS
from pipeline.warnings.failures import FAILURE_WITHOUT_UNIT

NEAR_DAYS = 31
# A failed unit may be written off only when the year's books are closed.
LATE_DAYS = 366
_CAUSES = {"ageing": "ageing", "other": "another cause", "unknown": "a failure"}


class Site:
    """`stays` is in order of service, and is changed in place. `taken` holds the ids of the whole fleet."""

    def __init__(self, stays: list[Stay], taken: set[str], findings: Findings) -> None:
        self.stays, self.taken, self.findings = stays, taken, findings
        self._ledger_dates = {stay: stay.commissioned_on for stay in stays}
        self._ended: set[Stay] = set()  # lists go on using the number of such a unit for its successor

    def take(self, failures: list[Failure]) -> None:
        """Count each failure: as a scrapping that the ledger has, as a unit that it lacks, or as a repair."""
        rest = [each for each in failures if not each.repaired and not self._match_near(each)]
        # From the last, so that a scrapping goes to the failure just before it.
        rest = [each for each in reversed(rest) if not self._match_far(each)]
        for failure in reversed(rest):
            self._end_unit(failure)
        for failure in failures:
            if failure.repaired:
                self._repair(failure)
        self.findings.redated += sum(stay.commissioned_on != day for stay, day in self._ledger_dates.items())

    def _scrappings(self, failure: Failure) -> list[tuple[int, Stay]]:
        """The days from a failure to the scrapping of each unit that it may be, nearest first."""
        stays = [failure.unit] if failure.unit else self.stays
        found = [((stay.scrapped_on - failure.day).days, stay) for stay in stays if stay.scrapped_on]
        return sorted(found, key=lambda pair: abs(pair[0]))

    def _match_near(self, failure: Failure) -> bool:
        for days, stay in self._scrappings(failure):
            # Once its own failure is known, a later one is its successor's.
            if abs(days) <= NEAR_DAYS and not (stay.listed and days < 0 and not failure.unit):
                self._count_once(failure, stay)
                return True
        return False

    def _match_far(self, failure: Failure) -> bool:
        for days, stay in self._scrappings(failure):
            assert stay.scrapped_on
            late = 0 < days <= LATE_DAYS and not self._came_for(stay, failure.day)
            # A ledger that gives only the year has one of these days.
            by_year = stay.scrapped_on in [date(failure.day.year, month, 1) for month in (1, 7)]
            fits = failure.unit or (
                stay.scrap_reason != "preventive"
                and {stay.failure_cause, failure.cause} != {"ageing", "other"}
            )
            if (late or (by_year and days < 0 and stay.failure_cause)) and fits and not stay.listed:
                self.findings.disagree(failure, f"taken for the unit scrapped on {stay.scrapped_on}")
                self._count_once(failure, stay)
                return True
        return False

    def _came_for(self, stay: Stay, day: date) -> bool:
        """Whether the unit came too late to be the one that failed on that day."""
        if stay.commissioned_on is None:
            return False
        days_in = (day - stay.commissioned_on).days
        # Just after the end of the unit before, there is no missing unit that it could be instead.
        follows = any(each.scrapped_on and each.scrapped_on < day and each.listed for each in self.stays)
        return days_in <= (0 if follows or stay.dated_by_failure else NEAR_DAYS)

    def _count_once(self, failure: Failure, stay: Stay) -> None:
        cause, own = failure.cause, stay.failure_cause
        if own:  # else the ledger says only that it left, and the row adds why
            self.findings.repeats.append(failure)
        if own in ("ageing", "other"):
            if cause not in (own, "unknown"):
                how = f"listed as {_CAUSES[cause]}, but scrapped for {_CAUSES[own]}, which is kept"
                self.findings.disagree(failure, how)
            cause = own
        elif not own and stay.scrap_reason and (stay.scrap_reason, cause) != ("other", "other"):
            self.findings.disagree(failure, f"no failure by the ledger's reason: taken as {_CAUSES[cause]}")
        stay.fail(cause)

    def _end_unit(self, failure: Failure) -> None:
        day, named = failure.day, failure.unit
        holder = next((stay for stay in self.stays if not stay.scrapped_on or stay.scrapped_on > day), None)
        if named and not named.scrapped_on:
            self._end_serial(failure, named)
        elif named and named.scrapped_on and named.scrapped_on > day:
            self.findings.disagree(failure, f"in service until {named.scrapped_on}: taken as repaired")
            named.repaired_failures.append(day)
        elif named and named not in self._ended:
            reason = f"the ledger has this unit scrapped on {named.scrapped_on}"
            self.findings.refuse(failure, FAILURE_WITHOUT_UNIT, reason)
        elif holder:
            self._add_before(holder, failure)
        else:
            reason = f"the site's last unit was scrapped on {self.stays[-1].scrapped_on}"
            self.findings.refuse(failure, FAILURE_WITHOUT_UNIT, reason)

    def _end_serial(self, failure: Failure, stay: Stay) -> None:
        """The site's customers still have a supply, so a like unit stands in until the ledger has the real one."""
        starts = [each.commissioned_on for each in self._ledger_dates if each is not stay]
        if not any(start and (failure.day - start).days <= NEAR_DAYS for start in starts):
            successor = self._like(stay, stay.site_id, stay.site_id, failure)
            successor.commissioned_on, successor.dated_by_failure = failure.day, True
            self.stays.append(successor)
        stay.scrapped_on = failure.day
        stay.fail(failure.cause)
        self.stays.sort(key=Stay.order)
        self._ended.add(stay)
        self.findings.ended.append(failure)

    def _add_before(self, holder: Stay, failure: Failure) -> None:
        day, place = failure.day, self.stays.index(holder)
        added = self._like(holder, f"{failure.name}@{day}", failure.name, failure)
        if holder.commissioned_on is None or self._came_for(holder, day):
            before = self.stays[place - 1] if place else None
            added.commissioned_on = before.scrapped_on if before else None
            added.dated_by_failure = bool(before and before.listed)
        if holder.commissioned_on is None or holder.commissioned_on < day:
            holder.commissioned_on, holder.dated_by_failure = day, True
        added.scrapped_on = day
        added.fail(failure.cause)
        self.stays.insert(place, added)
        self.findings.added.append(added)

    def _like(self, stay: Stay, unit_id: str, ledger_id: str, failure: Failure) -> Stay:
        while unit_id in self.taken:
            unit_id += "+"
        self.taken.add(unit_id)
        file, line = failure.places[0]
        new = replace(stay, unit_id=unit_id, ledger_id=ledger_id, file=file, line=line, repaired_failures=[])
        new.scrap_reason, new.failure_cause, new.listed = None, None, False
        return new

    def _repair(self, failure: Failure) -> None:
        for days, stay in self._scrappings(failure):
            if abs(days) <= SAME_FAILURE_DAYS and stay.failure_cause:  # mended elsewhere, or not for long
                self._count_once(failure, stay)
                return
        stays = [failure.unit] if failure.unit and failure.unit not in self._ended else self.stays
        stay = min(stays, key=lambda each: each.days_outside(failure.day))
        if stay.days_outside(failure.day) <= NEAR_DAYS:
            stay.repaired_failures.append(failure.day)
        else:
            self.findings.refuse(
                failure, FAILURE_WITHOUT_UNIT, "it was repaired, but no such unit was in service"
            )
