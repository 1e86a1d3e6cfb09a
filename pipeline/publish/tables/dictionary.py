"""The data dictionary and the list of warnings. Run as a module in a checkout, it writes them to docs/."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from string import Formatter

from pipeline.publish.tables.registry import RELATIONS, TABLES
from pipeline.publish.tables.schema import Column, PublishedTable
from pipeline.warnings.registry import DECLARED
from pipeline.warnings.types import SEVERITIES

_SUFFIX = re.compile("_(lo|hi|p05|p50|p95)$")
_INTRODUCTION = """\
# Published tables

<!-- Generated from pipeline/publish/tables by `python -m pipeline.publish.tables.dictionary`. Do not edit. -->

Start with [`priorities`](#priorities) and [`failure_forecast`](#failure_forecast).
[SQL and export](results/sql.md) shows how to read the tables, and the [glossary](glossary.md) explains their words.

Unknown is NULL, never NaN or 0, and a column has a value unless it says otherwise.
`_p05`, `_p50` and `_p95` are percentiles, and `_lo` and `_hi` bound a 95 % interval.
Money is in the currency of your costs.
"""


_WARNINGS = """\
# Warnings and what to do

<!-- Generated from pipeline/warnings by `python -m pipeline.publish.tables.dictionary`. Do not edit. -->

A refresh publishes its warnings as the table [`warnings`](tables.md#warnings), the most severe first. Match on
`code`, which stays the same from release to release; the wording may change.
Here … stands for a name or a number, and the remedy is in italics.

```sh
afr sql "SELECT code, message, remedy FROM warnings WHERE severity = 'high'"
```
"""


def warnings_page() -> str:
    """Return docs/warnings.md."""
    lines = [_WARNINGS]
    for severity, meaning in SEVERITIES.items():
        lines += [f"## {severity.capitalize()}\n", f"{meaning.capitalize()}.\n"]
        lines += sorted(
            f"- `{each.code}`: {_outline(each.message)} *{_outline(each.remedy)}*"
            for each in DECLARED
            if each.severity == severity
        )
        lines.append("")
    return "\n".join(lines)


def _outline(template: str) -> str:
    text = "".join(words + ("" if field is None else "…") for words, field, *_ in Formatter().parse(template))
    return " ".join(text.replace("*", "\\*").split())


def dictionary() -> str:
    """Return docs/tables.md."""
    lines = [_INTRODUCTION, ", ".join(f"[`{name}`](#{name})" for name in RELATIONS)]
    for table in RELATIONS.values():
        lines += _section(table)
    return "\n".join(lines) + "\n"


def _section(table: PublishedTable) -> Iterator[str]:
    order = "Key" if table.name not in TABLES or table.unique else "Sorted by"
    yield f"\n## {table.name}\n\n{table.description} {order}: {_names(table.key)}.\n"
    yield from ("| Column | Type | Meaning |", "|---|---|---|")
    for _, family in groupby(table.columns, key=lambda column: _SUFFIX.sub("", column.name)):
        yield _row(list(family))


def _row(family: list[Column]) -> str:
    """One row for a value with its interval, or for its percentiles."""
    first, last = family[0], family[-1]
    meaning = first.meaning
    if len(family) > 1:
        meaning = meaning.replace("5th percentile", "Percentiles").replace("Lower end", "Ends")
    if first.null:
        meaning += f" NULL when {first.null}."
    if last.null != first.null:
        meaning += f" The interval is NULL when {last.null}."
    kind = ", ".join(filter(None, (first.type, first.unit)))
    return f"| {_names(column.name for column in family)} | {kind} | {meaning} |"


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    for name, text in (("tables.md", dictionary()), ("warnings.md", warnings_page())):
        (Path(__file__).resolve().parents[3] / "docs" / name).write_text(text, encoding="utf-8")
