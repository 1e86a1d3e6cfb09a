"""The scrambled points of `scipy.stats.qmc.Sobol`, without the half second that `scipy.stats` takes to import."""

from pathlib import Path

import numpy as np
import scipy

from pipeline.arrays import Float64, Integers

_BITS = 30
_JOE_KUO = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"


def sobol_points(count: int, dimensions: int, seed: int, table: Path = _JOE_KUO) -> Float64:
    """Return the first points, as rows. `table` is private to SciPy, which does the work if it has moved."""
    try:
        with np.load(table) as found:
            polynomials, firsts = found["poly"][:dimensions].tolist(), found["vinit"][:dimensions].tolist()
    except (OSError, KeyError):
        from scipy.stats.qmc import Sobol

        return Sobol(dimensions, seed=seed).random_base2((count - 1).bit_length())[:count]
    random, powers = np.random.default_rng(seed), np.arange(_BITS)
    shift = random.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ 2**powers
    below = np.tril(random.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32), -1)
    mixing = below + np.eye(_BITS, dtype=int)
    plain = np.array([_directions(*pair) for pair in zip(polynomials, firsts, strict=True)])
    directions = ((plain[:, :, None] >> powers[::-1] & 1) @ mixing.swapaxes(1, 2) % 2) @ 2 ** powers[::-1]
    points = shift[None]
    for direction in directions.T[: (count - 1).bit_length()]:  # in Gray code's order
        points = np.vstack([points, points[::-1] ^ direction])
    return points[:count] / 2**_BITS


def _directions(polynomial: int, first: list[int]) -> Integers:
    """Return one dimension's direction numbers, by the recurrence of Bratley and Fox (1988)."""
    degree = polynomial.bit_length() - 1
    numbers = first[:degree] if degree else [1] * _BITS
    while len(numbers) < _BITS:
        new = numbers[-degree]
        for back in range(1, degree + 1):
            new ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
        numbers.append(new)
    return np.array(numbers) << np.arange(_BITS)[::-1]
