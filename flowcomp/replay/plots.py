"""The report's plots, as SVG. They share one axis of time."""

from collections.abc import Iterator
from html import escape

import numpy as np

from flowcomp.common.dates import DAY_MS
from flowcomp.metering.results import BY_NAME, MAIN_TOTALS, RATE_OF
from flowcomp.metering.run import Results
from flowcomp.metering.status import MEANINGS, Status, names
from flowcomp.metrology.arrays import Floats, Ints, Mask
from flowcomp.output.axes import TimeAxis, round_ticks, usual_range
from flowcomp.output.buckets import Buckets
from flowcomp.output.display import Display
from flowcomp.replay.compare import Comparison
from flowcomp.replay.stream import Block, Stream

_BUCKETS = 800
_LEFT, _RIGHT, _TOP, _BOTTOM, _LANE = 90, 930, 10, 138, 32
_STEP = (_RIGHT - _LEFT) / _BUCKETS
_RESULTS = (
    "density_line_kg_m3",
    "density_15_kg_m3",
    "z_line",
    "density_deviation_pct",
    *RATE_OF.values(),
)
_SECTIONS = ("Comparison", "Inputs", "Results", "Running totals")
_COLOURS = ("#d55e00", "#0072b2", "#cc79a7", "#009e73", "#e69f00", "#56b4e9")  # Okabe and Ito's


def _stretches(rows: Ints, broken: Mask) -> Iterator[Ints]:
    yield from filter(len, np.split(rows, np.flatnonzero(broken) + 1))


def _bars(where: Mask, top: float, height: float, style: str) -> str:
    rows = np.flatnonzero(where)
    return "".join(
        f'<rect x="{_LEFT + one[0] * _STEP:.1f}" y="{top}" height="{height}" '
        f'width="{max(one.size * _STEP, 2):.1f}" {style}/>'
        for one in _stretches(rows, np.diff(rows) > 1)
    )


