"""A block of timed readings: one row from the daemon, thousands from a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowcomp.metrology.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Readings:
    time_ms: Ints  # the wall clock, since 1970 UTC. It labels rows and places them in periods
    clock_ms: Ints  # a clock that never steps. All integration uses this one
    marks: Ints
    flow_age_ms: Ints  # how long before the row its flow was read
    values: dict[str, Floats]  # by input, in working units. NaN is a failed reading

    @classmethod
    def of_one_row(cls, values: Mapping[str, float]) -> "Readings":
        """For a case that has no time."""
        zero = np.zeros(1, np.int64)
        return cls(zero, zero, zero, zero, {name: np.array([x]) for name, x in values.items()})

    def __len__(self) -> int:
        return self.time_ms.size

    def __getitem__(self, rows: slice | Mask | Ints) -> "Readings":
        return Readings(
            self.time_ms[rows],
            self.clock_ms[rows],
            self.marks[rows],
            self.flow_age_ms[rows],
            {name: column[rows] for name, column in self.values.items()},
        )


class Notice(NamedTuple):
    """Something in the readings that belongs in the event log."""

    row: int
    name: str
    details: dict[str, Any]


def last_true(mask: Mask) -> Ints:
    """For each row, the latest row up to it where the mask holds; -1 before the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.size), -1))
