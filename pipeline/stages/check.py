"""The check step: completes the tables, and holds them to their declarations."""

import pandas as pd

from pipeline.ingest.inbox.sync import Intake
from pipeline.publish.write.checks import check_run
from pipeline.stages.context import Run
from pipeline.warehouse import read
from pipeline.warnings.results import ROWS_REJECTED
from pipeline.wording import counted, first_few


def check(run: Run, intake: Intake) -> None:
    """Publish `rejects`, and raise CheckFailed unless every table is sound."""
    run.progress.start("Checking")
    run.warnings.extend(intake.changed_since())
    if len(refused := read.rejects(run.con)):
        files = first_few(refused["file"].unique(), 3)
        run.warnings.append(ROWS_REJECTED(count=counted(len(refused), "row"), files=files))
    rows = pd.concat([refused, *run.rejects]).sort_values(["file", "line"])
    run.writer.append("rejects", {name: rows[name].tolist() for name in ("file", "line", "reason")})
    check_run(run.writer.finish())
    run.warnings.extend(run.writer.warnings)
