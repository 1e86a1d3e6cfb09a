"""`catalog.duckdb`: commented views of the current run, for any DuckDB client."""

from pathlib import Path

from pipeline import duck
from pipeline.publish.current import sync
from pipeline.publish.query import create_views
from pipeline.workspace import Workspace


def write_catalog(workspace: Workspace, scratch: Path) -> None:
    """Build it aside and swap it in: a client that holds the old one then blocks nothing."""
    draft = scratch / workspace.catalog.name
    with duck.connect(draft) as con:
        con.begin()
        # Absolute, because DuckDB resolves a view's path against the reader's working directory.
        create_views(con, workspace.current.absolute())
        con.commit()
        con.execute("CHECKPOINT")
    sync(draft)
    draft.replace(workspace.catalog)
    sync(workspace.published)
