"""afr loading optimize"""

from typing import Annotated

import typer

from pipeline.cli.loading.options import Shared, with_shared_options
from pipeline.errors import InputError

_LEAST_DP, _MOST_DP = 50, 2000


def _number(text: str, least: float, most: float) -> object:
    return typer.Option(metavar="X", min=least, max=most, help=text)


@with_shared_options
def optimize(
    shared: Shared,
    benefit: Annotated[
        float, _number("What a year 1 K hotter is worth, as a share of the transformer's cost.", 0, 1)
    ] = 0.002,
    horizon_years: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="Years to plan.")] = 20,
    dp: Annotated[
        float | None, _number("The present DP. Default: the unit's, or 1000.", _LEAST_DP, _MOST_DP)
    ] = None,
    measured: Annotated[
        list[str] | None,
        typer.Option(metavar="YEAR:DP", help="Plan again from a DP measured YEAR years on. Repeatable."),
    ] = None,
    failure_cost: Annotated[
        float, _number("What a failure costs, as a multiple of the transformer's cost.", 0, 1e6)
    ] = 0.0,
    min_hot_spot_c: Annotated[
        float | None, _number("The least mean. Default: 80, or no load with a unit or profile.", -90, 200)
    ] = None,
    max_hot_spot_c: Annotated[
        float | None, _number("The greatest peak. Default: 95, or 120 with a unit or profile.", 0, 200)
    ] = None,
    factor_a: Annotated[
        float | None, _number("The ageing constant per hour, without --unit. Default: 1.07e8.", 1e4, 1e13)
    ] = None,
) -> None:
    """Find the hot spot and load, year by year, that best trade ageing against the benefit of loading."""
    from pipeline.analyses.loading.optimize import Request, run

    measurements = _measurements(measured or [], horizon_years)
    if dp is not None and 0 in measurements:
        raise InputError("--dp and --measured 0:DP both give the present DP. Drop one of them.")
    if factor_a is not None and shared.unit is not None:
        raise InputError("--factor-a does not go with --unit, which has its own ageing. Drop one of them.")
    dp = measurements.pop(0, dp)
    run(
        shared,
        Request(
            benefit, horizon_years, dp, measurements, failure_cost, min_hot_spot_c, max_hot_spot_c, factor_a
        ),
    )


def _measurements(texts: list[str], horizon_years: int) -> dict[int, float]:
    found: dict[int, float] = {}
    for text in texts:
        left, _, right = text.partition(":")
        try:
            year, dp = int(left), float(right)
        except ValueError:
            raise InputError(
                f"--measured {text!r} is not YEAR:DP. Write 5:600 for DP 600 five whole years from now."
            ) from None
        if not 0 <= year < horizon_years:
            raise InputError(
                f"--measured {text!r} is outside the horizon. Count years from now, 0 to {horizon_years - 1}."
            )
        if not _LEAST_DP <= dp <= _MOST_DP:
            raise InputError(f"--measured {text!r}: give a DP from {_LEAST_DP} to {_MOST_DP}.")
        if year in found:
            raise InputError(f"--measured gives year {year} twice. Give one DP a year.")
        found[year] = dp
    return found
