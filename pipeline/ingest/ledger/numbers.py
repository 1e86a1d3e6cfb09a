"""A ledger's numbers: converts their units, and catches those that do not fit the rating."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from pipeline.arrays import Flags, Float64
from pipeline.errors import InputError
from pipeline.ingest.cells.values import check_range, number_parser
from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import split_title
from pipeline.ingest.files.offers import measures, words_of
from pipeline.ingest.ledger.columns import (
    DECISIVE,
    LOAD_FIGURES,
    RANGES,
    REAL_POWER,
    UNITS,
)
from pipeline.ingest.ledger.ratings import check_ratings, row_factors
from pipeline.ingest.ledger.words import model_kva
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.small_table import SmallTable, blank
from pipeline.warnings.files import (
    LEDGER_NUMBER_IMPOSSIBLE,
    LOSS_DOES_NOT_FIT_RATING,
    NO_LOAD_CURRENT_IN_AMPERES,
    RATING_DIFFERS_FROM_MODEL,
)
from pipeline.warnings.sites import LOAD_COLUMN_UNUSED, LOAD_DOES_NOT_FIT_RATING, PEAK_GIVEN_IN_KW
from pipeline.wording import counted

_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d)\s*([^\d\s.,][^\d]*)")
_VOLTAGE = re.compile(r"(?:交流|ac)?\(?(\d+(?:[.,]\d+)?)(?:[±+][^a-z千伏]*)?(kv|v|千伏|伏)?(?:grdy|y)?")
# Watts per kVA. Real units lie well inside; a slip of a thousand lies outside.
_LOSSES = {"no_load_loss_w": (0.04, 60), "load_loss_w": (0.2, 100)}
# For each kVA of rating, as the limits of peak_load_pu and mean_load_pu.
_MOST_LOAD = {"peak_load_kva": 3, "annual_energy_kwh": 2 * 8766}


def read_numbers(sheet: SmallTable) -> dict[str, Float64]:
    present = [name for name in RANGES if name in sheet.columns]
    if in_amperes(sheet):
        present.remove("no_load_current_pct")
        title = sheet.columns.title("no_load_current_pct")
        sheet.warnings.append(NO_LOAD_CURRENT_IN_AMPERES(column=show(title)))
    numbers = {name: _column(sheet, name) for name in present if name not in LOAD_FIGURES}
    numbers["rated_kva"] = _ratings(sheet, numbers)
    for name in _LOSSES:
        if name in numbers:
            numbers[name] = _losses(sheet, name, numbers[name], numbers["rated_kva"])
    for name in LOAD_FIGURES:
        if name in present:
            numbers[name] = _load_figure(sheet, name, numbers["rated_kva"])
    if "peak_load_kva" in numbers and (real := _in_real_power(sheet)).any():
        peaks = numbers["peak_load_kva"]
        numbers["peak_load_kva"] = np.where(real, np.nan, peaks)
        numbers["peak_load_kw"] = np.where(real, peaks, np.nan)
        if not np.isnan(peaks[real]).all():
            sheet.warnings.append(PEAK_GIVEN_IN_KW(column=show(sheet.columns.title("peak_load_kva"))))
    return numbers


def _in_real_power(sheet: SmallTable) -> Flags:
    """A cell's own unit goes before the header's."""
    cells = (
        _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", w or "")) for w in sheet.words("peak_load_kva")
    )
    stated = _header_unit(sheet, "peak_load_kva")
    units = [_folded(cell[2]) if cell else stated for cell in cells]
    real = {unit: is_among(unit, REAL_POWER) for unit in set(units)}
    return np.array([real[unit] for unit in units], bool)


def is_among(unit: str | None, units: Iterable[str]) -> bool:
    """Return whether a header's folded unit is one of these."""
    return unit in map(_folded, units)


def in_amperes(sheet: SmallTable) -> bool:
    return sheet.columns.unit("no_load_current_pct") in ("a", "ma", "amps", "安")


