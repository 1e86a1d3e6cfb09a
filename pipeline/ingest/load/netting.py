"""Joins the channels of each id into one signed series: import less export, and the hottest phase."""

import json
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Float64, Integers
from pipeline.ingest.contract import CanonicalRows, Source, show
from pipeline.ingest.files.table import table_batch
from pipeline.ingest.load.channels import Channel
from pipeline.ingest.load.intervals import HOUR_S, Spacing, interval_lengths, usual_step
from pipeline.ingest.load.registers import is_register, mostly_registers
from pipeline.ingest.load.repeats import Repeats
from pipeline.ingest.load.sheet import CHANNEL_MARK, ENDING, ENERGIES, checked_values, quantities
from pipeline.ingest.meters.own_map import SEPARATOR
from pipeline.ingest.rejects import RowCounts, Verdicts
from pipeline.ingest.series.hourly_means import ReadingSorter, run_starts
from pipeline.warnings.files import EXPORT_WITHOUT_IMPORT
from pipeline.warnings.meters import METERS_TOO_COARSE, named
from pipeline.wording import first_few

_PREFERRED = ("load_pu", "load_kva", "load_kvah", "load_kw", "load_kwh", "phase_kva")
_SELDOM = 0.1
_SAME = 0.02


@dataclass(frozen=True)
class _Series:
    label: str
    channel: Channel
    quantity: str
    time_s: Integers
    values: Float64


