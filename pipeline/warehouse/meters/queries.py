"""Runs the statements of sql/meters, which build on one another and on frames from the caller."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from pipeline.warehouse.database import Connection, statement


@contextmanager
def registered(con: Connection, **tables: pd.DataFrame | pa.Table) -> Iterator[None]:
    for name, rows in tables.items():
        con.register(name, rows)
    try:
        yield
    finally:
        for name in tables:
            con.unregister(name)


def id_table(ids: Iterable[str]) -> pa.Table:
    return pa.table({"id": pa.array(list(ids), pa.string())})


def select(con: Connection, name: str, **parameters: Any) -> pd.DataFrame:
    text = statement(f"meters/{name}")
    for part in ("pieces", "blocks"):
        text = text.replace(f"{{{part}}}", statement(f"meters/{part}"))
    return con.sql(text, params=parameters or None).to_arrow_table().to_pandas()
