"""The priority table's rows and the units' curves: as many as there is room for, by rank."""

import json
from base64 import b64encode
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from pipeline.analyses.report.reading import arrays, rounded
from pipeline.arrays import Float64
from pipeline.duck import identifier
from pipeline.publish.read.places import area_columns, area_name
from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, record
from pipeline.publish.read.standing import estimated_ages

_MOST_ROWS = 25_000
_ROWS_SHARE = 0.7
_ROWS = """
    SELECT rank, unit_id, p.failure_probability_1y, expected_loss_per_year, inspection_interval_years, reason,
           top_tenth_probability, load_assumed, probability_model, u.rated_kva, u.manufacturer, u.measured_share,
           a.group_id, l.age_years, l.dp, l.life_used, l.lifetime_years_p05, l.lifetime_years_p50,
           l.lifetime_years_p95, l.censored_share, a.afr_per_year, a.afr_p05, a.afr_p95,
           if({recommended} > u.rated_kva, {recommended}, NULL) AS larger_kva, nullif(u.site_id, unit_id) AS site_id
    FROM priorities p
    JOIN (SELECT unit_id, rated_kva, manufacturer, measured_share, {site} AS site_id FROM units) u USING (unit_id)
    JOIN unit_afr a USING (unit_id) JOIN lifetimes l USING (unit_id)
    ORDER BY rank LIMIT ?
"""
_PLACES = "SELECT {columns} FROM priorities p JOIN units u USING (unit_id) ORDER BY p.rank LIMIT ?"

# Curves are packed small: 16 bits a value on a logarithmic scale, in base64.
AGES, POINTS = 80, 64
# Code 0 is unknown, and code 1 the floor. A value above the floor comes back within 0.03 %.
_FLOOR, _STEPS_A_DECADE = 1e-12, 4000
PACKING = {"ages": AGES, "points": POINTS, "floor": _FLOOR, "steps": _STEPS_A_DECADE}
# The codes in base64, then two numbers and the punctuation.
BYTES_A_UNIT = (4 * AGES + POINTS) * 2 * 4 // 3 + 32

Packed = tuple[str, float | None, float | None]


def embedded(value: object) -> str:
    """Return JSON that is safe inside a script element: with no `<`, it can neither end it nor open a comment."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def unit_data(con: Published, room_bytes: int) -> Record:
    """Return the rows and curves that fit the room."""
    undated = estimated_ages(con)
    # Earlier releases published neither.
    recommended = "p.recommended_kva" if "recommended_kva" in record(con, "priorities") else "NULL"
    site = "site_id" if "site_id" in record(con, "units") else "unit_id"
    cursor = con.execute(_ROWS.format(recommended=recommended, site=site), [_MOST_ROWS])
    columns = [
        *(column[0] for column in cursor.description),
        "age_estimated",
        "latitude",
        "longitude",
        "areas",
    ]
    rows = [
        [*map(rounded, row), row[1] in undated, *place]
        for row, place in zip(cursor.fetchall(), _places(con), strict=True)
    ]
    sizes = list(accumulate((len(embedded(row).encode()) + 1 for row in rows), initial=0))
    kept = bisect_right(sizes, room_bytes * _ROWS_SHARE) - 1
    curves = _packed_curves(con, min(kept, (room_bytes - sizes[kept]) // BYTES_A_UNIT))
    return {"columns": columns, "rows": rows[:kept], "curves": curves, "packing": PACKING}


def _places(con: Published) -> Iterator[tuple[float | None, float | None, list[str | None]]]:
    """Yield the latitude, longitude and areas of each rank."""
    columns = ", ".join(f"u.{identifier(name)}" for name in ("latitude", "longitude", *area_columns(con)))
    for north, east, *areas in con.execute(_PLACES.format(columns=columns), [_MOST_ROWS]).fetchall():
        # 0, 0 is what a GIS writes for a place that it does not know.
        known = north is not None and east is not None and (north, east) != (0, 0)
        spot = (round(north, 6), round(east, 6)) if known else (None, None)
        yield spot[0], spot[1], list(map(area_name, areas))


def _packed_curves(con: Published, count: int) -> list[Packed]:
    """Return for the first `count` ranks: DP, the rate, its band and the lifetime density; then its ends."""
    curves = arrays(
        con,
        """SELECT dp, afr_per_year, afr_p05, afr_p95 FROM unit_afr_curve JOIN priorities USING (unit_id)
           WHERE rank <= ? ORDER BY rank, unit_afr_curve.age_years""",
        [count],
    )
    density, ends = _densities(con, count)
    values = np.hstack([*(curve.reshape(count, AGES) for curve in curves.values()), density])
    codes = 1 + np.rint(_STEPS_A_DECADE * np.log10(np.maximum(values / _FLOOR, 1)))
    stored = np.minimum(np.nan_to_num(codes), 2**16 - 1).astype("<u2")
    return [
        (b64encode(row.tobytes()).decode(), rounded(first), rounded(last))
        for row, (first, last) in zip(stored, ends.tolist(), strict=True)
    ]


def _densities(con: Published, count: int) -> tuple[Float64, Float64]:
    """Put each density on an even grid, which its two ends then describe."""
    rank, years, values = arrays(
        con,
        """SELECT rank, lifetime_years, density FROM lifetime_density JOIN priorities USING (unit_id)
           WHERE rank <= ? ORDER BY rank, lifetime_years""",
        [count],
    ).values()
    density, ends = np.full((count, POINTS), np.nan), np.full((count, 2), np.nan)
    starts = np.searchsorted(rank, np.arange(1, count + 2))
    for unit in np.flatnonzero(np.diff(starts)):
        own = slice(starts[unit], starts[unit + 1])
        first, last = ends[unit] = years[own][[0, -1]]
        density[unit] = np.interp(np.linspace(first, last, POINTS), years[own], values[own])
    return density, ends