class Netting:
    """`channels` explains the labels in the batches' ids, once they have been read."""

    def __init__(
        self, source: Source, channels: Mapping[str, Channel], repeats: Repeats, by_meter: bool
    ) -> None:
        self._source, self._channels, self._repeats, self._by_meter = source, channels, repeats, by_meter
        self._spacing = {energy: Spacing(source, energy, meters=True) for energy in (False, True)}
        self._registers: bool | None = None
        self._only_export: list[str] = []

    def batches(
        self, reading: CanonicalRows, tally: RowCounts, scratch: Path | None
    ) -> Iterator[pa.RecordBatch]:
        """Count the file's rows in `tally`, and then yield each id's power at the starts of its intervals."""
        sorter = ReadingSorter("unit_id", scratch, precise=True, repeats=self._source.options.repeats)
        with closing(sorter):
            for batch in reading.batches:
                self._add(sorter, batch, tally)
            tally.finish()
            for name, own in groupby(self._series(sorter), lambda pair: pair[0]):
                if (batch := self._joined(name, [series for _, series in own])) is not None:
                    yield batch
        energy, description = self._spacing[True], reading.description
        if energy.coarse and (not self._by_meter or max(energy.steps_s) == min(energy.steps_s)):
            raise energy.too_coarse(*next(iter(energy.coarse.items())))
        if energy.coarse:
            description.warn(METERS_TOO_COARSE(meters=named("meter", list(energy.coarse))))
        if energy.steps_s:
            energy.steps_s.clear()  # the next step describes them
            energy.describe(description)
        if self._only_export and not self._by_meter:
            description.warn(EXPORT_WITHOUT_IMPORT(ids=first_few(map(show, self._only_export), 5)))
        self._repeats.describe(description)

    def _add(self, sorter: ReadingSorter, batch: pa.RecordBatch, tally: RowCounts) -> None:
        verdicts, names, ids = Verdicts(batch), quantities(batch), batch["unit_id"]
        for spacing in self._spacing.values():
            spacing.ending |= batch.schema.metadata == ENDING
        place = batch.schema.get_field_index("unit_id")
        for name, values in zip(names, checked_values(batch, names, verdicts), strict=True):
            marked = [each and each + CHANNEL_MARK + name for each in ids.dictionary.to_pylist()]
            own = pa.DictionaryArray.from_arrays(ids.indices, pa.array(marked, pa.string()), safe=False)
            sorter.add(batch.set_column(place, "unit_id", own), [values], verdicts)
        tally.add(verdicts)

    def _series(self, sorter: ReadingSorter) -> Iterator[tuple[str, _Series]]:
        parts = [name.split(CHANNEL_MARK) for name in sorter.names()]
        for readings, conflicts in sorter.in_order():
            if conflicts:
                self._repeats.settle([part[0] for part in parts], readings)
            found = []
            edges = (
                [*run_starts(readings.series).tolist(), len(readings.series)] if len(readings.series) else []
            )
            for first, end in pairwise(edges):
                name, label, quantity = parts[readings.series[first]]
                own = readings.time_s[first:end], readings.values[first:end, 0]
                found.append((name, _Series(label, self._channels[label], quantity, *own)))
            if self._registers is None:
                self._registers = mostly_registers(
                    [s.values for _, s in found[:400] if s.quantity in ENERGIES]
                )
            yield from found

    def _joined(self, name: str, given: list[_Series]) -> pa.RecordBatch | None:
        given = [series for series in given if series.channel.kind != "other"]
        found = {series.quantity for series in given if series.channel.kind != "voltage"}
        two_way = any(series.channel.flow in ("export", "generation") for series in given)
        ranked = sorted(
            found & set(_PREFERRED), key=lambda q: (two_way and "kw" not in q, _PREFERRED.index(q))
        )
        real = ranked[0] if ranked else None
        wanted = {real} | ({"load_kvar", "load_kvarh"} if real in (None, "load_kw", "load_kwh") else set())
        if {"load_kvar", "load_kvarh"} <= found:
            wanted.discard("load_kvarh" if real == "load_kw" else "load_kvar")
        given = _merged([series for series in given if series.quantity in wanted])
        registers = self._registers or any(s.quantity in ENERGIES and is_register(s.values) for s in given)
        given = [self._as_power(name, series, registers) for series in given]
        if not given:
            return None
        time_s = np.unique(np.concatenate([series.time_s for series in given]))
        held = [replace(series, time_s=time_s, values=_held(series, time_s)) for series in given]
        phases = sorted(
            {series.channel.phase for series in held if series.quantity == real or not real} - {""}
        )
        if len(phases) < 3 and any(not s.channel.phase and s.quantity == real for s in held):
            phases = []
        power, reactive = (
            np.array(
                [
                    self._net(
                        name,
                        [s for s in held if s.channel.phase == phase and (s.quantity == real) == is_real],
                    )
                    + np.zeros(len(time_s))
                    for phase in phases or [""]
                ]
            )
            for is_real in (True, False)
        )
        # A phase's per cent or current already stands for the whole unit.
        times = len(power) if real not in ("load_pu", "phase_kva") else 1
        hottest = (
            np.nan_to_num(np.hypot(power, np.nan_to_num(reactive)), nan=-1).argmax(axis=0),
            np.arange(len(time_s)),
        )
        columns = (
            {} if real is None else {real.removesuffix("h").replace("phase", "load"): times * power[hottest]}
        )
        if not np.isnan(reactive).all():
            columns["load_kvar"] = times * reactive[hottest]
        if not columns:
            return None
        stamps = {
            "unit_id": pa.DictionaryArray.from_arrays(np.zeros(len(time_s), np.int32), [name]),
            "time": time_s,
        }
        verdicts = Verdicts(table_batch(pa.array(np.zeros(len(time_s), np.int64)), []))
        return verdicts.batch(stamps | {"fold_s": np.zeros(len(time_s), np.int32)} | columns)

    def _as_power(self, name: str, series: _Series, registers: bool) -> _Series:
        time_s, values = series.time_s.copy(), series.values[:, None].copy()
        # Beside a register, a channel that stands still is one too.
        falls = np.count_nonzero(np.diff(series.values[series.values > 0]) < 0)
        rising = registers and (falls * 10 <= np.count_nonzero(series.values) or series.channel.flow == "net")
        spacing = self._spacing[series.quantity in ENERGIES]
        spacing.series(
            name.partition(SEPARATOR)[0],
            time_s,
            values,
            register=bool(rising),
            signed=series.channel.flow in ("", "net"),
        )
        starts = run_starts(time_s)
        means = np.add.reduceat(values[:, 0], starts) / np.diff(starts, append=len(time_s))
        return replace(series, time_s=time_s[starts], values=means)

    def _net(self, name: str, given: list[_Series]) -> Float64 | float:
        by_flow = {
            flow: [s for s in given if s.channel.flow == flow] for flow in ("net", "import", "", "export")
        }
        if not given or by_flow["net"]:
            return self._total(name, by_flow["net"])
        inward = by_flow["import"] + by_flow[""]
        outward = by_flow["export"] or [s for s in given if s.channel.flow == "generation"]
        if not by_flow["export"] and outward and any("import" in s.label.lower() for s in inward):
            raise self._ask(
                f"has {show(inward[0].label)} and {show(outward[0].label)}, which may be generation that was used "
                'on the premises ("ignore") or that went to the network ("export").',
                {outward[0].label: "export"},
            )
        taken, given_back = self._total(name, inward), np.abs(self._total(name, outward))
        if not inward:
            if given[0].quantity in _PREFERRED:
                self._only_export.append(name)
            return -given_back
        if not outward:
            return taken
        taken, given_back = np.asarray(taken), np.asarray(given_back)
        if _blank_is_nil(taken, given_back):
            taken = np.where(np.isnan(taken) & (given_back > 0), 0, taken)
        return taken - (np.nan_to_num(given_back) if _blank_is_nil(given_back, taken) else given_back)

    def _total(self, name: str, given: list[_Series]) -> Float64 | float:
        """Return the sum of the tariffs and circuits of one direction."""
        if len(given) < 2:
            return given[0].values if given else np.nan
        whole = [series for series in given if not series.channel.part]
        tariffs = [series for series in given if series.channel.part == "tariff"]
        rest = [series for series in given if series.channel.part == "extra"]
        # Two titles for one quantity are told from two equal circuits by their words.
        is_one = all(not s.channel.name and _alike(whole[0].values, s.values) for s in whole)
        if len(whole) < 2 or is_one:
            if not whole or not tariffs:
                return _sum(whole[:1] + tariffs + rest)
            if _alike(whole[0].values, _sum(tariffs)):
                return _sum(whole[:1] + rest)
        labels = [series.label for series in given]
        raise self._ask(
            f"has {first_few(map(show, labels), 8)} for {show(name.partition(SEPARATOR)[0])} at the same times, "
            'and does not say how they combine. Call each "import" (added), "export", "net", "reactive", '
            '"phase a" to "phase c", or "ignore".',
            dict.fromkeys(labels, "import"),
        )

    def _ask(self, problem: str, labels: dict[str, str]) -> Exception:
        pairs = (" = ".join(json.dumps(word, ensure_ascii=False) for word in pair) for pair in labels.items())
        return self._source.error(f"{problem} " + self._source.remedy(f"channels = {{ {', '.join(pairs)} }}"))


