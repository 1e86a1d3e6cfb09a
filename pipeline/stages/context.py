"""What every step of one refresh is given."""

from dataclasses import dataclass, field
from datetime import date

import pandas as pd
from duckdb import DuckDBPyConnection

from pipeline.progress import Progress
from pipeline.publish.write.writer import RunWriter
from pipeline.settings import Settings
from pipeline.stages.parallel import ParallelMap, in_parallel
from pipeline.stages.spool import Spool
from pipeline.warnings.types import RunWarning
from pipeline.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Run:
    run_id: str
    as_of: date
    records_until: date  # the as-of date, unless a backtest may use later load
    workspace: Workspace
    settings: Settings
    con: DuckDBPyConnection
    writer: RunWriter
    spool: Spool
    progress: Progress
    full: bool = False  # ignore saved work
    parallel_map: ParallelMap = in_parallel
    reused: dict[str, int] = field(default_factory=dict)
    rejects: list[pd.DataFrame] = field(default_factory=list)  # file, line and reason
    warnings: list[RunWarning] = field(default_factory=list)
