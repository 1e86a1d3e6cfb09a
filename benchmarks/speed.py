"""Every ratio in one run. It exits with 1 if a bound is missed."""

import sys
from itertools import chain

from benchmarks import fleets, ingest, kernels, loading, meters
from benchmarks.ratios import report

if __name__ == "__main__":
    parts = (fleets, kernels, ingest, meters, loading)
    sys.exit(report(chain.from_iterable(part.measure() for part in parts)))
