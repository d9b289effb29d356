"""The forms that a fluid's words take."""

from typing import NamedTuple


class Working(NamedTuple):
    """How each result is reached, in words, by the result's name."""

    factors: dict[str, str]
    results: dict[str, str]


class TicketLines(NamedTuple):
    figures: list[tuple[str, float | None]]  # a label with its unit, and None for "not stated"
    formulas: list[str]
