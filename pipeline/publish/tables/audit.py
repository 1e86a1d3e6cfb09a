"""What a run refused, what it warned of, and what it was made from."""

from pipeline.publish.tables.common import AS_OF, RUN_ID
from pipeline.publish.tables.schema import NOT_NEGATIVE, Column, PublishedTable, count
from pipeline.warnings.types import SEVERITIES

REJECTS = PublishedTable(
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

RUNS = PublishedTable(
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
        Column("reused", "VARCHAR", "JSON: for how many units each kind of saved work was reused."),
        Column("warnings", "VARCHAR[]", "The run's warnings. Read them before acting on its numbers."),
        Column("synthetic", "BOOLEAN", "True if the fleet is synthetic, as the demo's is."),
    ),
)

DATA_QUALITY = PublishedTable(
    "data_quality",
    "unit, and per weather station in use",
    "How much of the simulated time rests on readings: of load over a unit's life, and of temperature from a "
    "station's first unit to its last. The first three counts add up to that time.",
    key=("kind", "id"),
    columns=(
        Column("kind", "VARCHAR", "`station` or `unit`.", choices=("station", "unit")),
        Column("id", "VARCHAR", "Its `station_id` or `unit_id`."),
        count(
            "hours_measured", "Hours with a reading that was used. Hours spread from daily weather count too."
        ),
        count("hours_interpolated", "Hours in gaps of up to 6 hours, filled from either side."),
        count("hours_backcast", "Hours taken from the reference year, a typical year or a typical shape."),
        Column(
            "hours_stuck",
            "INTEGER",
            "Hours in runs of one value for a day or more, or of zero for a week or more. They were used.",
            null="it is a station",
            bounds=NOT_NEGATIVE,
        ),
        Column(
            "hours_implausible",
            "INTEGER",
            "Hours above 3 times the rating. They were not used; if they are over a quarter, nor was the rest.",
            null="it is a station",
            bounds=NOT_NEGATIVE,
        ),
        Column(
            "last_measured_on", "DATE", "UTC date of the last reading in that time.", null="there is none"
        ),
    ),
)

WARNINGS = PublishedTable(
    "warnings",
    "warning of the run",
    "Read them before acting on the numbers. `runs.warnings` has the same as text.",
    key=("position",),
    columns=(
        count("position", "From 1, the most severe first."),
        Column("code", "VARCHAR", "Names the kind of warning, and stays the same from release to release."),
        Column(
            "severity",
            "VARCHAR",
            " ".join(f"`{name}`: {meaning}." for name, meaning in SEVERITIES.items()),
            choices=tuple(SEVERITIES),
        ),
        Column("message", "VARCHAR", "What was found. The wording may change."),
        Column("remedy", "VARCHAR", "What to do about it."),
    ),
)

TABLES = (DATA_QUALITY, REJECTS, RUNS, WARNINGS)