def _header_unit(sheet: SmallTable, name: str) -> str | None:
    """A header that is mapped may have its unit anywhere: Summer MVA rating."""
    if (unit := sheet.columns.unit(name)) or sheet.columns.is_guessed(name):
        return unit
    words = re.findall(r"(?<![a-z])[km](?:va|wh?)(?![a-z])|%", words_of(sheet.columns.title(name)))
    said = {word for word in words if is_among(word, UNITS[name])}
    return said.pop() if len(said) == 1 else None


def _column(sheet: SmallTable, name: str) -> Float64:
    factors = {_folded(unit): factor for unit, factor in UNITS[name].items()}
    title, unit = sheet.columns.title(name), _header_unit(sheet, name)
    if unit is not None and unit not in factors:
        raise sheet.source.error(
            f"column {show(title)} is in {show(unit)}, which is not a unit of {name} ({', '.join(UNITS[name])}). "
            + _unit_advice(sheet, name, unit)
        )
    written = sheet.words(name)
    words, scale = list(written), np.full(len(written), factors.get(unit, 1), float)
    if name == "rated_kva" and not unit and (by_row := row_factors(sheet)) is not None:
        scale = by_row
    ratios = {}
    for row, word in enumerate(written):
        found = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", word or ""))
        if found and (own := _folded(found[2])) and own in factors:
            words[row], scale[row] = found[1], factors[own]
        elif name == "voltage_kv" and word and (kv := _highest_kv(word, scale[row])):
            words[row], ratios[row] = None, kv
    table, cells = sheet.cleaned(name, words)
    verdicts = sheet.verdicts if name in DECISIVE else Verdicts(sheet.batch)
    values = number_parser(sheet.source, table, sheet.columns.positions[name], name)(cells, verdicts)
    values = np.clip(values, -1e30, 1e30)  # still impossible, but safe to multiply
    values = np.where(scale == 1, values, np.round(values * scale, 9))
    values[list(ratios)] = list(ratios.values())
    if name == "voltage_kv" and unit is None and (values > RANGES[name][1]).any():
        volts = values > RANGES[name][1]
        values = np.where(volts, values / 1000, values)
        sheet.notes.append(f"voltages above {RANGES[name][1]:,} are taken as volts")
    check_range(values, name, *RANGES[name], verdicts)
    if name in DECISIVE:
        return values
    sheet.warn_about_units(LEDGER_NUMBER_IMPOSSIBLE, ~verdicts.good, written, name=name)
    return np.where(verdicts.good, values, np.nan)


def _folded(unit: str) -> str | None:
    return split_title(f"x ({unit})")[1]


def _state_unit(sheet: SmallTable, name: str, unit: str) -> str:
    return sheet.columns.remedy((sheet.columns.title(name), f"{name} ({unit})"))


def _unit_advice(sheet: SmallTable, name: str, unit: str) -> str:
    """The brackets may hold a remark, as in Rating (summer), or the unit of something else."""
    own = next(iter(UNITS[name]))
    if name == "rated_kva" and unit in ("kw", "mw"):  # nameplates are often copied so
        own = {"kw": "kVA", "mw": "MVA"}[unit]
    elif measures(unit) or unit in ("a", "v"):
        if choice := sheet.columns.other_choice(name):
            return choice
        if name == "rated_kva":
            return "Add a column of ratings in kVA."
        return f"Leave it out. {sheet.columns.remedy((sheet.columns.title(name), 'ignore'))}"
    elif name == "rated_kva":
        return "\n".join(f"If it holds {u}, say so. {_state_unit(sheet, name, u)}" for u in ("kVA", "MVA"))
    return f'State its unit, or map it to "ignore". {_state_unit(sheet, name, own)}'


