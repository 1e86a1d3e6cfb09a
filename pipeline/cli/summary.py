"""Words what a refresh found."""

from collections.abc import Iterator
from decimal import Decimal

from pipeline.analyses.summary import Summary, read_summary
from pipeline.cli.rows import table_lines
from pipeline.cli.terminal import short_path, wrapped
from pipeline.publish.read.records import Record
from pipeline.publish.read.standing import SYNTHETIC, UNCALIBRATED
from pipeline.wording import counted, shell_word, visible
from pipeline.workspace import Workspace


def summary_lines(workspace: Workspace) -> list[str]:
    summary = read_summary(workspace)
    sections = [
        list(part(summary))
        for part in (_fleet, _calibration, _groups, _units, _priorities, _findings, _meters, _rejects)
    ]
    sections.append(list(_files(workspace)))
    return [line for section in sections if section for line in ("", *section)][1:]


def _fleet(summary: Summary) -> Iterator[str]:
    n = summary.counts
    yield f"{summary.standing.fleet_name} as of {summary.as_of} (run {summary.run_id})"
    if summary.standing.synthetic:
        yield SYNTHETIC
    others = f", {n.failed_otherwise:,} of other or unknown cause" if n.failed_otherwise else ""
    coarse = f", {n.coarse:,} with energy or peak readings" if n.coarse else ""
    undated = f"; {n.undated:,} of estimated age" if n.undated else ""
    yield from wrapped(
        f"{counted(n.in_service + n.scrapped, 'unit')}: {n.in_service:,} in service, {n.scrapped:,} scrapped "
        f"({counted(n.failed, 'ageing failure')}{others}); {n.measured:,} with measured load{coarse}{undated}."
    )


def _calibration(summary: Summary) -> Iterator[str]:
    fit = summary.calibration
    failures, implied = fit["recorded_failures"], fit["implied_failures"]
    if summary.standing.calibrated:
        measured = fit["evidence"] == "measurements"
        source = (
            counted(fit["measured_units"], "measured unit")
            if measured
            else counted(failures, "ageing failure")
            if failures == fit["recorded_all_failures"]
            else "the failures put down to wear"
        )
        factor = "{rate_factor:.3g} ({rate_factor_lo:.3g} to {rate_factor_hi:.3g})".format_map(fit)
        yield from wrapped(f"Calibrated on {source}: ageing is {factor} times the model's.")
    else:
        yield UNCALIBRATED
    if implied is not None:
        start = fit["records_start"]
        yield f"Ageing failures since {start}: {failures:,} recorded, {implied:,.1f} implied by the rates."


def _groups(summary: Summary) -> Iterator[str]:
    rows = [
        (
            g["group_id"] or "all",
            g["unit_count"],
            g["in_service_count"],
            _interval(g, "scale_years", 1),
            f"{g['shape']:.2f} (held)" if g["shape_held"] and g["shape"] else _interval(g, "shape", 2),
            {True: "passed", False: "failed", None: "-"}[g["ks_passed"]],
        )
        for g in summary.groups
    ]
    yield "Weibull lifetimes, with 95 % intervals"
    yield from table_lines(["group", "training", "in service", "scale, years", "shape", "KS test"], rows)


def _units(summary: Summary) -> Iterator[str]:
    n = summary.counts
    if not summary.units:
        return
    rows = [(u["unit_id"], u["group_id"], _age(u), round(u["dp"]), _rate(u)) for u in summary.units]
    yield (
        "Most worn paper in service"
        if n.unrated == n.in_service
        else "Highest ageing failure rates in service"
    )
    yield from table_lines(["unit", "group", "age, years", "DP", "AFR per year (5 to 95 %)"], rows)
    if n.unrated:
        yield f"In service with no rate, for want of a fit: {counted(n.unrated, 'unit')}."
    if n.worn_out:
        yield f"In service with simulated DP under 200 (end of life): {counted(n.worn_out, 'unit')}."