def _merged(given: list[_Series]) -> list[_Series]:
    """Join the series of one meaning that take turns, as a tariff's periods or two kinds of reading do."""

    def meaning(series: _Series) -> tuple[str, str, str]:
        return series.channel.flow or "import", series.channel.phase, series.quantity

    merged = []
    for _, group in groupby(sorted(given, key=meaning), meaning):
        alike = list(group)
        time_s = np.concatenate([series.time_s for series in alike])
        if len(alike) > 1 and len(np.unique(time_s)) == sum(
            len(np.unique(series.time_s)) for series in alike
        ):
            order, values = (
                np.argsort(time_s, kind="stable"),
                np.concatenate([series.values for series in alike]),
            )
            alike = [replace(alike[0], time_s=time_s[order], values=values[order])]
        merged += alike
    return merged


def _held(series: _Series, time_s: Integers) -> Float64:
    """Return a series at these times, each reading holding for its interval."""
    if len(series.time_s) == len(time_s):
        return series.values
    step = min(usual_step(np.diff(series.time_s)) or 1, HOUR_S)
    if np.count_nonzero(np.diff(series.time_s) == step) * 2 < len(series.time_s) - 1:
        step = 1  # scattered readings say nothing of their length
    row = np.searchsorted(series.time_s, time_s, side="right") - 1
    ends_s = series.time_s + interval_lengths(series.time_s, step, False)
    return np.where((row >= 0) & (time_s < ends_s[row]), series.values[row], np.nan)


def _sum(given: list[_Series]) -> Float64:
    """A blank is nil in a channel that is often blank, and a gap in one that seldom is."""
    values = np.array([series.values for series in given])
    blank = np.isnan(values)
    unknown = blank.all(axis=0) | blank[blank.mean(axis=1) < _SELDOM].any(axis=0)
    return np.where(unknown, np.nan, np.nansum(values, axis=0))


def _blank_is_nil(values: Float64, other_way: Float64) -> bool:
    """It is, if the meter often leaves one direction blank while the other flows. Otherwise it is a gap."""
    return bool(np.isnan(values[other_way > 0]).sum() >= _SELDOM * (other_way > 0).sum())


def _alike(one: Float64, other: Float64) -> bool:
    return bool(np.nansum(np.abs(one - other)) <= _SAME * np.nansum(np.abs(one)))
