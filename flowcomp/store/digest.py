"""A running digest of a run's raw readings, which records carry into the hash chain."""

from hashlib import sha256

import numpy as np

from flowcomp.metering.inputs.readings import Readings


def digests(before: str, rules: int, settings: str, readings: Readings) -> list[str]:
    """After each row. docs/log-format.md has the recipe."""
    if rules == 1:  # release 1 made none
        return [""] * len(readings)
    names = sorted(readings.values)
    timing = (readings.time_ms, readings.clock_ms, readings.marks, readings.flow_age_ms)
    table = np.array([*timing, *(readings.values[name] for name in names)], dtype="<f8")
    data, size = table.T.tobytes(), 8 * len(table)
    heading, found = f"\n{settings}\n{','.join(names)}\n".encode(), []
    for start in range(0, len(data), size):
        before = sha256(before.encode() + heading + data[start : start + size]).hexdigest()
        found.append(before)
    return found
