"""A profile for the loading studies: evenly spaced rows. A bad row is an error, as a gap would shift the rest."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.ingest.cells.timestamps import clock_parser
from pipeline.ingest.cells.values import check_range, number_parsers
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.files.containers import parts
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.files.headers import fold
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.small_table import whole_batch
from pipeline.wording import first_few

_RANGES = {
    "load_pu": (-5, 5),
    "load_kva": (-5e6, 5e6),
    "ambient_c": (-90, 60),
    "relative_humidity_pct": (0, 100),
    "hour": (0, 1e7),
    "minute": (0, 1e9),
}
_NAMES = {fold(name): name for name in (*_RANGES, "time")} | {fold("temperature_c"): "ambient_c"}


@dataclass(frozen=True)
class Profile:
    load_pu: Float64
    ambient_c: Float64 | None
    humidity_pct: Float64 | None
    step_min: float
    warnings: list[str]


class _ProfileFile(Source):
    def remedy(self, *settings: str) -> str:
        return "Save it as UTF-8 CSV, with decimal points and dates such as 2021-07-31 14:00."


def read_profile(path: Path, rated_kva: float | None) -> Profile:
    """Return the load and weather in a file. `rated_kva` is needed if its load is in kVA."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check its name.")
    whole = _ProfileFile(path, str(path), "load")
    with closing(parts(whole, Description(""))) as sources:
        profiles = [_read(source, open_table(source), rated_kva) for source in sources]
    if len(profiles) != 1:
        raise whole.error(f"holds {len(profiles)} tables. Save the profile as a file of its own.")
    return profiles[0]


def _read(source: Source, table: CellTable, rated_kva: float | None) -> Profile:
    names = [_NAMES.get(fold(title)) for title in table.header]
    places = {name: place for place, name in enumerate(names) if name}
    if len(places) < sum(map(bool, names)):
        raise source.error("has two columns for the same thing. Remove one.")
    if not ("load_pu" in places or ("load_kva" in places and rated_kva)):
        raise source.error(
            f"needs a column load_pu, or load_kva with --rated-kva."
            f" Its header has {first_few(map(show, table.header), 12)}."
        )
    if (batch := whole_batch(table)) is None:
        raise source.error("has a header but no rows. Export it again.")
    verdicts, values = Verdicts(batch), {}
    numeric = {name: place for name, place in places.items() if name != "time"}
    for (name, place), parse in zip(
        numeric.items(), number_parsers(source, table, list(numeric.values()), list(numeric)), strict=True
    ):
        values[name] = parse(cells_at(batch, place), verdicts)
        verdicts.refuse(np.isnan(values[name]), f"{name} is empty")
        check_range(values[name], name, *_RANGES[name], verdicts)
    if "load_pu" not in values and rated_kva:
        values["load_pu"] = values["load_kva"] / rated_kva
        check_range(values["load_pu"], "load over --rated-kva", *_RANGES["load_pu"], verdicts)
    minutes = _minutes(source, table, batch, places, values, verdicts)
    steps = np.diff(minutes)
    step_min = float(steps[0]) if len(steps) else 60.0
    uneven = ~((steps > 0) & np.isclose(steps, step_min, rtol=0.01))
    verdicts.refuse(np.append(False, uneven), "the times do not rise in even steps")
    if faults := verdicts.rejects()[:3].to_pylist():
        raise source.error(
            "; ".join(f"line {row['line']}: {row['reason']}" for row in faults) + ". Correct it."
        )
    unused = [show(title) for title, name in zip(table.header, names, strict=True) if title and not name]
    warnings = [warning.text for warning in table.description.warnings]
    if unused:
        warnings.append(f"not used: {first_few(unused, 12)}.")
    return Profile(
        np.abs(values["load_pu"]),
        values.get("ambient_c"),
        values.get("relative_humidity_pct"),
        step_min,
        warnings,
    )


def _minutes(
    source: Source,
    table: CellTable,
    batch: pa.RecordBatch,
    places: dict[str, int],
    values: dict[str, Float64],
    verdicts: Verdicts,
) -> Float64:
    """Return each row's time. With none given, rows are an hour apart."""
    if "time" in places:
        clock_s, offset_s = clock_parser(source, table, places["time"])(batch, verdicts)
        return (clock_s - np.nan_to_num(offset_s)) / 60
    if "hour" in values or "minute" in values:
        none = np.zeros(len(batch))
        return 60 * values.get("hour", none) + values.get("minute", none)
    return 60 * np.arange(len(batch), dtype=np.float64)
