"""Brings every layout to one row for each id and period."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Flags, Integers
from pipeline.ingest.cells.values import identifiers, intact_ids, number_parser
from pipeline.ingest.coarse import flows
from pipeline.ingest.coarse.fields import Fields, Value, title_unit
from pipeline.ingest.coarse.month_columns import chosen_columns, month_columns
from pipeline.ingest.coarse.periods import Periods, column_periods, row_periods
from pipeline.ingest.coarse.quantities import Chosen, Quantities, choose
from pipeline.ingest.coarse.recognise import STAMPS, only
from pipeline.ingest.contract import NoTable, show
from pipeline.ingest.files.table import cells_at, table_batch
from pipeline.ingest.load.column_per_unit import is_not_load
from pipeline.ingest.load.units import split_unit
from pipeline.ingest.rejects import Verdicts
from pipeline.warehouse.coarse.calendar import is_first, key
from pipeline.warnings.coarse import COARSE_BLANKS_MADE_UP, COARSE_ROWS_NOT_ENERGY
from pipeline.warnings.files import COLUMNS_NOT_TAKEN_FOR_UNITS
from pipeline.wording import counted, first_few


@dataclass(frozen=True)
class Rows:
    """`frame` is indexed by place in `verdicts`. Its `id` and `place` (a meter's unit) count in `names`."""

    frame: pd.DataFrame
    verdicts: Verdicts
    names: list[str]
    chosen: Chosen
    peak_column: str
    phase_powers: bool  # a row holds the power of one phase


def read_rows(fields: Fields) -> Rows:
    table, at = fields.table, fields.at
    groups = [] if fields.first(*STAMPS, "month", "day") else chosen_columns(fields, month_columns(fields))
    units = [] if groups else _unit_columns(fields)
    if groups:
        columns = [
            [replace(c.value, role="peak" if c.value.role == "peak" else "energy") for c in g] for g in groups
        ]
        values = [value for group in columns for value in group]
        chosen = Chosen(*([v for v in values if (v.role == "peak") == peak] for peak in (False, True)))
    else:
        chosen = Chosen(units, []) if units else choose(fields)
    values = chosen.energy + chosen.peaks
    table.description.note(f"load is in {first_few((show(value.title) for value in values), 12)}")
    wanted = {*at.values(), *(value.position for value in values)}
    if unused := [show(title) for position, title in fields.others.items() if position not in wanted]:
        table.description.note(f"not used: {first_few(unused, 30)}")
    if not (batches := [only(batch, wanted) for batch in table.batches if len(batch)]):
        raise fields.source.error("has a header but no rows. Export it again.", NoTable)
    batch = pa.concat_batches(batches)
    shared, names, read = Verdicts(batch), dict[str, int](), Quantities(fields, batch, values)
    base = _whose(fields, batch, names, named=not units)
    parts: list[tuple[pd.DataFrame, Verdicts]] = []

    def add(own: Chosen, periods: Periods, **columns: object) -> None:
        verdicts = Verdicts(table_batch(shared.line, [], shared.reasons))
        energy = read.energy(own.energy, verdicts, base["series"].to_numpy()) if own.energy else np.nan
        peak = read.peak(own.peaks, verdicts) if own.peaks else np.nan
        frame = base.assign(**vars(periods), energy=energy, peak=peak, **columns)
        parts.append((frame, verdicts))

    for group, own_values in zip(groups, columns if groups else [], strict=True):
        for value, periods in zip(own_values, column_periods(fields, batch, shared, group), strict=True):
            add(Chosen([], [value]) if value.role == "peak" else Chosen([value], []), periods)
    if not groups:
        consumed = bool(chosen.energy) and not chosen.is_register
        periods = row_periods(fields, batch, shared, base["series"].to_numpy(), consumed)
        for value in units:
            code = names.setdefault(_clean(fields, split_unit(value.title)[0]), len(names))
            add(Chosen([value], []), periods, id=code, series=code)
        if chosen.is_register and len(chosen.energy) > 1:  # each rises by itself, as a tariff's row would
            for place, value in enumerate(chosen.energy):
                own = Chosen([replace(value, role="register")], [] if place else chosen.peaks)
                series = base["series"] * len(chosen.energy) + place
                add(own, periods, series=series, export=base["export"] | (value.role != "register"))
        elif not units:
            add(chosen, periods)
    frame = pd.concat([frame for frame, _ in parts], ignore_index=True)
    reasons = pa.concat_arrays([verdicts.reasons for _, verdicts in parts])
    verdicts = Verdicts(table_batch(pa.array(frame["line"].to_numpy()), [], reasons))
    phase_powers = "phase" in at and not read.in_amperes(chosen.peaks)
    return Rows(
        _checked(fields, frame, verdicts), verdicts, list(names), chosen, read.peak_column, phase_powers
    )


def _checked(fields: Fields, frame: pd.DataFrame, verdicts: Verdicts) -> pd.DataFrame:
    if other := int((frame["other"] & frame["energy"].notna()).sum()):
        fields.table.description.warn(COARSE_ROWS_NOT_ENERGY(rows=counted(other, "row")))
    frame["energy"] = frame["energy"].mask(frame["other"])
    filled = (frame["energy"].notna() | frame["peak"].notna()).to_numpy()
    verdicts.refuse(filled & (frame["id"] < 0).to_numpy(), f"{fields.id_name} is blank")
    dated = frame["start"].isna()
    undated = frame["end"].isna() | (
        dated & ("period_start" in fields.at or "days" in fields.at) & (~dated).any()
    )
    verdicts.refuse(filled & undated.to_numpy(), "its date or period is blank")
    verdicts.refuse(
        filled & (frame["end"] <= frame["start"]).to_numpy(), "its period does not end after it starts"
    )
    verdicts.refuse(
        filled & (frame["end"] - frame["start"] > 3700).to_numpy(), "its period is over ten years long"
    )
    blank = frame[(frame["energy"].isna() | ~verdicts.good) & ~undated & ~(frame["end"] <= frame["start"])]
    frame = frame[filled & verdicts.good]
    if fields.first("customer", "tariff", "direction") and not fields.having("register"):
        frame = pd.concat([frame, _made_up(fields, frame[frame["energy"].notna()], blank)])
    if (dated := frame["start"].isna() & frame["energy"].notna()).any():
        # A meter is read in the morning, or closes its month. A peak's reading keeps its own day.
        read = frame[dated]
        energy = read.assign(end=read["end"] - ~is_first(read["end"]), peak=np.nan)
        return pd.concat([frame[~dated], energy, read[read["peak"].notna()].assign(energy=np.nan)])
    return frame


def _made_up(fields: Fields, known: pd.DataFrame, blank: pd.DataFrame) -> pd.DataFrame:
    """Return the blank rows that would count as zero in a sum, each with the mean of its customer or tariff."""

    def beside(name: str) -> Flags:
        return np.isin(key(blank[name], blank["end"]), key(known[name], known["end"]))

    blank = blank[beside("id") & ~beside("series") & ~blank["total"] & ~blank["net"]].drop_duplicates(
        ["series", "end"]
    )
    usual = (known["energy"] / (known["end"] - known["start"]).fillna(1)).groupby(known["series"]).mean()
    energy = blank["series"].map(usual) * (blank["end"] - blank["start"]).fillna(1)
    if len(found := blank.assign(energy=energy, peak=np.nan).dropna(subset="energy")):
        fields.table.description.warn(COARSE_BLANKS_MADE_UP(rows=counted(len(found), "row")))
    return found


def _unit_columns(fields: Fields) -> list[Value]:
    """Return the columns of a table with a period in each row and a column for each unit."""
    if fields.id_name or fields.source.options.unit_id or fields.having("peak", "register", "export"):
        return []
    if any(v.mapped or v.is_tariff or not v.unit or len(fields.values) == 1 for v in fields.values):
        return []
    titles = {p: title for p, title in fields.others.items() if title and not is_not_load(title)}
    if skipped := [show(title) for p, title in fields.others.items() if p not in titles]:
        fields.table.description.warn(COLUMNS_NOT_TAKEN_FOR_UNITS(columns=first_few(skipped, 20)))
    return [Value(position, title, "energy", title_unit(title)) for position, title in titles.items()]


def _clean(fields: Fields, name: str) -> str:
    return name.removeprefix(fields.source.options.id_prefix or "").strip() or name


def _whose(fields: Fields, batch: pa.RecordBatch, names: dict[str, int], *, named: bool) -> pd.DataFrame:
    """Return who each row is about. Of customers and tariffs, only a number is kept."""
    at, source, blank = fields.at, fields.source, np.full(len(batch), -1)

    def cells(name: str) -> tuple[list[str | None], Integers]:
        if name not in at:
            return [None], np.zeros(len(batch), np.int64)
        column = cells_at(batch, at[name])
        is_id = name in (fields.id_name, "unit_id", "customer") or (name == "site_id" and "unit_id" not in at)
        found = intact_ids(source, fields.title(name), column) if is_id else identifiers(column)
        return found.dictionary.to_pylist(), found.indices.to_numpy().astype(np.int64)

    def ids(name: str) -> Integers:
        texts, index = cells(name)
        return np.array([names.setdefault(_clean(fields, t), len(names)) if t else -1 for t in texts])[index]

    def parts(name: str) -> Integers:
        texts, index = cells(name)
        return pd.factorize(np.array([(text or "").casefold() for text in texts], object))[0][index]

    def says(test: Callable[[list[str]], list[bool]]) -> Flags:
        found = (cells(name) for name in ("tariff", "direction"))
        tariff, direction = (
            np.array(test([flows.words(t or "") for t in texts]))[index] for texts, index in found
        )
        return np.asarray(tariff | direction)

    place = ids("unit_id")
    place = np.where(place < 0, ids("site_id"), place)
    if (given := source.options.unit_id) or (named and not fields.id_name):
        if len(np.unique(place)) > 1:
            raise source.error("holds several units, so unit_id in afr.toml cannot name it. Remove that.")
        name = given or _clean(fields, source.series_name)
        where = "afr.toml" if given else "the name of the file or sheet"
        fields.table.description.note(f"unit_id is {show(name)}, from {where}")
        place = np.full(len(batch), names.setdefault(name, len(names)))
    metered = "meter_id" in at
    frame = pd.DataFrame(
        {
            "line": batch["line"].to_numpy(),
            "id": ids("meter_id") if metered else place,
            "place": place if metered else blank,
            "customer": blank if metered else parts("customer"),
            "total": says(lambda names: [bool(flows.TOTAL_ROW.search(name)) for name in names]),
            "net": says(lambda names: [bool(flows.NET_ROW.search(name)) for name in names]),
            "export": says(flows.sent_among),
            "other": says(flows.no_energy_among),
            "multiplier": 1.0,
        }
    )
    if "multiplier" in at:
        parse = number_parser(source, fields.table, at["multiplier"], "multiplier")
        judged = Verdicts(batch)
        found = np.nan_to_num(parse(cells_at(batch, at["multiplier"]), judged), nan=1)
        frame["multiplier"] = np.where(judged.good, found, np.nan)
    keys = [frame["id"], frame["customer"], parts("tariff"), parts("direction"), parts("phase")]
    return frame.assign(series=frame.groupby(keys).ngroup() if fields.splitter else frame["id"] + 1)
