"""Finds the ledger's columns that a setting names."""

import json
from collections.abc import Sequence
from difflib import get_close_matches

import pandas as pd

from pipeline.arrays import blocks
from pipeline.errors import InputError
from pipeline.publish.tables.fleet import UNITS
from pipeline.publish.write.batches import free_names
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.wording import first_few

_INTERNAL = ("file", "line", "extra", "ledger_id", "dated_by_failure")


def named_columns(run: Run, fleet: Fleet, setting: str, names: Sequence[str]) -> dict[str, pd.Series]:
    """Return each column under its name in `units`. The series keeps the ledger's own name."""
    if not names:
        return {}
    ledger = fleet.ledger.drop(columns=list(_INTERNAL))
    extra = _carried(fleet.ledger["extra"])
    carried = sorted(extra)
    published = free_names(carried, (column.name for column in UNITS.columns))
    columns = {name: ledger[name] for name in ledger}
    columns |= {new: extra[old] for old, new in zip(carried, published, strict=True)}
    found = {}
    for name in names:
        fitting = [key for key, cells in columns.items() if str(cells.name).casefold() == name.casefold()]
        fitting = fitting or [key for key in columns if key.casefold() == name.casefold()]
        if not fitting:
            known = {str(c.name).casefold(): str(c.name) for c in columns.values() if c.notna().any()}
            near = get_close_matches(name.casefold(), known, 1)
            listed = first_few(sorted(known.values()), 30)
            hint = f"Did you mean {known[near[0]]}?" if near else f"Its columns are {listed}."
            raise InputError(
                f"{run.workspace.settings_file}: {setting} names {name!r}, which the ledger lacks. {hint}"
            )
        filled = [key for key in fitting if columns[key].notna().any()] or fitting
        if len(filled) > 1 and filled[0] not in ledger:  # as when two files spell a title differently
            spellings = " and ".join(repr(columns[key].name) for key in filled)
            raise InputError(
                f"{run.workspace.settings_file}: {setting} names {name!r}, but the ledger has both {spellings}."
                " Spell the title one way in every ledger file, or rename one of the columns."
            )
        found[filled[0]] = columns[filled[0]]
    return found


def _carried(extra: pd.Series) -> pd.DataFrame:
    """Each distinct text is parsed once, and only a block of them is held as dictionaries."""
    codes, texts = pd.factorize(extra.fillna("{}").to_numpy(object))
    parts = (pd.DataFrame(list(map(json.loads, texts[block]))) for block in blocks(len(texts)))
    return pd.concat(parts, ignore_index=True).take(codes).reset_index(drop=True)
