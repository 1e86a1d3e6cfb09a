"""What a run refused, and what it was made from."""

from pipeline.publish.declared.common import AS_OF, RUN_ID
from pipeline.publish.schema import Column, Table

REJECTS = Table(
    "rejects",
    "refused input row",
    "Rows that were left out, including ledger units that could not be simulated.",
    key=("file", "line"),
    unique=False,
    columns=(
        Column("file", "VARCHAR", "The input file."),
        Column("line", "BIGINT", "The line, or row, in that file.", null="no single line is at fault"),
        Column("reason", "VARCHAR", "Why it was refused."),
    ),
)

RUNS = Table(
    "runs",
    "run",
    "What this publication was made from. Each run's folder holds its own row only.",
    key=("run_id",),
    columns=(
        RUN_ID,
        AS_OF,
        Column("started_at", "TIMESTAMPTZ", "When the run began."),
        Column("product_version", "VARCHAR", "Version of transformer-afr."),
        Column("versions", "VARCHAR", "JSON: versions of the libraries used."),
        Column("settings", "VARCHAR", "JSON: the settings used, defaults included."),
        Column("input_hashes", "VARCHAR", "JSON: the SHA-256 of each input file."),
        Column("stage_seconds", "VARCHAR", "JSON: the seconds that each stage took."),
        Column("warnings", "VARCHAR[]", "The run's warnings. Read them before acting on its numbers."),
        Column("synthetic", "BOOLEAN", "True if the fleet is synthetic, as the demo's is."),
    ),
)

TABLES = (REJECTS, RUNS)
