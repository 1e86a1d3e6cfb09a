"""One unit's history from plain arguments."""

from pipeline.model.history.coarse import Level
from pipeline.model.history.evidence import load_record
from pipeline.model.history.measured import within
from pipeline.model.history.shape import built_in_shape
from pipeline.model.history.unit import AssumedLoad, unit_history


def history_of(*arguments, **options):
    return with_past(*arguments, **options)[:2]


def with_past(
    model,
    climate,
    load,
    born,
    end,
    *,
    growth=0.0,
    max_peak=1.5,
    mean=None,
    peak=None,
    periods=None,
    kw=19.0,
    earlier=None,
):
    """At 0.3 pu, the default rating has the size that the built-in shape was tuned to."""
    shape = built_in_shape()
    record = load_record(
        load and within(load, born, end),
        periods,
        shape,
        end_hour=end,
        southern=climate.southern,
        timezone=climate.timezone,
        rated_kw=kw,
    )
    return unit_history(
        model,
        climate,
        shape,
        record or AssumedLoad(Level(mean, peak), kw, end),
        commissioned_hour=born,
        end_hour=end,
        growth_per_year=growth,
        max_peak_pu=max_peak,
        earlier=earlier,
    )
