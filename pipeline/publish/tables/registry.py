"""Every published table, by name."""

from pipeline.publish.tables import areas, audit, decisions, evidence, fleet, groups, history, loading, rates
from pipeline.publish.tables.schema import PublishedTable

TABLES: dict[str, PublishedTable] = {
    table.name: table
    for topic in (fleet, groups, rates, evidence, decisions, areas, loading, history, audit)
    for table in topic.TABLES
}
# All that can be queried: the tables, and the views that have no file.
RELATIONS: dict[str, PublishedTable] = TABLES | {view.name: view for view in history.VIEWS}
WRITTEN_LAST = ("runs", "warnings")  # after the checks, which they record
