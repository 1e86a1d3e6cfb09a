"""The months of which each peak reading is the highest load."""

import numpy as np
import pandas as pd

from pipeline.warehouse.coarse.calendar import MONTH_DAYS, first_day, is_first, month_of, whole_months


def peak_periods(rows: pd.DataFrame, as_of_day: int) -> pd.DataFrame:
    """Return `site`, `first_month`, `end_month` and `peak_kva` of the readings that were complete by that day."""
    rows = rows.sort_values(["site", "end", "sequence", "peak_kva"])
    rows = rows.drop_duplicates(["site", "start", "end"], keep="last")
    dated = rows["start"].isna()
    spans = rows[~dated & (rows["end"] <= as_of_day)]
    first, end = whole_months(spans["start"], spans["end"])
    found = pd.concat(
        [spans.assign(first_month=first, end_month=end), _since_previous(rows[dated], as_of_day)]
    )
    return found.groupby(["site", "first_month", "end_month"], as_index=False)[["peak_kva"]].max()


def _since_previous(rows: pd.DataFrame, as_of_day: int) -> pd.DataFrame:
    rows = rows.assign(day=rows["end"] - 1, opens=is_first(rows["end"] - 1) & ~rows["timed"])
    rows = rows[rows["end"] - rows["opens"] <= as_of_day]
    gap = rows.groupby("site")["day"].diff()
    usual = (gap.groupby(rows["site"]).transform("median") / MONTH_DAYS).round().fillna(12).clip(1, 12)
    # At 00:00 on the first, a monthly series names the month to come. Any other closes the month before.
    label = rows["opens"] & (usual == 1)
    rows = rows.assign(
        end_month=month_of(rows["day"]) + 1 - (rows["opens"] & ~label), usual=usual, label=label
    )
    rows = rows[~label | (first_day(rows["end_month"]) <= as_of_day)]
    months = rows.groupby(["site", "end_month"], as_index=False).agg(
        peak_kva=("peak_kva", "max"), usual=("usual", "first"), label=("label", "all")
    )
    length = months.groupby("site")["end_month"].diff().fillna(months["usual"]).clip(1, 12)
    return months.assign(
        first_month=months["end_month"] - np.where(months["label"], 1, length).astype(np.int64)
    )
