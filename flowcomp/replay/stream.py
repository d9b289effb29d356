"""What every kind of input becomes: blocks of readings, each with the settings to apply."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flowcomp.metering.inputs.readings import Readings
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.metrology.arrays import Floats


class Block(NamedTuple):
    spec: RunSpec
    readings: Readings
    logged: dict[str, Floats]  # the results that our own log holds for these rows
    theirs: dict[str, Floats]  # the figures to compare, by result name
    resume: RunState | None = None  # the logged state, at the start or after missing rows


@dataclass
class Stream:
    run_name: str
    specs: list[RunSpec]
    rows: int
    span_ms: tuple[int, int]
    is_our_log: bool
    blocks: Iterator[Block]
    pauses_ms: Sequence[tuple[float, float]] = ()  # the longest few, which plots may leave out
