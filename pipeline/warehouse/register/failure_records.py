"""A listed failure, a unit's stay at a site, and what is found in laying one on the other."""

from dataclasses import dataclass, field
from datetime import date

from pipeline.warnings import failures as declared
from pipeline.warnings.types import RunWarning, WarningType
from pipeline.wording import counted, first_few


@dataclass(eq=False)
class Stay:
    """A unit at its site. `row` is the register's row that gives its other columns."""

    row: int
    unit_id: str
    ledger_id: str
    site_id: str
    commissioned_on: date | None
    scrapped_on: date | None
    scrap_reason: str | None
    failure_cause: str | None
    dated_by_failure: bool
    file: str
    line: int
    repaired_failures: list[date] = field(default_factory=list)
    listed: bool = False  # a listed failure ends it

    def order(self) -> tuple[date, date]:
        """Return its place among a site's units."""
        return self.scrapped_on or date.max, self.commissioned_on or date.min

    def days_outside(self, day: date) -> int:
        """Return how far the day is from its time in service."""
        return max(((self.commissioned_on or day) - day).days, (day - (self.scrapped_on or day)).days, 0)

    def fail(self, cause: str) -> None:
        self.failure_cause, self.listed = cause, True
        self.scrap_reason = "ageing_failure" if cause == "ageing" else "other"


@dataclass(eq=False)
class Failure:
    """`name` is the id by which it was found, and `unit` is set where that is a serial number."""

    name: str
    day: date
    cause: str
    repaired: bool | None
    places: list[tuple[str, int]]  # the file and line of each row that reports it
    unit: Stay | None = None

    def __str__(self) -> str:
        return f"{self.name!r} on {self.day}"


@dataclass
class Findings:
    """What was assumed or left out, for the warnings and the rejects."""

    rejects: list[tuple[str, int, str]] = field(default_factory=list)
    disagreements: list[str] = field(default_factory=list)
    repeats: list[Failure] = field(default_factory=list)
    added: list[Stay] = field(default_factory=list)
    ended: list[Failure] = field(default_factory=list)
    redated: int = 0
    _refused: dict[WarningType, list[Failure]] = field(default_factory=dict)

    def refuse(self, failure: Failure, kind: WarningType, reason: str) -> None:
        self._refused.setdefault(kind, []).append(failure)
        self.rejects += [(file, line, f"failure of {failure}: {reason}") for file, line in failure.places]

    def disagree(self, failure: Failure, how: str) -> None:
        self.disagreements.append(f"{failure} ({how})")

    def warnings(self) -> list[RunWarning]:
        """Return a warning for each kind of finding."""
        found = [
            kind(
                files=first_few(sorted({file for each in failures for file, _ in each.places})),
                count=counted(len(failures), "failure"),
                ids=first_few(failures),
            )
            for kind, failures in self._refused.items()
        ]
        if cases := self.disagreements:
            count = counted(len(cases), "failure")
            found.append(declared.FAILURE_RECORDS_DISAGREE(count=count, cases=first_few(cases, 20)))
        moved = f" The commissioning date of {counted(self.redated, 'unit')} is now that of a failure."
        redated = moved if self.redated else ""
        for kind, noun, names in (
            (declared.FAILED_UNIT_IN_SERVICE, "unit", self.ended),
            (declared.FAILED_UNITS_ADDED, "unit", [repr(unit.unit_id) for unit in self.added]),
            (declared.FAILURES_COUNTED_ONCE, "row", self.repeats),
        ):
            if names:
                found.append(kind(count=counted(len(names), noun), ids=first_few(names), redated=redated))
        return found
