"""Reads the state of a format-2 log, whose open periods had their sums as floats."""

from typing import Any

from flowcomp.metering.ledger.sums import exact


def state(fields: dict[str, Any]) -> dict[str, Any]:
    """Returns today's keys. A state that has them already passes through."""
    if periods := fields.get("archive"):
        contents = [periods[kind]["content"] for kind in ("hour", "day", "batch")]
        for stretch in (*contents, *periods["backlog"]):
            if "sums" in stretch:
                stretch["exact_sums"] = exact(stretch.pop("sums"))
    return fields
