"""What every speed benchmark returns: two things measured side by side, and the bound on their ratio."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    work: str
    value: float
    bound: float
    at_least: bool
    detail: str  # the two measurements

    @property
    def met(self) -> bool:
        return self.value >= self.bound if self.at_least else self.value <= self.bound


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of several runs is the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(ratios: Iterable[Ratio]) -> int:
    """Print a Markdown table, and return the exit code: 1 if a bound was missed."""
    print("| Work | Measured | Ratio | Bound | |\n|---|---|---|---|---|")
    missed = False
    for ratio in ratios:
        value = f"{ratio.value:,.0f}" if ratio.value >= 100 else f"{ratio.value:.3g}"
        bound = f"{'≥' if ratio.at_least else '≤'} {ratio.bound:,g}"
        print(
            f"| {ratio.work} | {ratio.detail} | {value} | {bound} | {'met' if ratio.met else '**missed**'} |",
            flush=True,
        )
        missed |= not ratio.met
    return int(missed)
