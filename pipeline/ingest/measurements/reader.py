"""Laboratory results: from a table of DP and furfural to one row for each unit and date."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.cells.timestamps import date_parser
from pipeline.ingest.cells.values import flags, number_parser, text
from pipeline.ingest.contract import CanonicalRows, Source, show
from pipeline.ingest.files.headers import Columns, fold
from pipeline.ingest.files.offers import words_of
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.measurements.furfural import FURAN, SAYS_DP, SAYS_TOO_LITTLE, read_furfural
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.small_table import SmallTable, blank, small_tables
from pipeline.warnings.files import DP_IS_ESTIMATE
from pipeline.wording import counted

MAX_DP = 1300
_LEAST_USUAL_DP = 50
# Results often come a few to a file, where one bad row would be the majority.
_SPARED_REJECTS = 20
_NO_VALUE = "has neither dp nor furfural_ppm"
_NOT_MAIN_TANK = "which is not the main tank"
_COMPARTMENT = re.compile(
    "tank|compart|appr|apparatus|component|(equip|asset|sampl).*(type|point|pt|location)|部位"
)
_OTHER_OIL = (
    r"^(o?ltc|(on.?load )?tap.?changer|sel(ector)?|div(erter)?|bushing|o?cb|(circuit )?breaker)\b|分接|套管"
)
_ESTIMATED = re.compile("est|calc|deriv|predict|chendong|furan|furfural|推算|估算|计算")


def read_measurements(source: Source, table: CellTable) -> CanonicalRows:
    columns = Columns(source, table, ("unit_id", "measured_on", "dp", "furfural_ppm"))
    columns.require_all([("unit_id",), ("measured_on",), ("dp", "furfural_ppm")])
    table.description.warnings += columns.near_misses()
    return CanonicalRows(
        table.description, map(_convert, small_tables(source, table, columns)), table.settle_rejects
    )


def _convert(sheet: SmallTable) -> pa.RecordBatch:
    verdicts = sheet.verdicts
    verdicts.refuse(blank(sheet.ids), "unit_id is empty")
    _refuse_other_oil(sheet)
    table, cells = sheet.cleaned("measured_on", sheet.words("measured_on"))
    parse = date_parser(sheet.source, table, sheet.columns.positions["measured_on"], "measured_on")
    dates = parse(cells, verdicts)
    verdicts.refuse(flags(dates.is_null()), "measured_on is empty")
    dp = _read_dp(sheet)
    ppm, limit_ppm = read_furfural(sheet, alone=np.isnan(dp))
    verdicts.refuse(np.isnan(dp) & np.isnan(ppm), _NO_VALUE)
    values = {"dp": dp, "furfural_ppm": ppm, "furfural_limit_ppm": limit_ppm}
    return verdicts.batch(
        {"unit_id": pa.array(sheet.ids, pa.string()), "measured_on": dates}
        | {name: pa.array(numbers, from_pandas=True) for name, numbers in values.items()}
    )


def _refuse_other_oil(sheet: SmallTable) -> None:
    """A tap changer's or a bushing's oil is filed under its transformer, but never meets the windings."""
    for position, title in sheet.columns.others.items():
        if _COMPARTMENT.search(fold(title)):
            cells = text(cells_at(sheet.batch, position))
            other = flags(pc.match_substring_regex(cells, _OTHER_OIL, ignore_case=True))
            sheet.verdicts.refuse(other, f"column {show(title)} says {{}}, {_NOT_MAIN_TANK}", cells)


def _read_dp(sheet: SmallTable) -> Float64:
    columns, none = sheet.columns, np.full(len(sheet.batch), np.nan)
    if "dp" not in columns:
        return none
    header = columns.title("dp")
    title, said = show(header), words_of(header)
    if re.search(r"pp[mb]|[mμu]g ?/", said) or (FURAN.search(said) and not SAYS_DP.search(said)):
        name = "furfural_ppm" if FURAN.search(said) and "furfural_ppm" not in columns else "ignore"
        raise sheet.source.error(
            f"column {title} is a concentration, not a DP. {columns.remedy((header, name))}"
        )
    if _ESTIMATED.match(columns.unit("dp") or "") or re.search(
        rf"{FURAN.pattern}|\b(estim|est\b|calc|predict)", said
    ):
        if "furfural_ppm" in columns:
            sheet.notes.append(
                f"column {title} is an estimate, not a paper sample: the furfural is used instead"
            )
            return none
        sheet.warnings.append(DP_IS_ESTIMATE(column=title))
    table, cells = sheet.cleaned("dp", sheet.words("dp"))
    dp = number_parser(sheet.source, table, columns.positions["dp"], "dp")(cells, sheet.verdicts)
    if len(known := dp[dp > 0]) and np.median(known) < _LEAST_USUAL_DP:
        raise sheet.source.error(
            f"column {title} was taken for dp, but its median is {np.median(known):g}, and even ruined paper has "
            f"about 100. It may be a dew point or a pressure. {columns.remedy((header, 'ignore'))}"
        )
    reason = f"dp {{}} is impossible: it must be above 0 and at most {MAX_DP:,}"
    sheet.verdicts.refuse((dp <= 0) | (dp > MAX_DP), reason, dp)
    return dp


def measurement_rows(
    reading: CanonicalRows, tally: RowCounts, scratch: Path | None
) -> Iterator[tuple[str, pa.Table]]:
    """Yield a row for each unit and date, with its lowest DP, which is the hot spot's, and its mean furfural."""
    batch = next(reading.batches, None)
    if batch is None:
        tally.finish()
        return
    verdicts = Verdicts(batch)
    tally.add(verdicts)
    # An export of oil tests has many rows without a result, and is none the worse for them.
    silent = sum(
        r == _NO_VALUE or r.endswith((SAYS_TOO_LITTLE, _NOT_MAIN_TANK))
        for r in tally.rejects["reason"].to_pylist()
    )
    tally.finish(spared=_SPARED_REJECTS + silent)
    good, keys = pa.table(batch).filter(verdicts.good), ["unit_id", "measured_on"]
    joins = {"dp": "min", "furfural_ppm": "mean", "furfural_limit_ppm": "max", "line": "min"}
    joined = good.group_by(keys, use_threads=False).aggregate(list(joins.items()))
    rows = joined.select([*keys, *map("_".join, joins.items())]).rename_columns([*keys, *joins])
    if repeated := len(good) - len(rows):
        reading.description.notes.append(
            f"{counted(repeated, 'row')} with the unit and date of another: the lowest dp and the mean "
            "furfural are used"
        )
    if below := pc.count(rows["furfural_limit_ppm"]).as_py():
        reading.description.notes.append(
            f"furfural below a detection limit counts as half the limit ({counted(below, 'row')})"
        )
    yield "measurements", rows.sort_by([(key, "ascending") for key in keys])
