"""What fitting the failure model adds to a refresh of 10,000 units with eight makers and failures of unknown cause."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.ratios import Ratio, report
from benchmarks.runs import refresh
from benchmarks.validation import truth
from benchmarks.validation.end_to_end import workspace_of

FLEET = truth.Fleet("", sites=7520, misjudged_log_sd=0.5, other_failures_per_year=0.01, causes_recorded=False)


def measure() -> Iterator[Ratio]:
    story = truth.simulate(FLEET)
    with tempfile.TemporaryDirectory() as folder:
        workspace = workspace_of(Path(folder), FLEET, story)
        run = refresh(workspace, "--full", as_of=truth.AS_OF)
    fit_s = run.stage_seconds["calibrate"]
    work = f"the failure model over the rest of a full run, {len(story.ledger):,} units"
    yield Ratio(
        work, fit_s / (run.seconds - fit_s), 0.1, False, f"{fit_s:.1f} s; {run.seconds - fit_s:.1f} s"
    )


if __name__ == "__main__":
    sys.exit(report(measure()))
