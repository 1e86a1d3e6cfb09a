"""The ingest step: brings the warehouse up to date with the inbox."""

from pipeline.ingest.inbox.sync import Intake, ingest_inbox, unused_input_warnings
from pipeline.operation.freshness import freshness
from pipeline.operation.log import Entry
from pipeline.stages.context import Run
from pipeline.warehouse import read


def ingest(run: Run, entry: Entry) -> Intake:
    """Return what was read, and what is still on its way."""
    intake = ingest_inbox(run.con, run.workspace, run.settings, run.progress, full=run.full)
    entry.inputs = freshness(run.con)
    run.warnings.extend(intake.warnings)
    run.warnings.extend(read.file_warnings(run.con))
    run.warnings.extend(unused_input_warnings(run.workspace, run.settings, read.files(run.con)["file"]))
    return intake
