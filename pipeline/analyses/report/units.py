"""The priority table's rows and the units' curves: as many as there is room for, by rank."""

import json
from bisect import bisect_right
from itertools import accumulate

from pipeline.analyses.report.curves import BYTES_A_UNIT, PACKING, packed_curves
from pipeline.analyses.report.reading import rounded
from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record

_MOST_ROWS = 25_000
_ROWS_SHARE = 0.7
_ROWS = """
    SELECT rank, unit_id, failure_probability_1y, expected_loss_per_year, inspection_interval_years, reason,
           top_tenth_probability, load_assumed, rated_kva, manufacturer, measured_share, group_id,
           age_years, dp, life_used, lifetime_years_p05, lifetime_years_p50, lifetime_years_p95, censored_share,
           afr_per_year, afr_p05, afr_p95
    FROM priorities
    JOIN (SELECT unit_id, rated_kva, manufacturer, measured_share FROM units) USING (unit_id)
    JOIN (SELECT unit_id, group_id, afr_per_year, afr_p05, afr_p95 FROM unit_afr) USING (unit_id)
    JOIN lifetimes USING (unit_id)
    ORDER BY rank LIMIT ?
"""


def embedded(value: object) -> str:
    """Return JSON that is safe inside a script element: with no `<`, it can neither end it nor open a comment."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def unit_data(con: Published, room_bytes: int) -> Record:
    """Return the rows and curves that fit the room."""
    cursor = con.execute(_ROWS, [_MOST_ROWS])
    columns = [column[0] for column in cursor.description]
    rows = [[rounded(value) for value in row] for row in cursor.fetchall()]
    sizes = list(accumulate((len(embedded(row).encode()) + 1 for row in rows), initial=0))
    kept = bisect_right(sizes, room_bytes * _ROWS_SHARE) - 1
    curves = packed_curves(con, min(kept, (room_bytes - sizes[kept]) // BYTES_A_UNIT))
    return {"columns": columns, "rows": rows[:kept], "curves": curves, "packing": PACKING}
