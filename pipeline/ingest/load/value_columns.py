"""Which of a row's columns hold its load, and what the others say against that."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pipeline.ingest.cells.values import filled_text
from pipeline.ingest.contract import show
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.load.sheet import POWERS, TOTALS, LoadSheet
from pipeline.ingest.load.units import LoadUnit, split_unit
from pipeline.warnings.files import SECOND_LOAD_COLUMN_UNUSED

_MONEY_OR_SHARE = re.compile(r"[€$£¥%]|pct|percent", re.I)


def channel_columns(sheet: LoadSheet) -> dict[int, str]:
    """Return each column of import, export or a tariff, with its label. Nothing if one column is the whole load."""
    columns, found = sheet.columns, {}
    named = {
        p: name for name, p in columns.positions.items() if name in (*TOTALS, "load_export", "load_kvar")
    }
    for position in sorted({*named, *sheet.spare_positions}):
        title = sheet.table.header[position].strip()
        channel, name = sheet.channel(title), named.get(position)
        if name == "load_export" and channel.flow != "export":
            title, channel = f"export: {title}", channel._replace(flow="export")
        elif name == "load_kvar" and channel.kind != "reactive":
            title = f"reactive: {title}"
        elif name in TOTALS and not columns.is_guessed(name) and channel.flow in ("export", "generation"):
            return {}  # the user calls this the load
        is_load = (
            sheet.is_numeric(position)
            and channel.kind in ("", "reactive")
            and not _MONEY_OR_SHARE.search(title)
        )
        # With no ids, a title with a name in it is a unit's, and T1 is a transformer and no tariff.
        is_own = sheet.has_ids or not (channel.name or re.match(r"[TtFf]\d", title))
        has_unit = channel.unit or channel.flow or not channel.name
        if name or (is_load and is_own and has_unit and (channel.flow or channel.part or channel.phase)):
            found[position] = title
    added = {p: sheet.channel(found[p]) for p in found if named.get(p, "load_export") == "load_export"}
    totals = [position for position, name in named.items() if name in TOTALS]
    if any(name in columns for name in POWERS) or not added:
        return {}
    has_total = bool(totals) or any(c.flow and not c.part and not c.phase for c in added.values())
    # Beside a total, "Peak kW" is no tariff of it.
    for position, channel in added.items():
        if has_total and not channel.flow and channel.part != "extra":
            del found[position]
    return found if (len(found) > 1 and found.keys() & added.keys()) or (found and not totals) else {}


def check_unused(sheet: LoadSheet, position: int, unit: LoadUnit, unused: Collection[int]) -> None:
    """Refuse the same numbers under another unit, and name another column that looks like load."""
    title = sheet.table.header[position].strip()
    for other in unused:
        rival = sheet.table.header[other].strip()
        stated = split_unit(rival)[1]
        if stated is None or stated.quantity.removesuffix("h") != unit.quantity.removesuffix("h"):
            continue
        mine, theirs = (_numbers(sheet, each) for each in (position, other))
        same = np.nanmax(np.abs(mine), initial=0) > 0 and np.allclose(mine, theirs, equal_nan=True)
        if same and stated.scale != unit.scale:
            raise sheet.source.error(
                f"has the same numbers in {show(title)}, read as {unit.label}, and in {show(rival)}. Map the one "
                'that is right to load, and the other to "ignore". '
                + sheet.source.remedy(
                    sheet.columns.remedy((rival, "load"), (title, "ignore")).splitlines()[-1].strip(),
                    f'unit = "{stated.label}"',
                )
            )
        if not same and len(np.unique(theirs[~np.isnan(theirs)])) > 2:
            flows = np.nan_to_num(theirs) != 0
            known = np.nan_to_num(mine)
            if flows.mean() < 0.7 and known[flows].mean() < known[~flows].mean() / 2:
                raise sheet.source.error(
                    f"has {show(rival)}, which runs when {show(title)} does not. Map it to load_export if it is "
                    'export, or to "ignore". ' + sheet.columns.remedy((rival, "load_export"))
                )
            sheet.warnings.append(SECOND_LOAD_COLUMN_UNUSED(column=rival, used=title))


def _numbers(sheet: LoadSheet, position: int) -> np.ndarray:
    cells = filled_text(cells_at(sheet.table.sample, position)).to_pandas()
    return pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
