"""The figure of `afr scenario`: each year beside the base forecast."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pipeline.analyses.figures.save import saved_figure
from pipeline.analyses.results import Notes, ResultTable
from pipeline.wording import visible

_PANELS = {
    "expected_failures": "Ageing failures a year",
    "units_above_rating": "Units above their rating",
    "upsizing_cost": "Cost of upsizing, so far",
}


def draw_scenario(path: Path, by_year: ResultTable, title: str, notes: Notes) -> None:
    columns = dict(zip(by_year.columns, np.array(by_year.rows, float).T, strict=True))
    with saved_figure(path, notes, (7, 7.5)) as figure:
        panels = figure.subplots(len(_PANELS), sharex=True)
        for axes, (name, label) in zip(panels, _PANELS.items(), strict=True):
            for suffix, legend, style in (("", "Scenario", "-"), ("_base", "Base forecast", "--")):
                values = columns[name + suffix].cumsum() if "cost" in name else columns[name + suffix]
                axes.plot(
                    columns["calendar_year"],
                    values,
                    style,
                    color="#555" if suffix else "#1f6fb2",
                    label=legend,
                )
            axes.set(ylabel=label, ylim=(0, None))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))
            axes.grid(alpha=0.3)
        panels[0].set_title(visible(title))
        panels[0].legend(loc="upper left")
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
