"""Latin hypercubes of standard normals, and the order in which each unit reads their rows."""

import hashlib

import numpy as np
from scipy.special import ndtri

from pipeline.arrays import Float32, Integers


def latin_normals(columns: int, count: int, seed: tuple[int, ...]) -> Float32:
    """Return `columns` shuffles of the midpoints of `count` equally likely strata.

    Midpoints bound the draws, so a response table can span them. More columns leave the first unchanged.
    """
    midpoints = ndtri((np.arange(count) + 0.5) / count).astype(np.float32)
    cube = np.tile(midpoints, (columns, 1))
    return np.random.default_rng(seed).permuted(cube, axis=1, out=cube)


def widest_normal(count: int) -> float:
    """Return the largest size of a draw in a hypercube of `count` rows."""
    return float(-ndtri(0.5 / count))


def sample_rows(unit_id: str, count: int, samples: int, seed: int) -> Integers:
    """Return a unit's first `samples` rows, starting over if there are fewer. No other unit affects them."""
    key = int.from_bytes(hashlib.blake2b(unit_id.encode(), digest_size=8).digest())
    order = np.random.default_rng((seed, key)).permutation(count)
    return order[:samples] if samples <= count else np.resize(order, samples)
