"""What the log keeps beside the calculation's own settings, states and periods."""

from dataclasses import dataclass

from flowcomp.metering.ledger.amendment import Amendment
from flowcomp.metering.ledger.correction import Correction
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState

GENESIS = "0" * 64  # the hash before the first record


@dataclass(frozen=True)
class StoredRun:
    id: int
    name: str
    number: int
    spec: RunSpec
    boot: str = ""
    clock_ms: int = 0
    state: RunState = RunState()  # noqa: RUF009 - frozen


@dataclass
class TotalsCopy:
    """The small file beside the log."""

    runs: list[StoredRun]
    head: tuple[int, str] = (0, GENESIS)


@dataclass(frozen=True, kw_only=True)
class RevisionRecord:
    """A revised record of a closed period. The original stays as it is."""

    corrects: int  # the original's number in the chain
    corrected_hash: str
    revision: int
    made_ms: int
    by: str
    reason: str
    amendment: Amendment | None = None  # release 2's, which has none of the three below
    period: Period
    correction: Correction | None = None
    corrected_run: int = 0  # whose correction that is: its own, or a group's member's
    adjustments_sha256: str = ""  # of those of that correction's which the period holds
