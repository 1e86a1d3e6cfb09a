"""The spacing of load readings: drift, interval ends, energy, and the time that each reading stands for."""

from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np

from pipeline.arrays import Flags, Float64, Integers
from pipeline.ingest.contract import Description, Source, show
from pipeline.ingest.load.registers import differences, is_register, mostly_registers
from pipeline.ingest.series.hourly_means import SortedReadings, run_starts
from pipeline.warnings.files import ENERGY_READ_AS_REGISTER, ENERGY_SINGLE_READING
from pipeline.wording import first_few

HOUR_S = 3600
USUAL_S = np.array([60, 120, 180, 300, 360, 600, 900, 1200, 1800, HOUR_S])


@dataclass
class Spacing:
    """Moves each reading to the start of its interval, as power, and records what that took."""

    source: Source
    energy: bool
    ending: bool = False
    meters: bool = False  # values keep their signs, and one coarse series does not refuse the file
    steps_s: set[int] = field(default_factory=set)
    drifted: int = 0
    registers: list[str] = field(default_factory=list)
    lone: list[str] = field(default_factory=list)
    coarse: dict[str, int] = field(default_factory=dict)  # with its step
    _all_registers: bool | None = None

    def __call__(self, names: list[str], readings: SortedReadings) -> SortedReadings:
        edges = np.append(run_starts(readings.series), len(readings.series))
        time_s, values, weight = readings.time_s, readings.values, None
        if self.meters and self.energy and self._all_registers is None:
            self._all_registers = mostly_registers(np.split(values[:, 0], edges[1:-1])[:200])
        plain = np.zeros(len(edges) - 1, bool) if self.energy else self._take_plain(time_s, edges)
        for first, end in compress(pairwise(edges.tolist()), (~plain).tolist()):
            own = slice(first, end)
            weights = self.series(
                names[readings.series[first]],
                time_s[own],
                values[own],
                bool(self._all_registers),
                self.meters,
            )
            if weights is not None:
                weight = np.ones(len(time_s)) if weight is None else weight
                weight[own] = weights
        return SortedReadings(readings.series, time_s, values, weight)

    def _take_plain(self, time_s: Integers, edges: Integers) -> Flags:
        """Do at once what `series` would to those that keep to a usual step, and mark them. A night has many."""
        first, last = edges[:-1], edges[1:] - 1
        step = time_s[np.minimum(first + 1, last)] - time_s[first]
        gaps = np.diff(time_s, append=0)
        gaps[last] = step
        plain = np.isin(step, USUAL_S) & (time_s[first] % np.gcd(step, 900) == 0)
        plain &= np.minimum.reduceat(gaps, first) == np.maximum.reduceat(gaps, first)
        self.steps_s.update(np.unique(step[plain]).tolist())
        if self.ending:
            time_s -= np.repeat(step * plain, np.diff(edges))
        return plain

    def series(
        self, name: str, time_s: Integers, values: Float64, register: bool, signed: bool
    ) -> Float64 | None:
        """Change one series in place. Return its weights, unless they are equal. `register` spares the test for one."""
        gaps = np.diff(time_s)
        step = usual_step(gaps)
        self.steps_s.add(step)
        grid = int(np.gcd(step, 900))
        even = len(gaps) and gaps.min() == gaps.max() == step and not time_s[0] % grid
        if even and not (self.energy and (step not in USUAL_S or register or is_register(values[:, 0]))):
            time_s -= min(step, HOUR_S) * self.ending
            if self.energy:
                values *= HOUR_S / step
            return None
        if grid >= 60:
            off = (time_s + grid // 2) % grid - grid // 2
            off[np.abs(off) > (min(step // 10, 240) if step else 5)] = 0
            close = (gaps > 0) & (gaps < step // 2)  # a burst of readings is not drift
            off[(np.append(close, False) | np.append(False, close)) & (np.abs(off) > 5)] = 0
            self.drifted += int(np.count_nonzero(off))
            time_s -= off
        starts = run_starts(time_s)
        times, repeats = time_s[starts], np.diff(np.append(starts, len(time_s)))
        register = self.energy and (register or is_register(values[starts, 0]))
        if register:
            self.registers.append(name)
            values[:] = np.repeat(differences(times, values[starts], signed), repeats, axis=0)
        elif self.energy or self.ending:
            lengths = interval_lengths(times, step or HOUR_S, self.ending)
            if self.energy:
                self._check_energy(name, step, values)
                values *= np.repeat(HOUR_S / lengths, repeats)[:, None]
            if self.ending:
                times = times - np.minimum(np.minimum(lengths, HOUR_S), np.diff(times, prepend=-(1 << 40)))
                time_s[:] = np.repeat(times, repeats)
        if register and step > HOUR_S:
            self._check_energy(name, step, values)
        if self.meters or (not 0 < step < HOUR_S and (np.diff(times) >= HOUR_S).all()):
            return None
        gaps = np.diff(times, append=times[-1] + step)
        # In an even series a long gap is missing readings; in an uneven one, a reading that held.
        if (np.mean(gaps % step == 0) > 0.9 and np.mean(gaps == step) > 0.9) or _has_holes_only(gaps, step):
            held = np.minimum(gaps, step)
        else:
            held = np.minimum(gaps, HOUR_S - times % HOUR_S)
        return np.repeat(held / repeats, repeats)

    def describe(self, description: Description) -> None:
        if steps := sorted(self.steps_s - {0}):
            ends = " to ".join(f"{step / 60:.4g}" for step in sorted({steps[0], steps[-1]}))
            then = (
                "they keep their signs until summed" if self.meters else "each hour is their root mean square"
            )
            description.notes.append(f"readings are {ends} minutes apart; {then}")
        if self.energy:
            description.notes.append("energy is divided by the length of its interval")
        if self.drifted:
            description.notes.append(f"{self.drifted:,} times that drift were moved to the nearest step")
        for warning, found in ((ENERGY_READ_AS_REGISTER, self.registers), (ENERGY_SINGLE_READING, self.lone)):
            ids = dict.fromkeys(found)
            if ids:
                description.warn(warning(ids=first_few(map(show, ids), 5)))

    def too_coarse(self, name: str, step: int) -> Exception:
        return self.source.error(
            f"the energy of {show(name)} is read every {step / HOUR_S:.3g} hours, which hides the peaks "
            "that age a transformer. Supply hourly or finer readings, or mean_load_pu in the ledger."
        )

    def _check_energy(self, name: str, step: int, values: Float64) -> None:
        if step > HOUR_S:
            if not self.meters:
                raise self.too_coarse(name, step)
            self.coarse[name] = step
            values[:] = np.nan
        if not step:
            self.lone.append(name)
            values[:] = np.nan


def _has_holes_only(gaps: Integers, step: int) -> bool:
    return bool((gaps % step == 0).all() and np.mean(gaps >= 5 * step) < 0.02)


def usual_step(gaps: Integers) -> int:
    """Return a series' usual step in seconds; 0 when it has one time only."""
    gaps = gaps[:: len(gaps) // 5000 | 1] if gaps.all() else gaps[gaps > 0]
    if not len(gaps):
        return 0
    step = int(np.partition(gaps, (len(gaps) - 1) // 2)[(len(gaps) - 1) // 2])
    nearest = int(USUAL_S[np.abs(USUAL_S - step).argmin()])
    return nearest if abs(nearest - step) * 12 <= nearest else step


def interval_lengths(times: Integers, step: int, ending: bool) -> Integers:
    """Return each interval's length. A gap that occurs four times running is the meter's new step."""
    gaps = np.diff(times)
    if not len(gaps):
        return np.array([step])
    starts = run_starts(gaps)
    steady = starts[(np.diff(np.append(starts, len(gaps))) >= 4) & np.isin(gaps[starts], USUAL_S)]
    if not len(steady):
        return np.full(len(times), step)
    latest = np.searchsorted(steady, np.arange(len(times)) - ending, side="right") - 1
    return gaps[steady[np.maximum(latest, 0)]]
