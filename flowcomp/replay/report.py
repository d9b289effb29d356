"""The replay's report: one page with the totals and the verdict, plots, periods and summary."""

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import BY_NAME, TOTALS
from flowcomp.output import document
from flowcomp.output.display import Display
from flowcomp.output.periods import flags_text
from flowcomp.replay.compare import Comparison
from flowcomp.replay.job import Replay
from flowcomp.replay.plots import Plots
from flowcomp.replay.stream import Stream

_MOST_PERIODS = 1000
_HOURS_UP_TO_MS = 3 * dates.DAY_MS
_MEANS = {"temperature_C": 2, "pressure_abs_MPa": 4}  # with their decimals


def _amount(total: int) -> str:
    return f"{totals.to_float(total):,.3f}".replace(",", "\u202f")


class Report:
    def __init__(
        self, stream: Stream, comparisons: list[Comparison], kind: str | None, units: dict[str, str]
    ) -> None:
        self._stream, self._comparisons, self._spec = stream, comparisons, stream.specs[-1]
        first_ms, last_ms = stream.span_ms
        is_short = last_ms - first_ms <= _HOURS_UP_TO_MS
        self._kind = kind or ("hour" if is_short else "day")
        self._periods: list[list[str]] = []
        self._left_out = 0
        self._quantities = tuple(dict.fromkeys(n for spec in stream.specs for n in spec.quantities))
        self._display = Display.of(units, self._spec.fluid.is_liquid)
        self.plots = Plots(stream, comparisons, self._display)

    def _time(self, time_ms: int) -> str:
        return f"{dates.local(time_ms, self._spec.timezone):%Y-%m-%d %H:%M}"

    def add_period(self, period: Period) -> None:
        if period.kind != self._kind:
            return
        passed = self._display.totals(totals.minus(period.closing, period.opening))
        means = {n: self._display.value(x, BY_NAME[n].unit) for n, x in period.averages.items()}
        is_in_gap = not passed and period.gap_s * 1000 >= period.end_ms - period.start_ms
        if is_in_gap or len(self._periods) == _MOST_PERIODS:
            self._left_out += 1
            return
        self._periods.append(
            [
                self._time(period.start_ms),
                *(
                    _amount(passed.get(name, 0)) if name in period.quantities else ""
                    for name in self._quantities
                ),
                *(
                    f"{means[n]:.{d}f}".replace("nan", "") if n in means else ""
                    for n, d in _MEANS.items()
                ),
                " ".join(
                    filter(None, (period.terms.product if period.terms else "", flags_text(period)))
                ),
            ]
        )

    def _totals(self, replay: Replay) -> list[tuple[str, str]]:
        passed = self._display.totals(replay.passed)
        return [
            (self._display.label(result.name), _amount(passed.get(result.name, 0)))
            for result in TOTALS
            if result.name in self._spec.quantities or passed.get(result.name)
        ]

    def page(self, replay: Replay, warnings: list[str], summary: list[str]) -> str:
        first_ms, last_ms = self._stream.span_ms
        return document.render(
            "replay_report.html",
            run=self._stream.run_name,
            first=self._time(first_ms),
            last=self._time(last_ms),
            zone=self._spec.timezone,
            basis=self._spec.basis,
            totals=self._totals(replay),
            rows=replay.found.rows,
            flagged=replay.found.flagged,
            comparisons=self._comparisons,
            warnings=warnings,
            left_out_days=self.plots.left_out_days,
            frame=self.plots.frame(),
            sections=self.plots.sections(),
            kind=self._kind,
            header=("From", *map(self._display.label, (*self._quantities, *_MEANS)), "Flags"),
            periods=self._periods,
            periods_left_out=self._left_out,
            summary="\n".join(summary),
        )
