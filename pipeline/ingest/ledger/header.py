"""Which of a ledger's columns is which."""

from dataclasses import replace

from pipeline.errors import InputError
from pipeline.ingest.cells.values import text
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.table import CellTable
from pipeline.ingest.ledger.columns import (
    CLUES,
    DATES,
    LOAD_FIGURES,
    RANGES,
    SITES,
    TEXTS,
    UNITS,
    WORDS,
)
from pipeline.ingest.ledger.numbers import is_among
from pipeline.ingest.ledger.words import model_kva
from pipeline.warnings.sites import LOAD_COLUMN_UNUSED

_KNOWN = (*TEXTS, *SITES, *DATES, *RANGES, *WORDS, *CLUES)


def ledger_columns(source: Source, table: CellTable) -> Columns:
    """Return the ledger's columns, or refuse a table that has no id or no rating."""
    trial, known = _trial(source, table)
    if is_among(unit := trial.unit("peak_load_pu"), UNITS["peak_load_kva"]):
        peak = (trial.title("peak_load_pu"), f"peak_load_kva ({unit})")
        source = replace(source, options=replace(source.options, columns=(*source.options.columns, peak)))
        trial, known = _trial(source, table)
    for name in LOAD_FIGURES:
        if name in trial and trial.is_guessed(name) and not is_among(trial.unit(name), UNITS[name]):
            known.remove(name)
            unit, title = next(iter(UNITS[name])), show(trial.title(name))
            cause = f"Its header does not say that it is in {unit}."
            table.description.warn(LOAD_COLUMN_UNUSED(column=title, name=name, unit=unit, cause=cause))
    columns = Columns(source, table, known)
    _site_as_id(columns, table.description)
    models = text(columns.cells(table.sample, "model")).drop_null().to_pylist() if "model" in columns else []
    columns.require_all([("unit_id",)] if any(map(model_kva, models)) else [("unit_id",), ("rated_kva",)])
    columns.absent = [name for name in columns.absent if name not in (*CLUES, *SITES)]
    table.description.warnings += columns.near_misses()
    return columns


def _trial(source: Source, table: CellTable) -> tuple[Columns, list[str]]:
    """Match the header without a word. A title such as Location may come twice, and is then only carried."""
    quiet, errors = replace(table, description=Description("")), []
    for without in ((), SITES[1:], SITES[:1], LOAD_FIGURES, (*SITES, *LOAD_FIGURES)):
        known = [name for name in _KNOWN if name not in without]
        try:
            return Columns(source, quiet, known), known
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _site_as_id(columns: Columns, description: Description) -> None:
    # Undated, a table of locations and kVA is more likely a summary than a ledger.
    dated = any(name in columns for name in (*DATES, "manufactured_on"))
    names = [name for name in (SITES if dated else SITES[:1]) if name in columns]
    if names and "unit_id" not in columns:
        columns.positions["unit_id"] = columns.positions[names[0]]
        columns.absent.remove("unit_id")
        description.note(f"{show(columns.title('unit_id'))} is taken for unit_id too")