def _priorities(summary: Summary) -> Iterator[str]:
    if not (first := summary.priorities):
        return
    models = {"AFR" if row["probability_model"] == "afr" else "exposure model" for row in first}
    yield from wrapped(
        f"Top priorities by expected loss (one-year risk by the {' and '.join(sorted(models))})"
    )
    for row in first:
        chance = _chance(row["failure_probability_1y"])
        yield from wrapped(f"{row['rank']}. {row['unit_id']} ({chance} %): {row['reason']}", "   ")
    year = summary.next_year
    yield f"Ageing failures expected in the next year: {_count(year, 'expected_failures', 'failures')}."
    if year["expected_all_failures"] is None:
        yield from wrapped("That is not the whole: other failures are not counted, as none is on record.")
    else:
        yield f"Failures of any cause: {_count(year, 'expected_all_failures', 'all_failures')}."


def _count(year: Record, mean: str, stem: str) -> str:
    expected, low, high = year[mean], year[f"{stem}_p05"], year[f"{stem}_p95"]
    if not high:
        return "under 0.1" if expected < 0.1 else f"{expected:.1f}, and most likely none"
    return f"{expected:,.{1 if expected >= 0.1 else 2}f} (5 to 95 %: {low:,.0f} to {high:,.0f})"


def _findings(summary: Summary) -> Iterator[str]:
    if summary.calibration["recorded_all_failures"]:
        yield "What the failures show (the table forecast_terms)"
        for finding in summary.findings:
            yield from wrapped(f"- {finding}", "  ")


def _meters(summary: Summary) -> Iterator[str]:
    if rows := summary.meters_to_check:
        yield f"Meters to check: {len(rows):,} (the table meters_to_check)"
    for row in rows[:5]:
        risk, if_right = (_chance(row[f"failure_probability_1y{case}"]) for case in ("", "_if_right"))
        yield from wrapped(
            f"  {row['unit_id']} ({risk} %; {if_right} % if the meter is right): {row['load_suspect']}",
            "    ",
        )


def _chance(probability: float) -> str:
    return "under 0.1" if probability < 0.001 else f"{100 * probability:.1f}"


def _rejects(summary: Summary) -> Iterator[str]:
    total = summary.counts.rejects
    yield (
        f"{counted(total, 'row')} rejected; the table rejects lists them."
        if total
        else "No rows were rejected."
    )
    for row in summary.rejects:
        line = "" if row["line"] is None else f", line {row['line']}"
        yield from wrapped(f"  {row['file']}{line}: {row['reason']}", "    ")


def _files(workspace: Workspace) -> Iterator[str]:
    folder = short_path(workspace.root)
    option = "" if folder == "." else f"-w {shell_word(folder)} "
    yield visible(f"Parquet  {short_path(workspace.current)}")
    yield visible(f"DuckDB   {short_path(workspace.catalog)}")
    yield visible(f'Query    afr sql {option}"FROM unit_afr LIMIT 5"')


def _interval(row: Record, name: str, decimals: int) -> str:
    values = (row[name + end] for end in ("", "_lo", "_hi"))
    value, low, high = (x and (f"{x:.{decimals}f}" if x < 1000 else f"{x:.4g}") for x in values)
    if value is None:
        return "no fit"
    return f"{value} ({low} to {high})" if low and high else f"{value}"


def _age(unit: Record) -> Decimal | str:
    years = unit["age_years"]
    return f"{years:.0f} (estimated)" if unit["age_estimated"] else Decimal(f"{years:.1f}")


def _rate(unit: Record) -> str:
    rate, low, high = unit["afr_per_year"], unit["afr_p05"], unit["afr_p95"]
    if rate is None:
        return "no fit"
    if unit["rate_capped"]:
        return f"{rate:.3g} (capped)"
    return f"{rate:.3g}" if low is None or high is None else f"{rate:.3g} ({low:.3g} to {high:.3g})"
