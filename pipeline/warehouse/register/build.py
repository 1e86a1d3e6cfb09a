"""From the warehouse's rows to the register."""

from pipeline.warehouse import read
from pipeline.warehouse.database import Connection
from pipeline.warehouse.register.failures import with_failures
from pipeline.warehouse.register.types import Register


def read_register(con: Connection) -> Register:
    """Return the fleet's units."""
    rows = read.ledger(con)
    units = rows.assign(
        ledger_id=rows["unit_id"],
        site_id=rows["site_id"].where(rows["site_id"].notna(), rows["unit_id"]),
        dated_by_failure=False,
        repaired_failures=[[] for _ in range(len(rows))],
    )
    return with_failures(con, Register(units))
