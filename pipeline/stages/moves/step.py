"""Publishes `priority_changes`."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.model.batches.restore import Lives
from pipeline.model.batches.simulate import Simulated
from pipeline.model.calibration.fleet_factor import Calibration
from pipeline.model.forecast.hazards import Hazards
from pipeline.publish.current import find_current
from pipeline.publish.tables.history import SMALLEST_MOVE
from pipeline.stages.context import Run
from pipeline.stages.fleet.sites import ledger_id_of
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.moves.basis import TABLES, Basis, read_basis, read_last, write_basis
from pipeline.stages.moves.causes import TINY, refit_causes, shares
from pipeline.stages.moves.inputs import COLUMNS, ROUTINE, Differences, differences, failed, log_ratio
from pipeline.stages.moves.rows import Rows
from pipeline.wording import counted, first_few

_WORTH_NAMING = 0.2  # of the main cause's part
_WORDS = {
    "load": "new or corrected readings of its load",
    "weather": "new or corrected weather",
    "failures": "the fleet's recorded failures changed",
    "version": "a new version of transformer-afr",
    "other_units": "other units' records changed, and with them the fleet's model",
}
_COMPARED = ("rank", "failure_probability_1y", "expected_loss_per_year")


def compare(
    run: Run,
    fleet: Fleet,
    simulated: list[Simulated],
    calibration: Calibration,
    lives: Lives,
    hazards: Hazards,
) -> None:
    run.progress.start("Comparing with the last run")
    write_basis(run, fleet, simulated, calibration, lives)
    if (previous := find_current(run.workspace)) is None:
        return
    read = (*COLUMNS, *run.settings.forecast.factors)
    if (last := read_last(previous, read)) is None:
        run.writer.cannot_compare(previous)
        return
    now = read_basis(run.writer.complete(TABLES), run.as_of, run.settings.model_dump(mode="json"), read)
    before = _under_present_ids(last.units, now.units)
    place = before.index.get_indexer(now.units.index)
    old, new = Rows(before, place[place >= 0]), Rows(now.units, np.flatnonzero(place >= 0))
    found = differences(last, now, old, new)
    in_service = pd.Index(fleet.ids)[fleet.in_service]
    said = pd.concat([_moved(last, now, old, new, found, hazards, in_service), _came_or_went(now, before)])
    said = said.sort_index()
    columns = {
        "unit_id": said.index.to_numpy(object),
        **{name: cells.to_numpy() for name, cells in said.items()},
    }
    for units, when in ((before, "before"), (now.units, "after")):
        compared = units[list(_COMPARED)].reindex(said.index)
        columns |= {f"{name}_{when}": cells.to_numpy() for name, cells in compared.items()}
    if len(said):
        run.writer.append("priority_changes", columns | {"previous_run_id": previous.name})


def _under_present_ids(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A unit that has been replaced under its id is now ID@DATE, and the id is its successor's."""
    added = after[(before.index.get_indexer(after.index) < 0) & (after["status"] == "scrapped")]
    renamed = {}
    for unit_id, scrapped_on in added["scrapped_on"].sort_values(ascending=False).items():
        own = ledger_id_of(unit_id)
        if own in before.index and scrapped_on > before.at[own, "commissioned_on"]:
            renamed[own] = unit_id
    return before.rename(index=renamed) if renamed else before


