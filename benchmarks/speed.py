"""Every ratio in one run. It exits with 1 if a bound is missed."""

import sys
from itertools import chain

from benchmarks import (
    failure_fit,
    fleets,
    ingest,
    kernels,
    loading,
    meters,
    prefect_overhead,
    scenario,
    start,
)
from benchmarks.ratios import report

if __name__ == "__main__":
    parts = (fleets, failure_fit, kernels, ingest, meters, loading, scenario, start, prefect_overhead)
    sys.exit(report(chain.from_iterable(part.measure() for part in parts)))
