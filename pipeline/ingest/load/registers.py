"""Running totals of energy: how they are told from interval readings, and differenced."""

import numpy as np

from pipeline.arrays import Flags, Float64, Integers

HOUR_S = 3600
_LONGEST_BRIDGE_S = 3 * HOUR_S


def is_register(energy: Float64) -> bool:
    """Return whether readings of energy are a running total, perhaps with drop-outs."""
    return _only_rises(energy) or bool(dropouts(energy).any())


def dropouts(energy: Float64) -> Flags:
    """Return the polls at which a register read nil, or fell far and came back. None unless the rest is a register."""
    lost, change = np.zeros(len(energy), bool), np.diff(energy)
    if len(change) < 3 or np.count_nonzero(change > 0) < 1.3 * np.count_nonzero(change < 0):
        return lost
    read = np.flatnonzero(energy > 0)
    change = np.diff(energy[read])
    if not (change > 0).any():
        return lost
    far = 5 * np.median(change[change > 0])
    lost[read[1:-1]] = (change[:-1] < -far) & (change[:-1] + change[1:] >= 0)
    kept = energy[read][~lost[read]]
    lost |= (energy == 0) & (kept.min() > far)
    return lost & _only_rises(kept)


def _only_rises(energy: Float64) -> bool:
    """A register hardly ever falls. A short series must also stand far above its own rises."""
    change = np.diff(energy)
    rises, falls = np.count_nonzero(change > 0), np.count_nonzero(change < 0)
    if rises >= 20:
        return bool(falls * 15 <= rises)
    return bool(rises >= 2 and not falls and energy[0] > 20 * np.nanmax(change))


def mostly_registers(series: list[Float64]) -> bool | None:
    """An empty house's register stands still and a solar one runs back, so a file's meters are judged together."""
    votes = [
        is_register(energy) or _is_two_way_register(energy, largest)
        for energy in series
        if (largest := np.fmax.reduce(np.abs(np.diff(energy)), initial=0))
    ]
    return bool(np.mean(votes) >= 0.5) if votes else None


def _is_two_way_register(energy: Float64, largest_change: float) -> bool:
    """It stands far above its changes, as a steady load does, but that only wavers about one level."""
    if len(energy) < 20 or not np.median(np.abs(energy)) > 100 * largest_change:
        return False
    change = np.diff(energy)
    return bool(np.ptp(energy) > 3 * largest_change or (change >= 0).all() or (change <= 0).all())


def differences(times: Integers, energy: Float64, signed: bool) -> Float64:
    """Return the mean power up to the next reading; NaN across a gap, a reset, or the step after one."""
    energy = _bridged(times, energy)
    gaps, change = np.diff(times), np.diff(energy, axis=0)
    fell = change[:, 0] < 0
    if signed and fell.any():  # a fall like the other changes is export
        sizes = np.abs(change[np.abs(change[:, 0]) > 0, 0])
        fell = change[:, 0] < -10 * np.quantile(sizes, 0.75, method="lower") * (len(sizes) > 4)
    unknown = fell | np.append(False, fell[:-1]) | (gaps > HOUR_S * 1.1)
    power = np.where(unknown[:, None], np.nan, change * HOUR_S / gaps[:, None])
    return np.vstack((power, np.full((1, energy.shape[1]), np.nan)))


def _bridged(times: Integers, energy: Float64) -> Float64:
    """Return a register with its short drop-outs interpolated, and its long ones blank."""
    if not (lost := dropouts(energy[:, 0])).any():
        return energy
    known, energy = times[~lost], energy.copy()
    after = np.searchsorted(known, times[lost]).clip(1, len(known) - 1)
    for column in energy.T:
        filled = np.interp(times[lost], known, column[~lost], np.nan, np.nan)
        column[lost] = np.where(known[after] - known[after - 1] <= _LONGEST_BRIDGE_S, filled, np.nan)
    return energy
