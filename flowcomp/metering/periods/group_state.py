"""A group's open periods. They are sums of its members' own, so they add up exactly."""

from dataclasses import dataclass

from flowcomp.metering.ledger.totals import Totals
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import Terms


@dataclass(frozen=True)
class Place:
    """How far a group has taken a run's totals."""

    totals: Totals
    row: int | None = None  # unless a record of the run closes there


@dataclass(frozen=True, kw_only=True)
class Tally:
    terms: Terms
    since_ms: int
    closed: Totals  # at the end of its last closed hour
    in_hours: dict[int, Place]  # by run
    in_batches: dict[int, Place]
    batch: Period
    hours: tuple[Period, ...] = ()  # that some members have closed, and others not yet
    day: Period | None = None  # of its closed hours
    first_flags: int = 0  # for the hour in which it began
    disagrees: bool = False
