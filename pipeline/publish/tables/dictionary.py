"""The data dictionary and the list of warnings. Run as a module in a checkout, it writes them to docs/."""

from pathlib import Path
from string import Formatter

from pipeline.publish.tables.registry import RELATIONS, TABLES
from pipeline.publish.tables.schema import PublishedTable
from pipeline.warnings.registry import DECLARED
from pipeline.warnings.types import SEVERITIES

_INTRODUCTION = """\
# Published tables

<!-- Generated from pipeline/publish/tables by `python -m pipeline.publish.tables.dictionary`. Do not edit. -->

Each table is the file `published/current/<table>.parquet`; [querying.md](querying.md) shows how to read it.
Start with `unit_afr`. AFR is the ageing-related failure rate, and DP the paper's degree of polymerisation.
A unit's *end date* is its scrap date, or the run's as-of date while it is in service.

Unknown is NULL, never NaN or 0. A column with nothing under "NULL when" always has a value.
"""


_WARNINGS = """\
# Warnings and what to do

<!-- Generated from pipeline/warnings by `python -m pipeline.publish.tables.dictionary`. Do not edit. -->

A refresh publishes its warnings as the table [`warnings`](tables.md#warnings), the most severe first. Match on
`code`, which stays the same from release to release; the wording may change. Here … stands for a name or a number.

```sh
afr sql "SELECT code, message, remedy FROM warnings WHERE severity = 'high'"
```
"""


def warnings_page() -> str:
    """Return docs/warnings.md."""
    lines = [_WARNINGS]
    for severity, meaning in SEVERITIES.items():
        lines += [
            f"## {severity.capitalize()}\n",
            f"{meaning.capitalize()}.\n",
            "| Code | Message | Remedy |",
            "|---|---|---|",
        ]
        lines += sorted(
            f"| `{each.code}` | {_outline(each.message)} | {_outline(each.remedy)} |"
            for each in DECLARED
            if each.severity == severity
        )
        lines.append("")
    return "\n".join(lines)


def _outline(template: str) -> str:
    text = "".join(words + ("" if field is None else "…") for words, field, *_ in Formatter().parse(template))
    return " ".join(text.replace("|", "\\|").split())


def dictionary() -> str:
    """Return docs/tables.md."""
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
    for name, text in (("tables.md", dictionary()), ("warnings.md", warnings_page())):
        (Path(__file__).resolve().parents[3] / "docs" / name).write_text(text, encoding="utf-8")
