"""Every ratio in one run. It exits with 1 if a bound is missed."""

import sys
from itertools import chain

from benchmarks import fleets, ingest, kernels, loading
from benchmarks.ratios import report

if __name__ == "__main__":
    sys.exit(report(chain(fleets.measure(), kernels.measure(), ingest.measure(), loading.measure())))
