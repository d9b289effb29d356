"""The replay's report: one page with the totals and the verdict, plots, periods and summary."""

from html import escape

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import BY_NAME, TOTALS
from flowcomp.output.display import Display
from flowcomp.output.document import page, table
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


def _verdict(is_sound: bool, lines: list[str]) -> str:
    text = "<br>".join(escape(line.strip()) for line in lines)
    return f'<p class="{"sound" if is_sound else "doubt"}">{text}</p>'


class Report:
    def __init__(
        self, stream: Stream, comparisons: list[Comparison], kind: str | None, units: dict[str, str]
    ) -> None:
        self._stream, self._comparisons, self._spec = stream, comparisons, stream.specs[-1]
        is_short = stream.span_ms[1] - stream.span_ms[0] <= _HOURS_UP_TO_MS
        self._kind = kind or ("hour" if is_short else "day")
        self._periods: list[list[str]] = []
        self._left_out = 0
        self._quantities = tuple(dict.fromkeys(n for spec in stream.specs for n in spec.quantities))
        self._display = Display.of(units, self._spec.fluid.is_liquid)
        self.plots = Plots(stream, comparisons, self._display)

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
                f"{dates.local(period.start_ms, self._spec.timezone):%Y-%m-%d %H:%M}",
                *(
                    _amount(passed.get(name, 0)) * (name in period.quantities)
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

    def _head(self, replay: Replay, warnings: list[str]) -> str:
        spec, passed, found = self._spec, self._display.totals(replay.passed), replay.found
        first, last = (dates.local(ms, spec.timezone) for ms in self._stream.span_ms)
        span = f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, {spec.timezone}"
        html = f"<p>{escape(span)}. {escape(spec.basis)}.</p>"
        rows = [
            (self._display.label(result.name), _amount(passed.get(result.name, 0)))
            for result in TOTALS
            if result.name in spec.quantities or passed.get(result.name)
        ]
        html += table(("Totals", ""), rows) if rows else ""
        flagged = f"{found.flagged} of {found.rows} rows are flagged"
        html += _verdict(not found.flagged, [flagged if found.flagged else "No row is flagged"])
        html += "".join(_verdict(one.agrees, one.verdict()) for one in self._comparisons)
        return html + "".join(_verdict(False, [f"Warning: {text}"]) for text in warnings)

    def _table(self) -> str:
        header = ("From", *map(self._display.label, (*self._quantities, *_MEANS)), "Flags")
        html = f"<h2>{self._kind.capitalize()}s</h2>{table(header, self._periods)}"
        more = f"{self._left_out} more are left out here; --period {self._kind} writes them all."
        return html + f"<p>{more}</p>" * bool(self._left_out)

    def page(self, replay: Replay, warnings: list[str], summary: list[str]) -> str:
        title = f"Replay of {self._stream.run_name}"
        body = f"<h1>{escape(title)}</h1>{self._head(replay, warnings)}"
        body += "<p>In the plots, shading marks flagged rows, and a triangle a value off the scale."
        for days in self.plots.left_out_days:
            body += f" A grey band stands for {days:.1f} days with no rows."
        body += "</p>"
        for heading, plots in self.plots.sections().items():
            body += f"<h2>{heading}</h2>{''.join(plots)}"
        body += f"{self._table()}<h2>Summary</h2><pre>{escape(chr(10).join(summary))}</pre>"
        return page(title, body)
