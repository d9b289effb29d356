"""Reads the chosen columns of each file into series, in working units and in UTC."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from flowcomp.errors import InputError
from flowcomp.metrology.arrays import Floats, Ints, Mask
from flowcomp.metrology.units import Quantity, Unit
from flowcomp.replay.cells import Cells, Rows
from flowcomp.replay.columns import Column
from flowcomp.replay.mapping import Feed
from flowcomp.replay.options import Tally
from flowcomp.replay.series import Series
from flowcomp.replay.setup import Setup
from flowcomp.replay.table import Table
from flowcomp.replay.times import Times
from flowcomp.replay.zones import Localiser, looks_like_autumn

# Keys of an export's own columns.
CLOCK, TIME, ENTRIES = "clock_ms", "time_ms", "entries"
_MEMORY_BYTES = 50_000_000
_BAD_QUALITY = re.compile(r"bad|uncertain|invalid|fail|плох|недост", re.I)

_Wanted = dict[str, tuple[Column, Unit | None]]


def _where(cells: Cells, test: Callable[[str], object]) -> Mask:
    texts, which = cells.distinct()
    return np.array([bool(test(text)) for text in texts])[which]


def _is_newest_first(time_ms: Ints) -> bool:
    return bool(np.sign(np.diff(time_ms)).sum() < 0)


class Extractor:
    def __init__(self, setup: Setup, feeds: dict[str, Feed], scratch: Path, tally: Tally) -> None:
        self._setup, self._feeds, self._scratch, self._tally = setup, feeds, scratch, tally
        self._series: dict[tuple[str, ...], Series] = {}
        self._failed: Counter[str] = Counter()
        self._first_failure: dict[str, str] = {}
        self.entries: list[str] = []  # an export's; its rows hold places in this list
        self.had_local_times = False
        self.run_name: str | None = None  # the run to take from an export; else its only one
        self.runs_seen: set[str] = set()

    def _series_for(self, keys: list[str]) -> Series:
        for others in self._series:
            if tuple(keys) != others and (shared := set(keys) & set(others)):
                raise InputError(
                    f"{', '.join(sorted(shared))} comes from several files that differ in their "
                    "other columns; replay them apart, or map the columns by distinct names"
                )
        if tuple(keys) not in self._series:
            share = _MEMORY_BYTES * len(keys) // len(self._feeds)
            self._series[tuple(keys)] = Series(
                keys + [TIME] * (CLOCK in keys), self._scratch, share
            )
        return self._series[tuple(keys)]

    def _in_working_units(self, key: str, values: Floats, unit: Unit | None) -> Floats:
        first = self._feeds[key][0][1]
        if unit is None or first is None:
            return values
        shift = Quantity(0, unit.kind).expressed_as(first.kind, self._setup.station.atmosphere_MPa)
        return unit.to_working(values) + shift

    def _entries(self, cells: Cells) -> Floats:
        places = np.full(len(cells), np.nan)
        for row in np.flatnonzero(cells.lengths).tolist():
            places[row] = len(self.entries)
            self.entries.append(cells.text(row))
        return places

    def _check_for_autumn(
        self, name: str, lines: Ints, local_ms: Ints, values: list[Floats]
    ) -> None:
        if _is_newest_first(local_ms):
            lines, local_ms, values = lines[::-1], local_ms[::-1], [v[::-1] for v in values]
        steps = np.diff(local_ms)
        back = np.flatnonzero(steps <= 0).tolist()
        for row in back if len(back) < min(20, steps.size / 2) else ():
            repeated = steps[row] == 0 and all(column[row] == column[row + 1] for column in values)
            pair = int(local_ms[row]), int(local_ms[row + 1])
            if not repeated and looks_like_autumn(*pair, float(np.median(steps))):
                raise InputError(
                    f"{name} line {lines[row + 1]}: the clock goes back an hour, as in autumn; "
                    "give the file's zone, such as --timezone Europe/Berlin, or else UTC"
                )

    def read(self, number: int, table: Table, advance: Callable[[int], None]) -> None:
        groups: dict[str | None, _Wanted] = {}
        for key, feed in self._feeds.items():
            for column, unit in feed:
                if column.file == number:
                    groups.setdefault(column.tag, {})[key] = column, unit
        if not groups:
            self._tally.notes.append(f"{table.name}: none of its columns is used")
            return
        layout = table.layout
        readers = {
            key: table.number_reader(f"column '{c.header}'")
            for g in groups.values()
            for key, (c, _) in g.items()
        }
        quality_at = layout.named("quality|качество") if len(readers) == len(groups) else None
        run_at = layout.named("run") if CLOCK in readers else None
        indices = [column.place for wanted in groups.values() for column, _ in wanted.values()]
        last = max(*indices, layout.tag_column or 0, quality_at or 0, run_at or 0)
        localisers: dict[str | None, Localiser] = {}

        def take(tag: str | None, rows: Rows, times: Times, chosen: Mask | slice) -> None:
            lines, time_ms, local = rows.lines[chosen], times.ms[chosen], ~times.absolute[chosen]
            if not lines.size:
                return
            bad = (
                None
                if quality_at is None
                else _where(rows.column(quality_at)[chosen], _BAD_QUALITY.match)
            )
            values = {}
            for key, (column, unit) in groups[tag].items():
                cells = rows.column(column.place)[chosen]
                if key == ENTRIES:
                    values[key] = self._entries(cells)
                    continue
                values[key] = self._in_working_units(key, readers[key].read(cells, unit), unit)
                if bad is not None:
                    values[key][bad] = np.nan
                if (failed := np.flatnonzero(np.isnan(values[key]))).size:
                    self._failed[key] += failed.size
                    place = (
                        f"'{cells.text(failed[0])[:40]}' in {table.name} line {lines[failed[0]]}"
                    )
                    self._first_failure.setdefault(key, place)
            exists = np.ones(lines.size, bool)
            if local.any():
                self.had_local_times = True
                if not self._setup.zone_is_stated:
                    self._check_for_autumn(table.name, lines, time_ms, list(values.values()))
                if tag not in localisers:
                    newest_first = _is_newest_first(time_ms)
                    localisers[tag] = Localiser(self._setup.station.timezone, newest_first)
                time_ms[local], exists[local] = localisers[tag].to_utc(time_ms[local])
                self._tally.skip("has a time that the clocks skipped", table.name, lines[~exists])
            columns = list(values.values())
            if CLOCK in values:  # an export's rows go by its clock, since its times may step
                exists = ~np.isnan(values[CLOCK])
                self._tally.skip("has no clock_ms", table.name, lines[~exists])
                columns.append(time_ms.astype(np.float64))
                time_ms = np.nan_to_num(values[CLOCK]).astype(np.int64)
            if not exists.all():
                lines, time_ms, columns = (
                    lines[exists],
                    time_ms[exists],
                    [c[exists] for c in columns],
                )
            self._series_for(list(values)).append(table.name, lines, time_ms, columns, self._tally)

        for rows, times in table.timed_rows(last, self._tally, advance):
            if layout.tag_column is not None:
                tags, which = rows.column(layout.tag_column).distinct()
                for tag in groups.keys() & tags:
                    take(tag, rows, times, which == tags.index(tag or ""))
            else:
                take(
                    None,
                    rows,
                    times,
                    slice(None) if run_at is None else self._own_run(rows.column(run_at)),
                )

    def _own_run(self, cells: Cells) -> Mask:
        """An export may hold several runs."""
        names, which = cells.distinct()
        self.runs_seen.update(name.removeprefix("'") for name in names)
        wanted = self.run_name or names[0].removeprefix("'")
        return np.array([name.removeprefix("'") == wanted for name in names])[which]

    def finish(self, inputs: list[str]) -> list[Series]:
        for key in inputs:
            if self._failed[key]:
                self._tally.notes.append(
                    f"{key}: {self._failed[key]} cell(s) hold no reading, "
                    f"such as {self._first_failure[key]}"
                )
        for series in self._series.values():
            series.finish(self._tally)
        return [series for series in self._series.values() if series.rows]
