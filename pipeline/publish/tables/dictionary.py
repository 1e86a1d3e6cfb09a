"""The data dictionary. `python -m pipeline.publish.tables.dictionary` writes docs/tables.md in a checkout."""

from pathlib import Path

from pipeline.publish.tables.registry import RELATIONS, TABLES
from pipeline.publish.tables.schema import PublishedTable

_INTRODUCTION = """\
# Published tables

<!-- Generated from pipeline/publish/tables by `python -m pipeline.publish.tables.dictionary`. Do not edit. -->

Each table is the file `published/current/<table>.parquet`; [querying.md](querying.md) shows how to read it.
Start with `unit_afr`. AFR is the ageing-related failure rate, and DP the paper's degree of polymerisation.
A unit's *end date* is its scrap date, or the run's as-of date while it is in service.

Unknown is NULL, never NaN or 0. A column with nothing under "NULL when" always has a value.
"""


def dictionary() -> str:
    index = [f"| [`{name}`](#{name}) | {table.row} |" for name, table in RELATIONS.items()]
    lines = [_INTRODUCTION, "| Table | A row per |", "|---|---|", *index]
    for table in RELATIONS.values():
        lines += _section(table)
    return "\n".join(lines) + "\n"


def _section(table: PublishedTable) -> list[str]:
    key = ", ".join(f"`{name}`" for name in table.key)
    order = "Key" if table.name not in TABLES else "Key and sort order" if table.unique else "Sort order"
    return [
        f"\n## {table.name}\n",
        f"{table.description}\n",
        f"{order}: {key}.\n",
        "| Column | Type | Unit | Meaning | NULL when |",
        "|---|---|---|---|---|",
        *(f"| `{c.name}` | {c.type} | {c.unit} | {c.meaning} | {c.null} |" for c in table.columns),
    ]


if __name__ == "__main__":
    (Path(__file__).resolve().parents[3] / "docs" / "tables.md").write_text(dictionary(), encoding="utf-8")