class Plots:
    def __init__(self, stream: Stream, comparisons: list[Comparison], display: Display) -> None:
        self._display = display
        self._spec, self._comparisons = stream.specs[0], comparisons
        self._axis = TimeAxis(stream.span_ms, stream.pauses_ms)
        self._flags = np.zeros(_BUCKETS, np.int64)
        self._has_rows = np.zeros(_BUCKETS, bool)
        self._sections: dict[str, dict[str, Buckets]] = {name: {} for name in _SECTIONS}

    def _places(self, time_ms: Ints) -> Floats:
        return self._axis.place(time_ms.astype(np.float64)) * _BUCKETS

    def _shown(self, label: str, unit: str, values: Floats) -> tuple[str, Floats]:
        return f"{label}, {self._display.unit(unit)}".strip(", "), self._display.value(values, unit)

    def _labelled(self, wanted: tuple[str, ...], results: Results) -> dict[str, Floats]:
        known = (BY_NAME[name] for name in wanted if name in results.values)
        return dict(self._shown(r.label, r.unit, results.values[r.name]) for r in known)

    def _add(self, section: str, places: Floats, columns: dict[str, Floats]) -> None:
        for label, values in columns.items():
            plots = self._sections[section]
            plots.setdefault(label, Buckets(0, _BUCKETS, _BUCKETS)).add(places, values)

    def add(self, block: Block, results: Results) -> None:
        """After the comparisons have seen the block."""
        places, spec = self._places(block.readings.time_ms), block.spec
        at, flagged = np.minimum(places.astype(np.intp), _BUCKETS - 1), results.status != 0
        np.bitwise_or.at(self._flags, at[flagged], results.status[flagged])
        self._has_rows[at] = True
        raw = (
            self._shown(column.replace("_", " ").capitalize(), given.kind.value, values)
            for column, values in block.readings.values.items()
            for name, given in spec.inputs.items()
            if column in given.columns(name)
        )
        self._add("Inputs", places, dict(raw))
        self._add("Results", places, self._labelled(_RESULTS, results))
        self._add(
            "Running totals", places, self._labelled(tuple(r.name for r in MAIN_TOTALS), results)
        )
        for one in self._comparisons:
            if pairs := one.latest:
                share = pairs.ours / np.where(pairs.theirs == 0, np.nan, pairs.theirs) - 1
                label = f"{one.result.label}: ours less theirs, %"
                self._add("Comparison", self._places(pairs.time_ms), {label: share * 100})

    def _frame(self, label: str, bottom: float, body: str) -> str:
        parts = []
        for place, text in self._axis.ticks(self._spec.timezone):
            x = _LEFT + place * (_RIGHT - _LEFT)
            parts.append(
                f'<path d="M{x:.1f},{_TOP}V{bottom + 4}" stroke="#e6e9ee"/>'
                f'<text x="{x:.1f}" y="{bottom + 18}" text-anchor="middle">{text}</text>'
            )
        for start, end in self._axis.breaks:
            x, width = _LEFT + start * (_RIGHT - _LEFT), (end - start) * (_RIGHT - _LEFT)
            parts.append(
                f'<rect x="{x + 2:.1f}" y="{_TOP}" width="{width - 4:.1f}" '
                f'height="{bottom - _TOP}" fill="#d5dae1"/>'
            )
        return (
            f'<figure><figcaption>{escape(label)}</figcaption><svg role="img" '
            f'viewBox="0 0 960 {bottom + 26}">{"".join(parts)}{body}</svg></figure>'
        )

    def _lines(self, series: Buckets, heights: list[Floats]) -> Iterator[str]:
        """A line breaks at a gap, and at rows that have no value."""

        def path(rows: Ints, ys: Floats) -> str:
            pairs = zip(_LEFT + (rows + 0.5) * _STEP, ys[rows], strict=True)
            return "L".join(f"{x:.1f},{y:.1f}" for x, y in pairs)

        least, mean, greatest = heights
        known = np.flatnonzero(np.isfinite(series.mean))
        pause_s = (np.diff(known) - 1) * self._axis.shown_ms / _BUCKETS / 1000
        skips_rows = np.diff(self._has_rows.cumsum()[known]) > 1
        for rows in _stretches(known, (pause_s > self._spec.max_gap_s) | skips_rows):
            yield (
                f'<path d="M{path(rows, greatest)}L{path(rows[::-1], least)}Z" fill="#1666b0" '
                f'opacity=".25"/><path d="M{path(rows, mean)}h0" fill="none" stroke="#1666b0" '
                f'stroke-width="{1.3 if rows.size > 1 else 3}" stroke-linecap="round"/>'
            )

    def _plot(self, label: str, series: Buckets) -> str:
        ticks, decimals = round_ticks(*usual_range(series.least, series.greatest))
        low, high = ticks[0], ticks[-1]

        def height(values: Floats) -> Floats:
            return _BOTTOM - (np.clip(values, low, high) - low) / (high - low) * (_BOTTOM - _TOP)

        parts = [_bars(self._flags != 0, _TOP, _BOTTOM - _TOP, 'class="flagged" fill="#fbe7c6"')]
        for tick, y in zip(ticks, height(np.array(ticks)), strict=True):
            text = f"{tick:,.{decimals}f}".replace(",", "\u202f") if high < 1e9 else f"{tick:.9g}"
            parts.append(
                f'<path d="M{_LEFT},{y:.1f}H{_RIGHT}" stroke="#d5dae1"/>'
                f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{text}</text>'
            )
        parts += self._lines(
            series, [height(v) for v in (series.least, series.mean, series.greatest)]
        )
        slack = (high - low) * 1e-6
        for values, beyond, y, tip in (
            (series.greatest, series.greatest > high + slack, _TOP, -8),
            (series.least, series.least < low - slack, _BOTTOM, 8),
        ):
            for x in _LEFT + (np.flatnonzero(beyond) + 0.5) * _STEP:
                parts.append(f'<path d="M{x - 4:.1f},{y}h8l-4,{tip}z" fill="#c0261b"/>')
            if beyond.any():
                label += f" (off the scale: {max(values[beyond], key=lambda v: -v * tip):.6g})"
        return self._frame(label, _BOTTOM, "".join(parts))

    def _lanes(self) -> str:
        flags = [flag for flag in Status if (self._flags & int(flag)).any()]
        parts = []
        for lane, flag in enumerate(flags):
            name, top, colour = names(flag)[0], _TOP + lane * _LANE, _COLOURS[lane % len(_COLOURS)]
            parts.append(
                f'<text x="{_LEFT}" y="{top + 11}">{name}: {escape(MEANINGS[name])}</text>'
            )
            parts.append(_bars(self._flags & int(flag) != 0, top + 16, 11, f'fill="{colour}"'))
        return self._frame("Flags", _TOP + len(flags) * _LANE, "".join(parts)) if flags else ""

    def sections(self) -> dict[str, list[str]]:
        found = {
            heading: [self._plot(label, one) for label, one in plots.items() if not one.is_empty]
            for heading, plots in self._sections.items()
        }
        found["Inputs"][:0] = filter(None, [self._lanes()])
        return {heading: plots for heading, plots in found.items() if plots}

    @property
    def left_out_days(self) -> list[float]:
        return [(end - start) / DAY_MS for start, end in self._axis.pauses_ms]
