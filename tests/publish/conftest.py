import os
from datetime import UTC, date, datetime
from itertools import product

import pytest

from pipeline.publish.tables.registry import TABLES
from pipeline.publish.write.writer import RunWriter
from pipeline.workspace import Workspace

FILLERS = {
    "VARCHAR": "text",
    "VARCHAR[]": ["a warning"],
    "DOUBLE": 0.5,
    "INTEGER": 1,
    "BIGINT": 1,
    "BOOLEAN": False,
    "DATE": date(2020, 1, 1),
    "TIMESTAMPTZ": datetime(2020, 1, 1, 2, tzinfo=UTC),
}
KEYS = {
    "unit_id": ["007", "7", "变1"],
    "age_years": range(1, 81),
    "feature": [f"f{number:02}" for number in range(18)],
    "group_id": [0, 1],
}


def small_table(name):
    table = TABLES[name]
    fillers = {c.name: c.choices[0] if c.choices else FILLERS[c.type] for c in table.columns}
    fillers |= {"unit_id": "007"} if "unit_id" in fillers else {}
    keys = list(product(*(KEYS.get(column, [fillers[column]]) for column in table.key)))
    columns = {column: [value] * len(keys) for column, value in fillers.items()}
    return columns | dict(zip(table.key, map(list, zip(*keys, strict=True)), strict=True))


@pytest.fixture
def tables():
    """A small run that passes the checks, as lists to alter."""
    return {name: small_table(name) for name in TABLES if name != "changes"}


@pytest.fixture
def workspace(tmp_path):
    return Workspace.at(tmp_path / "fleet")


@pytest.fixture(scope="session")
def publish():
    def publish(workspace, run_id="r1", keep_runs=30, **tables):
        with RunWriter(workspace, run_id, keep_runs) as writer:
            for name, columns in tables.items():
                writer.append(name, columns)
            return writer.publish()

    return publish


@pytest.fixture(scope="session")
def published(tmp_path_factory, publish):
    """A workspace to read only, in a folder that SQL, globs and Hive partitioning could all misread."""
    workspace = Workspace.at(
        tmp_path_factory.mktemp("p") / "status=x" / ("""o'b "q" [1]*""" if os.name == "posix" else "o'b [1]")
    )
    tables = {name: small_table(name) for name in TABLES if name != "changes"}
    tables["unit_afr"].update(afr_per_year=[0.1, None, 0.3], failure_probability_1y=[0.125, None, 0.25])
    tables["lifetimes"].update(
        method="projected", lifetime_years_p50=[None, 40.5, 50.5], lifetime_years_p95=None
    )
    publish(workspace, **tables)
    return workspace


@pytest.fixture
def night(workspace, publish, tables):
    """Publishes a run whose rows carry its id."""

    def night(run_id, keep_runs=30, **rates):
        named = {"run_id": run_id}
        unit_afr = tables["unit_afr"] | named | rates
        return publish(workspace, run_id, keep_runs, unit_afr=unit_afr, runs=tables["runs"] | named)

    return night
