"""A printable ticket for one hour, day or batch."""

from html import escape

from flowcomp.metering.periods import Period
from flowcomp.metering.results import AVERAGED, BY_NAME, TOTALS, amount_name
from flowcomp.metering.status import MEANINGS
from flowcomp.output.document import table
from flowcomp.output.periods import figures


def _duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60:02d} min {second:02d} s"


def ticket(
    station: str, run: str, zone: str, period: Period, record: tuple[int, str] | None
) -> str:
    """`record` is the period's number and hash in the chain; an open period has none."""
    found = figures(period, run, zone, decimals=3)
    quantities = [
        (
            f"{r.label}, {r.unit}",
            found[f"opening_{r.name}"],
            found[r.name],
            found[amount_name(r.name)],
        )
        for r in TOTALS
        if r.name in found
    ]
    conditions = [
        (f"{BY_NAME[name].label}, {BY_NAME[name].unit}", f"{float(found[name]):.6g}")
        for name in AVERAGED
        if name in found
    ]
    times = [("Flowing", _duration(period.flowing_s)), ("In gaps", _duration(period.gap_s))]
    flags = [
        f"{flag}: {MEANINGS[flag]}." for flag in found["status_text"].split() if flag != "good"
    ]
    proof = f"Record {record[0]}, SHA-256 {record[1]}" if record else "Provisional: still open"
    return (
        f"<section><h1>{escape(station)}: {escape(run)}</h1>"
        f"<p>{period.kind.capitalize()} {found['batch']} from {found['time']} to {found['end']}"
        f"<br>{escape(period.basis)}</p>"
        + table(("Quantity", "Opening", "Closing", "Delivered"), quantities)
        + table(("Conditions", "Flow-weighted mean"), conditions)
        + table(("Time", "Duration"), times)
        + "".join(f'<p class="flagged">{escape(flag)}</p>' for flag in flags)
        + ("" if flags else "<p>No flags were raised.</p>")
        + '<p class="signatures"><span>For the seller</span><span>For the buyer</span></p>'
        + f"<small>{escape(proof)}. Made by flowcomp, which is not certified.</small></section>\n"
    )
