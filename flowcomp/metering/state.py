"""All that one row of a run hands to the next. It is stored, so a new field needs a default."""

from dataclasses import dataclass, field, replace

from flowcomp.metering.inputs.timestamps import TimeState
from flowcomp.metering.inputs.validation import Window
from flowcomp.metering.ledger.counter_balance import PENDING
from flowcomp.metering.ledger.open_lines import Ledger
from flowcomp.metering.ledger.totals import Totals
from flowcomp.metering.ledger.unresolved import Case
from flowcomp.metering.meters.state import MeterState
from flowcomp.metering.periods.groups import GroupState
from flowcomp.metering.periods.open_periods import OpenPeriods
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.metering.superseded.rules_1.meter import FlowState


@dataclass(frozen=True)
class Rules1State:
    periods: tuple[Period, ...] = ()  # the open hour, day and batch
    meter: FlowState = field(default_factory=FlowState)
    closed_ms: int | None = None  # when they were closed for good


@dataclass(frozen=True, kw_only=True)
class RunState:
    rows: int = 0
    totals: Totals = field(default_factory=dict)  # with a counter's tallies
    held: dict[str, float] = field(default_factory=dict)  # the last good values of inputs
    terms: Terms | None = None  # of the last row
    time: TimeState | None = None
    open_periods: OpenPeriods | None = (
        None  # None before the first row, and while the run is removed
    )
    ledger: Ledger | None = None  # None before the first row under rules that keep one
    meter: MeterState = field(default_factory=MeterState)
    cases: tuple[Case, ...] = ()  # of unresolved flow
    last_case: int = 0
    maintenance: tuple[Window, ...] = ()  # as entered at the last row
    # A group's, which has no rows. Its `totals` are those at its removal
    group_state: GroupState | None = None
    digest: str = ""  # of all readings so far. The log keeps this up, not the calculation
    rules_1: Rules1State | None = None  # in place of most of these, after a row under rules 1

    @property
    def time_ms(self) -> int | None:
        """The last row's."""
        if self.rules_1:
            return (
                self.rules_1.periods[-1].end_ms if self.rules_1.periods else self.rules_1.closed_ms
            )
        return self.time.time_ms if self.time else None

    @property
    def knows_its_meter(self) -> bool:
        """Whether the next reading will be taken as going on from the last."""
        gap = self.rules_1.meter.pause if self.rules_1 else self.meter.gap
        return gap.usable_ms is not None

    @property
    def batch(self) -> int | None:
        """The open batch's number."""
        if self.rules_1 and self.rules_1.periods:
            return self.rules_1.periods[-1].batch
        return self.open_periods.batch.batch if self.open_periods else None

    @property
    def periods(self) -> tuple[Period, ...]:
        """The open hour, day and batch, as they stand."""
        if self.rules_1:
            return tuple(replace(period, closing=self.totals) for period in self.rules_1.periods)
        if self.open_periods and self.terms and self.time:
            return self.open_periods.so_far(
                self.terms, self.totals.get(PENDING, 0), self.time.time_ms
            )
        return ()
