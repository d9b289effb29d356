"""Reads the states of a format-2 log. Those that have today's keys already pass through."""

from dataclasses import replace
from typing import Any

from flowcomp.metering.ledger.sums import exact
from flowcomp.metering.periods.calendar import SUMMED_FROM
from flowcomp.metering.periods.groups import GroupState, Place, empty, with_parts
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.store.records import RECORDS


def _group(old: dict[str, Any]) -> GroupState:
    """It summed its hours to a day. A kind that is new begins with the open hour or day."""
    terms, batch = RECORDS.read(Terms, old["terms"]), RECORDS.read(Period, old["batch"])
    hours = [RECORDS.read(Period, hour) for hour in old["hours"]]
    days = [RECORDS.read(Period, old["day"])] if old["day"] else []
    in_hours, in_batches = (
        {int(run): RECORDS.read(Place, place) for run, place in old[key].items()}
        for key in ("in_hours", "in_batches")
    )
    closed = {"hour": old["closed"], "day": days[0].opening if days else old["closed"]}
    waiting = {(one.kind, one.due): one for one in hours}
    for kind in (kind for kind in terms.calendar.kinds if kind != "hour"):
        closed[kind] = closed[SUMMED_FROM.get(kind, kind)]
        for period in hours if SUMMED_FROM.get(kind) == "hour" else (*days, *hours):
            due = terms.calendar.around(kind, period.start_ms)
            ours = waiting.get((kind, due)) or empty(kind, terms, period.start_ms, due)
            ours = replace(ours, metered_from_ms=None)
            waiting[kind, due] = with_parts(ours, period.parts, period)
    return GroupState(
        terms=terms,
        since_ms=old["since_ms"],
        closed_totals=closed | {"batch": batch.opening},
        places=dict.fromkeys(closed, in_hours) | {"batch": in_batches},
        batch=batch,
        waiting=tuple(waiting.values()),
        first_flags=old["first_flags"],
        disagrees=old["disagrees"],
    )


def state(fields: dict[str, Any]) -> dict[str, Any]:
    """A run's open periods had their sums as floats."""
    if periods := fields.get("archive"):
        contents = [periods[kind]["content"] for kind in ("hour", "day", "batch")]
        for stretch in (*contents, *periods["backlog"]):
            if "sums" in stretch:
                stretch["exact_sums"] = exact(stretch.pop("sums"))
    if "in_hours" in (fields.get("tally") or ()):
        fields["tally"] = _group(fields["tally"])
    return fields
