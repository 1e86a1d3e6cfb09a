"""Markdown tables, and the scores that go in them."""

from collections.abc import Iterable, Sequence

import numpy as np

from pipeline.arrays import Flags, Float64


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def brier(probability: Float64, failed: Flags) -> float:
    """The mean squared error of the probabilities, which judges their size as well as their order."""
    return float(np.mean((probability - failed) ** 2))