def _highest_kv(cell: str, header_scale: float) -> float | None:
    """Read a ratio such as 10±5%/0.4 or 11kV/433V. None for a plain number, or for anything else."""
    plain = "".join(unicodedata.normalize("NFKC", cell).casefold().split())
    windings = [_VOLTAGE.fullmatch(part) for part in plain.split("/")]
    found = [winding for winding in windings if winding]
    if len(found) < len(windings) or re.fullmatch(r"[\d.,]+", plain):
        return None
    levels = []
    for winding in found:
        grouped = re.fullmatch(r"[1-9]\d*,\d{3}", winding[1])
        unit = winding[2] or found[-1][2]
        scale = UNITS["voltage_kv"][unit.replace("v", "V")] if unit else header_scale
        levels.append(float(winding[1].replace(",", "" if grouped else ".")) * scale)
    return round(max(levels), 9)


def _ratings(sheet: SmallTable, numbers: dict[str, Float64]) -> Float64:
    models = sheet.words("model")
    sizes = {model: model_kva(model) for model in set(models) if model}
    implied = np.array([sizes.get(model or "") or np.nan for model in models], float)
    given = numbers.get("rated_kva", np.full(len(models), np.nan))
    if "rated_kva" in sheet.columns:
        if not _header_unit(sheet, "rated_kva"):
            check_ratings(sheet, given, implied, numbers)
        sheet.warn_about_units(RATING_DIFFERS_FROM_MODEL, np.abs(given - implied) > 0.05 * implied, models)
    taken = blank(sheet.words("rated_kva")) & ~np.isnan(implied)
    if taken.any():
        sheet.notes.append(f"rated_kva is taken from the model for {counted(int(taken.sum()), 'unit')}")
    ratings = np.where(taken, implied, given)
    check_range(ratings, "rated_kva", *RANGES["rated_kva"], sheet.verdicts)
    return ratings


def _load_figure(sheet: SmallTable, name: str, rated_kva: Float64) -> Float64:
    title = show(sheet.columns.title(name))
    try:
        values = _column(sheet, name)
    except InputError as error:
        if not sheet.columns.is_guessed(name):
            raise
        cause = str(error).removeprefix(str(sheet.source.error(" ")).rstrip()).strip()
        unit = next(iter(UNITS[name]))
        sheet.warnings.append(LOAD_COLUMN_UNUSED(column=title, name=name, unit=unit, cause=cause))
        return np.full(len(rated_kva), np.nan)
    absurd = (values == 0) | (values > _MOST_LOAD[name] * rated_kva)
    sheet.warn_about_units(LOAD_DOES_NOT_FIT_RATING, absurd, sheet.words(name), name=name)
    return np.where(absurd, np.nan, values)


def _losses(sheet: SmallTable, name: str, watts: Float64, rated_kva: Float64) -> Float64:
    low, high = _LOSSES[name]
    judged = sheet.verdicts.good & (watts > 0) & (rated_kva > 0)
    small, large = judged & (watts < low * rated_kva), judged & (watts > high * rated_kva)
    for absurd, size, unit in ((small, "small", "kW"), (large, "large", "W")):
        if absurd.sum() > judged.sum() / 2:
            row = int(absurd.argmax())
            remedy = _state_unit(sheet, name, unit)
            unitless = (
                not _header_unit(sheet, "rated_kva") and "kva" not in sheet.columns.title("rated_kva").lower()
            )
            if size == "large" and (
                unitless or _header_unit(sheet, name) in (None, "w")
            ):  # it is read as W already
                remedy = _state_unit(sheet, "rated_kva", "MVA")
            raise sheet.source.error(
                f"column {show(sheet.columns.title(name))} is too {size} for the ratings (line "
                f"{sheet.batch['line'][row].as_py()}: {watts[row]:,.10g} W for {rated_kva[row]:,.10g} kVA). Either it "
                f"or the rating is in another unit: state the right one. {remedy}"
            )
    absurd = small | large | (watts == 0)
    sheet.warn_about_units(LOSS_DOES_NOT_FIT_RATING, absurd, sheet.words(name), name=name)
    return np.where(absurd, np.nan, watts)
