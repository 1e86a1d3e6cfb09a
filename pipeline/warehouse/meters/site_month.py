"""One month of one site: its meters on a common step, and their sum as hourly magnitudes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd, sqrt
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Flags, Float32, Float64
from pipeline.warehouse.meters.stored import Piece, StoredReadings
from pipeline.warehouse.meters.usual_load import fit_usual, made_up

QUANTITIES = ("load_kw", "load_kva", "load_pu")
_KW, _KVA, _PU, _KVAR = range(4)  # kvar may come in a file of its own


class Link(NamedTuple):
    site: int
    row: int  # of its meter, among the site's
    from_hour: int
    to_hour: int
    multiplier: float
    is_whole: bool


@dataclass(frozen=True)
class SiteMonth:
    first_hour: int
    end_hour: int
    links: dict[int, Link]  # all the site's
    pieces: Sequence[Piece]  # in order of precedence
    readings: StoredReadings
    power_factor: float

    def hourly(self, complete: Callable[[Float64], Float64]) -> Iterator[tuple[str, Float32]]:
        """Yield the month's hours in each quantity, never two for one hour.

        `complete` fills in the usual loads that this month's readings cannot give.
        """
        layers = list(self._summed(complete))
        layers += [self._whole(piece) for piece in self.pieces if self.links[piece.link].is_whole]
        reactive = [values for quantity, values in layers if quantity == _KVAR]
        layers = [layer for layer in layers if layer[0] != _KVAR]
        hours = np.full((len(QUANTITIES), self.end_hour - self.first_hour), np.nan, "<f4")
        for quantity, values in layers:
            known = ~np.isnan(values)
            hours[:, known] = np.nan
            hours[quantity, known] = values[known]
        for kvar in reversed(reactive):
            known = ~np.isnan(kvar + hours[_KW])
            hours[_KVA, known], hours[_KW, known] = np.hypot(hours[_KW], kvar)[known], np.nan
        found = {quantity for quantity, _ in layers} | ({_KVA} if reactive else set())
        return ((QUANTITIES[quantity], hours[quantity]) for quantity in sorted(found))

    def usual(self) -> Float64:
        return fit_usual(self._by_day(self._grid.power))

    def read_hours(self) -> Float64:
        """Return how many customers' meters were read in each hour of the month's days."""
        read = self._grid.read
        return np.count_nonzero(read, axis=0).reshape(-1, self._per_hour).mean(axis=1)

    @cached_property
    def _customers(self) -> list[Piece]:
        return [piece for piece in self.pieces if not self.links[piece.link].is_whole]

    @cached_property
    def _per_hour(self) -> int:
        return 3600 // gcd(3600, *(piece.step_s for piece in self._customers))

    @cached_property
    def _grid(self) -> "_Grid":
        days = -((self.first_hour - self.end_hour) // 24)
        shape = (1 + max(link.row for link in self.links.values()), days * 24 * self._per_hour)
        grid, filled = _Grid(np.full(shape, np.nan)), set()
        for piece in sorted(self._customers, key=lambda piece: piece.quantity == _KVAR):
            row = self.links[piece.link].row
            where, values = self._cut(piece, self._per_hour)
            if piece.quantity == _KVAR:
                grid.reactive = np.full(shape, np.nan) if grid.reactive is None else grid.reactive
                np.copyto(grid.reactive[row, where], values[0], where=~np.isnan(values[0]))
                continue
            # A later gap hides nothing.
            known: Flags | bool = ~np.isnan(values[0]) if row in filled else True
            filled.add(row)
            if piece.quantity == _KVA:
                values = values[0] * np.array([[self.power_factor], [sqrt(1 - self.power_factor**2)]])
            if len(values) > 1 and grid.reactive is None:
                grid.reactive = np.full(shape, np.nan)
            if piece.quantity == _PU and grid.is_pu is None:
                grid.is_pu = np.zeros(shape, bool)
            np.copyto(grid.power[row, where], values[0], where=known)
            if grid.reactive is not None:
                np.copyto(grid.reactive[row, where], values[1] if len(values) > 1 else np.nan, where=known)
            if grid.is_pu is not None:
                np.copyto(grid.is_pu[row, where], piece.quantity == _PU, where=known)
        return grid

    def _cut(self, piece: Piece, per_hour: int) -> tuple[slice, Float64]:
        """Return where the piece lies in the month, and its values there, held across the finer steps."""
        link, values, own = self.links[piece.link], self.readings[piece.place], 3600 // piece.step_s
        first = max(piece.first_hour, self.first_hour, link.from_hour)
        end = max(first, min(piece.first_hour + values.shape[1] // own, self.end_hour, link.to_hour))
        cut = values[:, (first - piece.first_hour) * own : (end - piece.first_hour) * own].astype(float)
        if link.multiplier != 1:
            cut *= link.multiplier
        where = slice((first - self.first_hour) * per_hour, (end - self.first_hour) * per_hour)
        return where, cut if own == per_hour else np.repeat(cut, per_hour // own, axis=1)

    def _summed(self, complete: Callable[[Float64], Float64]) -> Iterator[tuple[int, Float64]]:
        if not self._customers:
            return
        grid, connected = self._grid, self._connected()
        power = grid.power
        if grid.is_pu is not None:
            # Shares of the rating cannot be added to kilowatts. They are the transformer's own, and win.
            in_pu = grid.is_pu.sum(axis=1)[:, None] > 0
            yield from self._layer(np.where(grid.is_pu, np.nan, power), connected & ~in_pu, complete)
            total, _ = self._total(np.where(grid.is_pu, power, np.nan), connected & in_pu, np.nan_to_num)
            yield _PU, self._root_mean(total**2, self._per_hour)
        else:
            yield from self._layer(power, connected, complete)

    def _layer(
        self, power: Float64, connected: Flags, complete: Callable[[Float64], Float64]
    ) -> Iterator[tuple[int, Float64]]:
        total, unread = self._total(power, connected, complete)
        if (reactive := self._grid.reactive) is None:
            yield _KW, self._root_mean(total**2, self._per_hour)
            return
        reactive = np.nan_to_num(np.where(np.isnan(reactive), power * self._tangent, reactive))
        reactive[np.isnan(power)] = 0
        # Absent meters are taken to draw the kvar for each kW that the others do.
        ratio = reactive.sum() / (np.nansum(np.abs(power)) or 1)
        yield _KVA, self._root_mean(total**2 + (reactive.sum(axis=0) + ratio * unread) ** 2, self._per_hour)

    def _total(
        self, power: Float64, connected: Flags, complete: Callable[[Float64], Float64]
    ) -> tuple[Float64, Float64]:
        """Return the signed sum at each step, and the part of it that was made up."""
        unread = np.isnan(power)
        silent = unread.all(axis=0)
        absent = connected & unread & ~silent
        added = np.where(silent, np.nan, 0)
        if absent.any():
            by_day = self._by_day(power)
            estimate = made_up(by_day, absent.reshape(by_day.shape), complete(fit_usual(by_day)))
            added += estimate.reshape(-1)
        return np.where(unread, 0, power).sum(axis=0) + added, added

    def _connected(self) -> Flags:
        connected = np.zeros(self._grid.power.shape, bool)
        for link in self.links.values():
            if not link.is_whole:
                first, end = (max(hour - self.first_hour, 0) for hour in (link.from_hour, link.to_hour))
                connected[link.row, first * self._per_hour : end * self._per_hour] = True
        return connected

    def _whole(self, piece: Piece) -> tuple[int, Float64]:
        per_hour = 3600 // piece.step_s
        where, values = self._cut(piece, per_hour)
        squares = np.full((self.end_hour - self.first_hour) * per_hour, np.nan)
        squares[where] = values[0] ** 2
        if len(values) == 1:
            return piece.quantity, self._root_mean(squares, per_hour)
        squares[where] += np.where(np.isnan(values[1]), values[0] * self._tangent, values[1]) ** 2
        return _KVA, self._root_mean(squares, per_hour)

    @property
    def _tangent(self) -> float:
        return sqrt(1 - self.power_factor**2) / self.power_factor

    def _by_day(self, power: Float64) -> Float64:
        return power.reshape(len(power), -1, 24, self._per_hour)

    def _root_mean(self, squares: Float64, per_hour: int) -> Float64:
        by_hour = squares.reshape(-1, per_hour)[: self.end_hour - self.first_hour]
        unknown = np.isnan(by_hour)
        count = per_hour - unknown.sum(axis=1)
        return np.sqrt(np.where(unknown, 0, by_hour).sum(axis=1) / np.where(count, count, np.nan))


@dataclass
class _Grid:
    """A row for each of the site's meters, and a column for each step of whole days."""

    power: Float64
    reactive: Float64 | None = None
    is_pu: Flags | None = None

    @property
    def read(self) -> Flags:
        return ~np.isnan(self.power)
