"""What a meter carries from one block to the next."""

from dataclasses import dataclass, field

from flowcomp.metering.counting.memory import JudgeState
from flowcomp.metering.inputs.gaps import PauseState
from flowcomp.metering.ledger.uncorrected import Owed
from flowcomp.metering.meters.meter_change import Former


@dataclass(frozen=True, kw_only=True)
class MeterState:
    pause: PauseState = field(default_factory=PauseState)
    # At the last usable row.
    last_rates: dict[str, float] = field(default_factory=dict)
    last_worth: dict[str, float] = field(default_factory=dict)
    # A counter's.
    judge: JudgeState | None = None
    held_worth: dict[int, dict[str, float]] = field(default_factory=dict)  # by a step's end
    owed: tuple[Owed, ...] = ()
    replaced_reading: float | None = None  # the last of the meter before, until this one is read
    formers: tuple[Former, ...] = ()  # the last few meters before, oldest first
