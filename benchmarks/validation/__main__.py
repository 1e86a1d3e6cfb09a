"""Prints the study's tables. A missed target is a finding, so the exit status stays 0.

python -m benchmarks.validation [wrong-models] [few-failures] [estimators]
"""

import sys
from collections.abc import Callable

from benchmarks.validation import estimators, few_failures, wrong_models
from benchmarks.validation.end_to_end import run

PARTS: dict[str, Callable[[], str]] = {
    "wrong-models": lambda: wrong_models.report([run(fleet) for fleet in wrong_models.fleets()]),
    "few-failures": lambda: few_failures.report(
        [[run(fleet) for fleet in few_failures.fleets(count)] for count in few_failures.FAILURES]
    ),
    "estimators": lambda: estimators.report(fleets=1000),
}

if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in PARTS]:
        sys.exit(f"The study has no part {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    for name, part in PARTS.items():
        if name in (sys.argv[1:] or PARTS):
            print(part(), end="\n\n", flush=True)
