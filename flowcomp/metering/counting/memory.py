"""What is kept of a counter from row to row, and how long a reading may wait."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flowcomp.metering.counting.steps import Known, Seen, Step, Verdict
from flowcomp.metering.meters.flow_rate import FlowRate
from flowcomp.metering.meters.resolution import Resolution

STOOD = 3  # readings of one value. Garbage and torn reads are seldom seen so often
LONGEST_WAIT_MS = 300_000  # for a counter that shows zero, or never settles
RATE_WAIT_MS = 600_000  # for the second count, where the first needs a rate
FILE_ROW_MS = 600_000  # a file's rows so far apart are not held to be confirmed


class Limits(NamedTuple):
    wrap: int | None
    scale: float
    is_integer: bool
    resolution: float | None  # as stated, in the unit of the counter's own register
    forward_only: bool
    max_rate: float | None
    modest_rate: float
    ceiling: float
    max_gap_ms: float
    needs_rate: bool  # it has a cut-off or a curve
    is_polled: bool


class Move(NamedTuple):
    """A step with its verdict. Times are those of rows, on the clock."""

    step: Step
    verdict: Verdict
    from_ms: int
    to_ms: int
    speed: float  # for the meter factor
    cut_speed: float  # for the cut-off
    least_speed: float = 0.0
    most_speed: float = float("inf")


class Deferred(NamedTuple):
    """A step across a reboot, which waits to learn how long the outage was."""

    step: Step
    known: Known
    from_ms: int
    to_ms: int


@dataclass
class JudgeState:
    anchor: Seen | None = None
    held: list[Seen] = field(default_factory=list)
    shown: int = 0  # the last reading
    read_ms: int = 0
    poll_ms: float = 0.0  # between the last two readings
    has_moved: bool = False
    grain: Resolution = field(default_factory=Resolution)
    pace: FlowRate = field(default_factory=FlowRate)
    started_ms: int = 0  # the row of the last restart
    boot_ms: int | None = None  # the row of the last reboot
    # The reboots since the anchor: each one's row, and how much longer its outage was than the
    # clock says.
    boots: tuple[tuple[int, int], ...] = ()
    deferred: list[Deferred] = field(default_factory=list)
    before_reset: Seen | None = None  # in case the zero turns out to be a long boot

    def copy(self) -> "JudgeState":
        return replace(
            self,
            anchor=self.anchor and replace(self.anchor),
            held=[replace(seen) for seen in self.held],
            pace=replace(self.pace),
            deferred=list(self.deferred),
        )

    @property
    def pending(self) -> int:
        waiting = sum(one.step.new - one.step.old for one in self.deferred) if self.deferred else 0
        return waiting + (self.shown - self.anchor.value if self.anchor else 0)
