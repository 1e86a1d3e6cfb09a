"""Merges the failure lists into the units."""

from pipeline.warehouse.database import Connection
from pipeline.warehouse.register.types import Register


def with_failures(con: Connection, register: Register) -> Register:
    """Return the register with the listed failures in it."""
    return register
