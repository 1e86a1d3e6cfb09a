"""The totals by area, the greatest expected loss first."""

from pipeline.publish.read.places import area_columns
from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record

_MOST_AREAS = 1000  # of a column
_TOTALS = """
    SELECT area, units_in_service, expected_failures, expected_loss_per_year FROM areas
    WHERE area_column = ? ORDER BY expected_loss_per_year DESC, area
"""


def area_totals(con: Published) -> list[Record]:
    """Return each column's rows, and the number and sums of those that there is no room for."""
    tables = []
    for column in area_columns(con):
        rows = con.execute(_TOTALS, [column]).fetchall()
        rest = [row[1:] for row in rows[_MOST_AREAS:]]
        tables.append(
            {
                "column": column,
                "rows": rows[:_MOST_AREAS],
                "rest": [len(rest), *map(sum, zip(*rest, strict=True))] if rest else None,
            }
        )
    return tables
