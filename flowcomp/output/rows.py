"""A row of results for each row of readings, as `export` and `replay` write them.

After the results come the raw readings and their timing, so that a file can be replayed exactly.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, TextIO

import numpy as np

from flowcomp.metering import calendar
from flowcomp.metering.readings import Readings
from flowcomp.metering.results import ROW_NAMES
from flowcomp.metering.spec import INPUT_KINDS, Entries, RunSpec
from flowcomp.metering.status import describe
from flowcomp.metrology.arrays import Floats, Ints
from flowcomp.metrology.units import Kind
from flowcomp.output.files import csv_cell, csv_line

_SUFFIXES = {
    Kind.TEMPERATURE: "C",
    Kind.GAUGE_PRESSURE: "gauge_MPa",
    Kind.ABSOLUTE_PRESSURE: "abs_MPa",
    Kind.PERCENTAGE: "pct",
}
RAW_COLUMNS = {
    f"raw_{name}_{_SUFFIXES.get(kind, kind.value.replace('/', '_'))}": (name, kind)
    for name, kinds in INPUT_KINDS.items()
    for kind in kinds
}
TIMING_COLUMNS = ("clock_ms", "marks", "flow_age_ms")
_ROWS_AT_ONCE = 8192


def iso_times(time_ms: Ints, zone: str) -> list[str]:
    """ISO 8601 with the zone's offset, and with milliseconds where a time has any."""
    offsets = calendar.offsets_ms(time_ms, zone)
    local = (time_ms + offsets).astype("datetime64[ms]")
    texts: Any = local.astype("S23")
    texts = np.where(time_ms % 1000 == 0, texts.astype("S19"), texts)
    for offset in np.unique(offsets):
        rows = offsets == offset
        sample_ms = int(time_ms[rows.argmax()]) // 1000 * 1000
        texts = np.where(rows, texts + calendar.iso(sample_ms, zone)[19:].encode(), texts)
    return b"\n".join(texts.tolist()).decode().split("\n")


class RowWriter:
    def __init__(self, file: TextIO, specs: Iterable[RunSpec]) -> None:
        self._file = file
        read = {(name, spec.inputs[name].kind) for spec in specs for name in spec.measured}
        self._raw = {column: source for column, source in RAW_COLUMNS.items() if source in read}
        self._entries: dict[str, Entries] = {}
        names = ("time", "status", *ROW_NAMES, "status_text", "run")
        file.write(csv_line((*names, *self._raw, *TIMING_COLUMNS, "entries")))

    def write(
        self, run: str, spec: RunSpec, readings: Readings, status: Ints, values: dict[str, Floats]
    ) -> None:
        for start in range(0, len(readings), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            part = {name: column[rows] for name, column in values.items()}
            text = self._format(spec, readings[rows], status[rows], part)
            text = text.replace("\0", csv_cell(run))
            if spec.entries != self._entries.get(run, Entries()):  # given where they change
                self._entries[run] = spec.entries
                text = text.replace("\n", csv_cell(json.dumps(asdict(spec.entries))) + "\n", 1)
            self._file.write(text)

    def _format(
        self, spec: RunSpec, readings: Readings, status: Ints, values: dict[str, Floats]
    ) -> str:
        cells, columns = ["%s"], [iso_times(readings.time_ms, spec.timezone)]

        def add(code: str, column: Any) -> None:
            if column is None:
                cells.append("")
            elif (column == column[0]).all():  # formatted once
                cells.append(code % column[0].item())
            else:
                cells.append(code)
                columns.append(column.tolist())

        add("%d", status)
        for name in ROW_NAMES:
            add("%.15g" if "_total" in name else "%.12g", values.get(name))
        kinds, which = np.unique(status, return_inverse=True)
        add("%s", np.array([describe(bits) for bits in kinds.tolist()])[which])
        cells.append("\0")  # the run's name goes in last, clear of the replacing of NaN
        for name, kind in self._raw.values():
            applies = name in spec.measured and spec.inputs[name].kind == kind
            add("%r", readings.values[name] if applies else None)
        for name in TIMING_COLUMNS:
            add("%d", getattr(readings, name))
        template = csv_line((*cells, ""))
        return "".join(map(template.__mod__, zip(*columns, strict=True))).replace(",nan", ",")
