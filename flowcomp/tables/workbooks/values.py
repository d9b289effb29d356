"""A spreadsheet's cell as the text that it stands for."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

Sheets = Iterator[tuple[str, Iterator[list[str]]]]  # each sheet's name and rows, in turn
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def _clock(span: timedelta) -> str:
    """24:00 is a day long."""
    minutes, ms = divmod(round(span / timedelta(milliseconds=1)), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}".removesuffix(".000")


def as_text(value: object, number_format: str = "") -> str:
    if isinstance(value, datetime) and value.date() <= date(1900, 1, 1):  # a time, with no date
        days = value.date() == date(1900, 1, 1)
        return _clock(value - datetime.combine(value.date(), time()) + timedelta(days))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return _clock(value)
    if isinstance(value, int | float) and "%" in _LITERALS.sub("", number_format):
        return f"{value * 100:.15g}%"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", str(value)):
        return f"{value}0"  # so that its point cannot be taken to mark thousands
    return "" if value is None else " ".join(str(value).split())
