"""What a refresh found, read back from the published tables."""

import shlex
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from pipeline.cli.rows import table_lines
from pipeline.cli.terminal import visible, wrapped
from pipeline.publish.read.query import Published, open_published
from pipeline.wording import counted
from pipeline.workspace import Workspace

_UNITS_SHOWN = 5
_PRIORITIES_SHOWN = 3
_REJECTS_SHOWN = 3


def summary_lines(workspace: Workspace) -> list[str]:
    with open_published(workspace) as con:
        sections = [
            list(section(con)) for section in (_fleet, _calibration, _groups, _units, _priorities, _rejects)
        ]
    sections.append(list(_files(workspace)))
    return [line for section in sections if section for line in ("", *section)][1:]


def _fleet(con: Published) -> Iterator[str]:
    [(run_id, as_of, synthetic)] = con.execute(
        "SELECT run_id, as_of, synthetic FROM runs WHERE run_id = (SELECT any_value(run_id) FROM unit_afr)"
    ).fetchall()
    [(in_service, scrapped, failed, measured)] = con.execute(
        """SELECT count(*) FILTER (status = 'in_service'), count(*) FILTER (status = 'scrapped'),
                  count(*) FILTER (method = 'observed'), count(*) FILTER (load_source = 'measured')
           FROM units JOIN lifetimes USING (unit_id)"""
    ).fetchall()
    yield f"{'Synthetic fleet' if synthetic else 'Fleet'} as of {as_of} (run {run_id})"
    if synthetic:
        yield "The data is synthetic: these figures describe no real transformer."
    yield from wrapped(
        f"{counted(in_service + scrapped, 'unit')}: {in_service:,} in service, {scrapped:,} scrapped "
        f"({counted(failed, 'ageing failure')}); {measured:,} with measured load."
    )


def _calibration(con: Published) -> Iterator[str]:
    [(evidence, factor, units, failures, implied, start)] = con.execute(
        """SELECT evidence, [rate_factor, rate_factor_lo, rate_factor_hi], measured_units, recorded_failures,
                  implied_failures, records_start FROM calibration"""
    ).fetchall()
    if evidence == "none":
        yield "The rates are uncalibrated: trust their order more than their size."
    else:
        source = (
            counted(units, "measured unit")
            if evidence == "measurements"
            else counted(failures, "ageing failure")
        )
        yield from wrapped(
            f"Calibrated on {source}: ageing is {factor[0]:.3g} ({factor[1]:.3g} to {factor[2]:.3g}) times the model's."
        )
    if implied is not None:
        yield f"Ageing failures since {start}: {failures:,} recorded, {implied:,.1f} implied by the rates."


def _groups(con: Published) -> Iterator[str]:
    groups = con.execute(
        """SELECT group_id, unit_count, in_service_count, ks_passed, shape_held,
                  [scale_years, scale_years_lo, scale_years_hi], [shape, shape_lo, shape_hi]
           FROM groups ORDER BY group_id = 0, group_id"""
    ).fetchall()
    rows = [
        (
            group or "all",
            training,
            in_service,
            _interval(scale, 1),
            f"{shape[0]:.2f} (held)" if held and shape[0] is not None else _interval(shape, 2),
            {True: "passed", False: "failed", None: "-"}[passed],
        )
        for group, training, in_service, passed, held, scale, shape in groups
    ]
    yield "Weibull lifetimes, with 95 % intervals"
    yield from table_lines(["group", "training", "in service", "scale, years", "shape", "KS test"], rows)


def _units(con: Published) -> Iterator[str]:
    [(total, unrated, worn)] = con.execute(
        """SELECT count(*), count(*) FILTER (afr_per_year IS NULL), count(*) FILTER (below_end_of_life)
           FROM unit_afr WHERE status = 'in_service'"""
    ).fetchall()
    units = con.execute(
        """SELECT unit_id, group_id, age_years, dp, afr_per_year, afr_p05, afr_p95, rate_capped
           FROM unit_afr WHERE status = 'in_service'
           ORDER BY afr_per_year DESC NULLS LAST, dp, unit_id LIMIT ?""",
        [_UNITS_SHOWN],
    ).fetchall()
    if not total:
        return
    rows = [
        (unit, group, Decimal(f"{age:.1f}"), round(dp), _rate(*rate)) for unit, group, age, dp, *rate in units
    ]
    yield "Most worn paper in service" if unrated == total else "Highest ageing failure rates in service"
    yield from table_lines(["unit", "group", "age, years", "DP", "AFR per year (5 to 95 %)"], rows)
    if unrated:
        yield f"In service with no rate, for want of a fit: {counted(unrated, 'unit')}."
    if worn:
        yield f"In service with simulated DP under 200 (end of life): {counted(worn, 'unit')}."


def _priorities(con: Published) -> Iterator[str]:
    first = con.execute(
        """SELECT rank, unit_id, failure_probability_1y, reason, probability_model
           FROM priorities ORDER BY rank LIMIT ?""",
        [_PRIORITIES_SHOWN],
    ).fetchall()
    if not first:
        return
    models = " and ".join(sorted({"AFR" if row[-1] == "afr" else "exposure model" for row in first}))
    yield from wrapped(f"Top priorities by expected loss (one-year risk by the {models})")
    for rank, unit, probability, reason, _ in first:
        chance = "under 0.1" if probability < 0.001 else f"{100 * probability:.1f}"
        yield from wrapped(f"{rank}. {unit} ({chance} %): {reason}", "   ")
    [(expected, low, high)] = con.execute(
        "SELECT expected_failures, failures_p05, failures_p95 FROM failure_forecast WHERE year = 1"
    ).fetchall()
    yield f"Ageing failures expected in the next year: {expected:,.1f} (5 to 95 %: {low:,.0f} to {high:,.0f})."


def _rejects(con: Published) -> Iterator[str]:
    [(total,)] = con.execute("SELECT count(*) FROM rejects").fetchall()
    if not total:
        yield "No rows were rejected."
        return
    yield f"{counted(total, 'row')} rejected; the table rejects lists them."
    first = con.execute("SELECT file, line, reason FROM rejects ORDER BY ALL LIMIT ?", [_REJECTS_SHOWN])
    for file, line, reason in first.fetchall():
        yield from wrapped(f"  {file}{'' if line is None else f', line {line}'}: {reason}", "    ")


def _files(workspace: Workspace) -> Iterator[str]:
    folder = _short(workspace.root)
    option = "" if folder == "." else f"-w {shlex.quote(folder)} "
    yield visible(f"Parquet  {_short(workspace.current)}")
    yield visible(f"DuckDB   {_short(workspace.catalog)}")
    yield visible(f'Query    afr sql {option}"FROM unit_afr LIMIT 5"')


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _interval(values: list[Any], decimals: int) -> str:
    value, low, high = (x and (f"{x:.{decimals}f}" if x < 1000 else f"{x:.4g}") for x in values)
    if value is None:
        return "no fit"
    return f"{value} ({low} to {high})" if low and high else f"{value}"


def _rate(rate: float | None, low: float | None, high: float | None, capped: bool | None) -> str:
    if rate is None:
        return "no fit"
    if capped:
        return f"{rate:.3g} (capped)"
    return f"{rate:.3g}" if low is None or high is None else f"{rate:.3g} ({low:.3g} to {high:.3g})"
