"""Every published table, by name."""

from pipeline.publish.declared import audit, fleet, groups, rates
from pipeline.publish.schema import Table

TABLES: dict[str, Table] = {
    table.name: table for topic in (fleet, groups, rates, audit) for table in topic.TABLES
}
