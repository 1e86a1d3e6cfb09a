"""Turns a table with a row for each quantity into one with a column for each."""

import re
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from pipeline.ingest.cells.values import filled_text
from pipeline.ingest.contract import Source, show
from pipeline.ingest.files.headers import IGNORE, fold, places_of, titled
from pipeline.ingest.files.offers import first_cells, words_of
from pipeline.ingest.files.table import SAMPLE_ROWS, CellTable, cells_at, table_batch
from pipeline.ingest.weather import row_times
from pipeline.ingest.weather.column_checks import UNIT_TITLE
from pipeline.ingest.weather.repeats import SECOND_ID

_VALUE = re.compile(r"(data|obs|observed|measured)?(value|val|valor|valeur|wert|waarde|reading|result)|数?值")
_QUANTITY = re.compile(r"param|variab|element|quantity|measure|metric|datatype|^type$|messgr|要素")
_AIR = ("temperature_c", "temperature_min_c", "temperature_max_c")
_MOST_QUANTITIES = 200


def widened(source: Source, table: CellTable) -> tuple[Source, CellTable]:
    """Return any other table as it is. The quantities become headers, which `columns` can map."""
    mapped = {p: ours for theirs, ours in source.options.columns for p in titled(table.header, theirs)}
    header = [mapped.get(position, title) for position, title in enumerate(table.header)]
    air = places_of(header, "weather", _AIR)
    values = [p for p in air or range(len(header)) if _VALUE.fullmatch(fold(table.header[p]))]
    keys = places_of(
        header, "weather", ("station_id", "sensor_id", "latitude", "longitude", *row_times.NAMES)
    )
    free = [p for p, title in enumerate(header) if p not in (*values, *keys) and fold(title) != IGNORE]
    quantity = _quantity_column(table, free) if len(values) == 1 else None
    if quantity is None:
        return source, table
    value = values[0]
    unit = next((p for p in free if p != quantity and UNIT_TITLE.search(words_of(header[p]))), None)
    whole = pa.Table.from_batches(list(table.rescan()), table.sample.schema).combine_chunks()
    [batch] = whole.to_batches()
    text = {p: filled_text(cells_at(batch, p)).to_pandas() for p in {*keys, *free}}
    names = text[quantity].dropna().unique()
    if (air and len(names) == 1) or len(names) > _MOST_QUANTITIES:
        return source, table
    # A sensor that measures one quantity is part of that quantity's name, not a second station.
    ids = [p for p in free if p != quantity and SECOND_ID.search(words_of(header[p]))]
    keys += [p for p in ids if text[quantity].groupby(text[p]).nunique().max() > 1]
    rows = pd.DataFrame({p: text[p].fillna("") for p in (*keys, quantity)})
    # A damaged row stays on its own, and a repeated one starts another row: neither hides.
    damaged = batch["reject"].is_valid().to_numpy(zero_copy_only=False)
    rows["turn"] = rows.groupby([*keys, quantity]).cumcount().where(~damaged, -1 - rows.index.to_series())
    row = rows.groupby([*keys, "turn"], sort=False).ngroup()
    first = row.drop_duplicates().index.to_numpy()
    kept = [p for p in range(len(header)) if p not in (value, quantity, unit)]
    titles, cells = [table.header[p] for p in kept], [cells_at(batch, p).take(first) for p in kept]
    for name in names:
        own = row[text[quantity] == name]
        places = pa.array(pd.Series(own.index, own.to_numpy()).reindex(range(len(first))).astype("Int64"))
        written = [] if unit is None else text[unit][own.index].dropna().unique()
        titles.append(f"{name} ({written[0]})" if len(written) == 1 else name)
        cells.append(cells_at(batch, value).take(places))
        if unit is not None and len(written) > 1:
            titles.append(f"{name} unit")
            cells.append(cells_at(batch, unit).take(places))
    wide = table_batch(batch["line"].take(first), cells, batch["reject"].take(first))
    table.description.note(f"column {show(table.header[quantity])} names the quantity of each row")
    for _ in table.batches:  # some readers learn their lines only by reading to the end
        pass
    mapping = tuple(pair for pair in source.options.columns if value not in titled(table.header, pair[0]))
    return replace(source, options=replace(source.options, columns=mapping)), replace(
        table, header=titles, batches=iter([wide]), sample=wide[:SAMPLE_ROWS], rescan=lambda: iter([wide])
    )


def _quantity_column(table: CellTable, free: list[int]) -> int | None:
    """A column whose cells name a temperature is surer than one whose title speaks of quantities."""
    words = {p: list(dict.fromkeys(first_cells(table, p))) for p in free}
    naming = (p for p in free if places_of([word for word in words[p] if len(word) > 2], "weather", _AIR))
    by_title = (p for p in free if words[p] and _QUANTITY.search(fold(table.header[p])))
    return next(naming, next(by_title, None))
