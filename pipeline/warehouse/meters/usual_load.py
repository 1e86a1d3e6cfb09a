"""Each meter's usual import and export by hour of the day, and from those the load of absent meters.

Import and export are kept apart, since a solar meter's net share may be nil or negative. Arrays of readings
have the axes meter, day, hour and step; a usual load has the axes direction (import, export), meter and hour.
"""

import numpy as np

from pipeline.arrays import Flags, Float64

LEAST_SHARE_READ = 0.24  # one of four like meters is enough
_ROUNDS = 3
# Meters with less of the usual load than this say little about the hour, so it is drawn towards the usual.
_EVIDENCE = 0.1


def fit_usual(power: Float64) -> Float64:
    """Return the usual loads, NaN for a meter without readings.

    A meter's load is taken as its usual load times a level that the site shares, so a meter that is read
    only in a cold spell does not pass for a large one.
    """
    read = (~np.isnan(power)).astype(float)
    usual = np.zeros((2, len(power), 24))
    for own, flow in zip(usual, _flows(power), strict=True):
        if not flow.any():
            continue
        level, by_meter, by_time = np.ones(power.shape[1:]), flow.sum(axis=(1, 3)), flow.sum(axis=0)
        for _ in range(_ROUNDS):
            own[:] = _ratio(by_meter, np.einsum("mdhs,dhs->mh", read, level), 0)
            level = _level(by_time, read, own)
    seen = read.sum(axis=(1, 3)) > 0
    if not seen.all():  # an hour at which a meter was never read takes the others' shape
        shape = _ratio(usual.sum(axis=1), seen.sum(axis=0), 0)[:, None]
        size = _ratio(usual.sum(axis=2), (shape * seen).sum(axis=2), 0)[..., None]
        usual = np.where(seen, usual, size * shape)
    usual[:, ~seen.any(axis=1)] = np.nan
    return usual


def carried_over(then: Float64, now: Float64) -> Float64:
    """Return another month's usual loads, scaled as those of the meters that both months know."""
    both = ~np.isnan(then[0, :, 0]) & ~np.isnan(now[0, :, 0])
    change = _ratio(now[:, both].sum(axis=1), then[:, both].sum(axis=1), 1)
    return then * np.clip(change, 0.1, 10)[:, None]


def average_meter(usual: Float64) -> Float64:
    """Return the mean usual load of the meters that mostly import; else the mean import of all."""
    known = usual[:, ~np.isnan(usual[0, :, 0])]
    consumers = known[1].sum(axis=1) * 2 <= known[0].sum(axis=1)
    return known[:, consumers].mean(axis=1) if consumers.any() else known.mean(axis=1) * [[1], [0]]


def from_bills(mean_kw: float, usual: Float64) -> Float64:
    """Return the usual load of a meter with this mean, in the shape of the others' import or export."""
    direction, own = int(mean_kw < 0), np.zeros((2, 24))
    shape = np.nansum(usual[direction], axis=0)
    own[direction] = abs(mean_kw) * _ratio(shape, shape.mean(), 1)
    return own


def made_up(power: Float64, absent: Flags, usual: Float64) -> Float64:
    """Return the absent meters' net load at each step, NaN where too little was read to tell."""
    read, missing = (~np.isnan(power)).astype(float), absent.astype(float)
    total = np.zeros(power.shape[1:])
    for sign, flow, own in zip((1, -1), _flows(power), usual, strict=True):
        if own.any():
            total += sign * _level(flow.sum(axis=0), read, own) * np.einsum("mdhs,mh->dhs", missing, own)
    size = usual.sum(axis=(0, 2))
    size_read, size_missing = np.tensordot(size, read, 1), np.tensordot(size, missing, 1)
    return np.where(size_read >= LEAST_SHARE_READ * (size_read + size_missing), total, np.nan)


def _flows(power: Float64) -> tuple[Float64, Float64]:
    return np.fmax(power, 0), np.fmax(-power, 0)


def _level(flow: Float64, read: Float64, usual: Float64) -> Float64:
    """Return the flow of the meters that were read, over their usual flow."""
    expected = np.einsum("mdhs,mh->dhs", read, usual)
    lacking = np.maximum(_EVIDENCE * usual.sum(axis=0)[:, None] - expected, 0)
    return _ratio(flow + lacking, expected + lacking, 1)


def _ratio(above: Float64, below: Float64, otherwise: float) -> Float64:
    return np.divide(above, below, out=np.full(above.shape, float(otherwise)), where=below > 0)
