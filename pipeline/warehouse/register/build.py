"""From the warehouse's rows to the register."""

from dataclasses import replace

from pipeline.warehouse import read
from pipeline.warehouse.database import Connection
from pipeline.warehouse.register.exports import lost_units, superseded_files
from pipeline.warehouse.register.failures import with_failures
from pipeline.warehouse.register.sites import settle_sites
from pipeline.warehouse.register.succession import units_of
from pipeline.warehouse.register.types import Register


def read_register(con: Connection) -> Register:
    """Return the fleet's units."""
    rows = read.frame(con, "ledger")
    superseded = superseded_files(rows)
    register = settle_sites(
        units_of(rows, superseded), lambda: set(read.frame(con, "ids_with_load")["unit_id"])
    )
    units = register.units.assign(repaired_failures=[[] for _ in range(len(register.units))])
    register = with_failures(con, replace(register, units=units))
    lost = lost_units(rows, read.frame(con, "dropped_units"), superseded, register.units)
    return replace(register, warnings=[*register.warnings, *lost])
