"""What the ledgers and failure lists come to."""

from dataclasses import dataclass, field

import pandas as pd

from pipeline.warnings.types import RunWarning


@dataclass(frozen=True)
class Register:
    """`units` has a row per unit, sorted by `unit_id`, and ignores the as-of date.

    Its columns are the ledger's, `file`, `line`, `extra` (the other columns, as JSON), and:

    - `unit_id`, unique: an earlier unit of a reused id is `ID@YYYY-MM-DD`;
    - `ledger_id`, the id as its file gives it, and `site_id`, which is never empty;
    - `dated_by_failure`: its commissioning date is that of a listed failure, not the ledger's;
    - `repaired_failures`, a list of dates.

    `commissioned_on` is NaT where nothing dates the unit.
    """

    units: pd.DataFrame
    rejects: list[pd.DataFrame] = field(default_factory=list)  # file, line and reason
    warnings: list[RunWarning] = field(default_factory=list)

    def sites_by_id(self) -> dict[str, str]:
        """Return the site that each id in a file may stand for. A unit that was moved gives its latest."""
        units = self.units.sort_values("scrapped_on", kind="stable")
        names = ("site_id", "ledger_id", "unit_id")  # an id that is both a site and a unit means the unit
        return {key: site for name in names for key, site in zip(units[name], units["site_id"], strict=True)}
