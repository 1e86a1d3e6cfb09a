"""Words what a refresh found."""

from collections.abc import Iterator

from pipeline.analyses.summary import Summary, read_summary
from pipeline.cli.rows import table_lines
from pipeline.cli.terminal import command_line, short_path, wrapped
from pipeline.publish.read.records import Record
from pipeline.publish.read.standing import SYNTHETIC, UNCALIBRATED, calibrated_on
from pipeline.wording import chance, counted, percent, visible
from pipeline.workspace import Workspace


def summary_lines(workspace: Workspace) -> list[str]:
    summary = read_summary(workspace)
    sections = [
        list(part(summary))
        for part in (_fleet, _priorities, _forecast, _findings, _meters, _calibration, _groups, _rejects)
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
    if summary.standing.calibrated:
        factor = "{rate_factor:.3g} ({rate_factor_lo:.3g} to {rate_factor_hi:.3g})".format_map(fit)
        yield from wrapped(f"Calibrated on {calibrated_on(fit)}: ageing is {factor} times the model's.")
    else:
        yield UNCALIBRATED
    if summary.failure_counts:
        yield from wrapped(summary.failure_counts)


def _priorities(summary: Summary) -> Iterator[str]:
    if not (first := summary.priorities):
        return
    yield "Priorities, by expected loss: a year's chance of ageing failure, times its cost"
    rows = [
        (u["rank"], u["unit_id"], chance(u["failure_probability_1y"]), _loss(u), round(u["dp"]), _rate(u))
        for u in first
    ]
    heading, rule, *lines = table_lines(
        ["rank", "unit", "chance", "loss", "DP", "Huang's AFR (5 to 95 %)"], rows
    )
    yield from (heading, rule)
    for line, unit in zip(lines, first, strict=True):
        yield line
        yield from wrapped(" " * 6 + unit["reason"], " " * 6)
    yield ""
    yield from wrapped(summary.standing.which_number)
    yield "DP is the strength of the paper insulation: 1000 when new, 200 when worn out."


def _forecast(summary: Summary) -> Iterator[str]:
    if not summary.priorities:
        return
    year = summary.next_year
    yield f"Ageing failures expected in the next year: {_count(year, 'expected_failures', 'failures')}."
    if year["expected_all_failures"] is None:
        yield from wrapped("That is not the whole: other failures are not counted, as none is on record.")
    else:
        yield f"Failures of any cause: {_count(year, 'expected_all_failures', 'all_failures')}."
    if worn_out := summary.counts.worn_out:
        yield f"In service with simulated DP under 200 (end of life): {counted(worn_out, 'unit')}."
        if not summary.standing.calibrated:
            yield from wrapped(
                "A unit that still works at such a DP is more likely misjudged than doomed, and its chance of failure"
                " allows for that."
            )


def _groups(summary: Summary) -> Iterator[str]:
    rows = [
        (
            g["group_id"] or "all",
            g["unit_count"],
            g["in_service_count"],
            _interval(g, "scale_years", 1),
            f"{g['shape']:.2f} (held)" if g["shape_held"] and g["shape"] else _interval(g, "shape", 2),
            {True: "good", False: "poor", None: "-"}[g["ks_passed"]],
        )
        for g in summary.groups
    ]
    yield "Huang's AFR: the Weibull life of each group, with 95 % intervals"
    yield from table_lines(["group", "fitted to", "in service", "scale, years", "shape", "fit"], rows)
    if unrated := summary.counts.unrated:
        yield f"In service with no AFR, for want of a fit: {counted(unrated, 'unit')}."


def _count(year: Record, mean: str, stem: str) -> str:
    expected, low, high = year[mean], year[f"{stem}_p05"], year[f"{stem}_p95"]
    if not high:
        return "under 0.01" if expected < 0.01 else f"{expected:.2f}, and most likely none"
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
        risk, if_right = (chance(row[f"failure_probability_1y{case}"]) for case in ("", "_if_right"))
        yield from wrapped(
            f"  {row['unit_id']} ({risk}; {if_right} if the meter is right): {row['load_suspect']}",
            "    ",
        )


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
    yield visible(f"Parquet  {short_path(workspace.current)}")
    yield visible(f"DuckDB   {short_path(workspace.catalog)}")
    yield f'Query    {command_line("sql", workspace)} "FROM priorities ORDER BY rank LIMIT 5"'


def _interval(row: Record, name: str, decimals: int) -> str:
    values = (row[name + end] for end in ("", "_lo", "_hi"))
    value, low, high = (x and (f"{x:.{decimals}f}" if x < 1000 else f"{x:.4g}") for x in values)
    if value is None:
        return "no fit"
    return f"{value} ({low} to {high})" if low and high else f"{value}"


def _loss(unit: Record) -> str:
    loss = unit["expected_loss_per_year"]
    return f"{loss:,.0f}" if loss >= 10 or not loss else f"{loss:.2g}" if loss >= 0.01 else "under 0.01"


def _rate(unit: Record) -> str:
    if unit["afr_per_year"] is None:
        return "no fit"
    rate, low, high = (percent(unit[name]) for name in ("afr_per_year", "afr_p05", "afr_p95"))
    if unit["rate_capped"]:
        return f"{rate} a year (capped)"
    return f"{rate} a year" + (
        "" if "under" in low else f" ({low.removesuffix(' %')} to {high.removesuffix(' %')})"
    )