def _moved(
    last: Basis,
    now: Basis,
    every_old: Rows,
    every_new: Rows,
    found: Differences,
    hazards: Hazards,
    in_service: pd.Index,
) -> pd.DataFrame:
    listed = (every_old["rank"].notna() & every_new["rank"].notna()).to_numpy()
    old, new, days = every_old.only(listed), every_new.only(listed), (now.as_of - last.as_of).days
    if not listed.any():
        return _rows(new.ids, "moved", [], [])
    refit = refit_causes(found, days, across_releases=last.build is None)
    parts = shares(old, new, found, listed, hazards, in_service.get_indexer(new.ids), days / 365.25, refit[0])
    risk, rose = log_ratio(old, new, "failure_probability_1y", TINY), (old["rank"] - new["rank"]).to_numpy()
    loss = parts.sum(axis=1).to_numpy()
    is_own = np.maximum(np.abs(risk), np.abs(loss)) >= SMALLEST_MOVE
    # A cause that pulled the other way did not make the move.
    pull = parts.to_numpy() * np.sign(np.where(np.abs(loss) >= SMALLEST_MOVE, loss, risk))[:, None]
    order = np.argsort(-pull, axis=1, kind="stable")
    named = np.abs(pull) >= np.maximum(_WORTH_NAMING * pull.max(axis=1, keepdims=True), SMALLEST_MOVE / 2)
    # A small move still explains a rank if it is by the unit's own news, and in that direction.
    news = found.ledger.any(axis=1).to_numpy() | found.measured | (found.sizes["load"] > ROUTINE)
    is_own |= (
        (rose * loss > 0)
        & news[listed]
        & np.isin(parts.columns[order[:, 0]], ["ledger", "measurement", "load"])
    )
    time_alone = refit == ["time"] and not (found.price_settings or news.any() or found.sizes["load"].any())

    words = _WORDS | {
        "time": f"{counted(abs(days), 'day')} {'passed' if days > 0 else 'earlier'}",
        "setting": f"settings changed ({first_few(sorted({*found.model_settings, *found.price_settings}), 6)})",
    }
    names, ledger, measured = list(parts.columns), found.ledger[listed].to_numpy(), found.measured[listed]
    moved = np.flatnonzero((rose != 0) | (np.abs(risk) >= SMALLEST_MOVE))
    edits = _ledger_edits(old, new, found.ledger[listed])
    causes, details, passive = [], [], ["time" if time_alone else "other_units"]
    for i in moved.tolist():
        if not is_own[i]:
            causes.append(passive)
            details.append(words["time"] if time_alone else "its own risk hardly moved; other units did")
            continue
        own = [names[j] for j in order[i] if j == order[i, 0] or named[i, j]]
        if refit[0] in own:  # one refit took them all in, so they cannot be told apart
            own += [cause for cause in refit[1:] if cause not in (*own, "other_units")]
        words["ledger"] = f"its ledger row changed ({', '.join(edits[i]) if ledger[i].any() else 'its site'})"
        words["measurement"] = ("its" if measured[i] else "other units'") + " measurements changed"
        causes.append(own)
        details.append("; ".join(words[cause] for cause in own))
    return _rows(new.ids[moved], "moved", causes, details)


def _ledger_edits(old: Rows, new: Rows, changed: pd.DataFrame) -> dict[int, list[str]]:
    def shown(value: Any) -> str:
        return "blank" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else str(value)

    edits: dict[int, list[str]] = {}
    for name, flags in changed.items():
        if len(rows := np.flatnonzero(flags)):
            for i, was, is_now in zip(rows.tolist(), old[name].iloc[rows], new[name].iloc[rows], strict=True):
                edits.setdefault(i, []).append(f"{name} from {shown(was)} to {shown(is_now)}")
    return edits


def _came_or_went(now: Basis, before: pd.DataFrame) -> pd.DataFrame:
    after = now.units
    was, is_now = (each.index[each["rank"].notna()] for each in (before, after))
    came, went = after.loc[is_now.difference(was)], after.reindex(was.difference(is_now))
    failed_at = set(went["site_id"][failed(went)])

    def arrival(unit_id: str, site_id: str) -> tuple[str, str]:
        if unit_id in before.index:
            if before.at[unit_id, "scrapped_on"] > now.as_of:
                return "time", "it was still in service on this as-of date"
            return "ledger", "it is no longer recorded as scrapped"
        if site_id in failed_at:
            return "failures", "it took the place of a unit that failed"
        return "ledger", "it is new among the units in service"

    def departure(unit_id: str, status: Any, scrapped_on: Any, has_failed: bool) -> tuple[str, str]:
        if status == "scrapped":
            return (
                ("failures", f"it failed on {scrapped_on}")
                if has_failed
                else ("ledger", f"it was scrapped on {scrapped_on}")
            )
        if before.at[unit_id, "commissioned_on"] > now.as_of:
            return "time", "it was not yet in service on this as-of date"
        return "ledger", "it is no longer in the ledger, or is in `rejects`"

    lists = (
        ("new", came, list(map(arrival, came.index, came["site_id"]))),
        ("gone", went, list(map(departure, went.index, went["status"], went["scrapped_on"], failed(went)))),
    )
    return pd.concat(
        _rows(units.index, kind, [[cause] for cause, _ in said], [words for _, words in said])
        for kind, units, said in lists
    )


def _rows(ids: pd.Index, kind: str, causes: list[list[str]], details: list[str]) -> pd.DataFrame:
    columns = {
        "kind": [kind] * len(ids),
        "cause": [each[0] for each in causes],
        "causes": causes,
        "detail": details,
    }
    return pd.DataFrame({name: pd.Series(values, ids, object) for name, values in columns.items()})
