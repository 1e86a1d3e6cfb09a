"""Units' curves, packed small: 16 bits a value on a logarithmic scale, in base64."""

from base64 import b64encode

import numpy as np

from pipeline.analyses.report.reading import arrays, rounded
from pipeline.arrays import Float64
from pipeline.publish.read.query import Published

AGES, POINTS = 80, 64
# Code 0 is unknown, and code 1 the floor. A value above the floor comes back within 0.03 %.
_FLOOR, _STEPS_A_DECADE = 1e-12, 4000
PACKING = {"ages": AGES, "points": POINTS, "floor": _FLOOR, "steps": _STEPS_A_DECADE}
# The codes in base64, then two numbers and the punctuation.
BYTES_A_UNIT = (4 * AGES + POINTS) * 2 * 4 // 3 + 32

Packed = tuple[str, float | None, float | None]


def packed_curves(con: Published, count: int) -> list[Packed]:
    """Return for the first `count` ranks: DP, the rate, its band and the lifetime density; then its ends."""
    curves = arrays(
        con,
        """SELECT dp, afr_per_year, afr_p05, afr_p95 FROM unit_afr_curve JOIN priorities USING (unit_id)
           WHERE rank <= ? ORDER BY rank, age_years""",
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
