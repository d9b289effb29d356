"""Which composition is in force at each row, where analyses come as readings.

A good analysis stays in force until the next good one. Before the first, and after an operator has
entered another, the stated composition is. The input `analysis` numbers each one; it is `WAITING`
while there is none to give, and `REFUSED` after one has failed the analyser's own checks. A file
has no such numbers, so there each row with shares counts as a new analysis.
"""

import zlib
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from flowcomp.errors import InputError
from flowcomp.metering.inputs.readings import last_true
from flowcomp.metering.inputs.validation import ANALYSIS, COMPONENT_INPUTS, Inputs
from flowcomp.metering.status import Status
from flowcomp.metrology.gases.composition import RESOLVED, resolved

WAITING, REFUSED = 0.0, -1.0
MOST_CHANGE_PCT = 30.0  # of one component, from the configured gas
_SHARE, _NUMBER, _SINCE_MS, _ENTRY = "analysed ", "analysis number", "analysis ms", "analysis entry"
_SOURCE = "analysis source"
_NEVER_MS = -1e15


def check_plausible(shares: Mapping[str, float], configured: Mapping[str, float]) -> None:
    for name in RESOLVED if configured else ():
        new, usual = shares.get(name, 0.0), configured.get(name, 0.0)
        if abs(new - usual) > MOST_CHANGE_PCT:
            raise InputError(
                f"{name} is {new:.4g} %, where the configuration has {usual:.4g} %; "
                "check the order of the components, or change the configuration"
            )


def normalised(shares: Mapping[str, float], total_within_pct: float) -> dict[str, float]:
    for name, share in shares.items():
        if not 0 <= share <= 100 + total_within_pct:
            raise InputError(f"{name} is {share:.6g} %")
    total = sum(shares.values())
    if not abs(total - 100) <= total_within_pct:
        raise InputError(f"the components add up to {total:.6g} %")
    return {name: share * 100 / total for name, share in shares.items() if share}


def analysis_held(held: Mapping[str, float]) -> dict[str, float]:
    return {name: held[_SHARE + name] for name in RESOLVED if _SHARE + name in held}


def analysis_age_s(held: Mapping[str, float], clock_ms: int) -> float:
    return (clock_ms - held[_SINCE_MS]) / 1000


def _code_of(value: object) -> float:
    """What is held is numbers only."""
    return float(zlib.crc32(repr(value).encode()))


def follow(
    inputs: Inputs,
    entered: dict[str, float] | None,
    configured: dict[str, float],
    split: Sequence[float],
    total_within_pct: float,
    max_age_s: float,
) -> list[tuple[slice, dict[str, float]]]:
    """Each composition with its rows. It raises the flags, and holds the last one."""
    raw, before, clock_ms = inputs.readings.values, inputs.held_before, inputs.readings.clock_ms
    names = [name for name in COMPONENT_INPUTS if name in inputs.specs]
    table = np.array([raw[n] if n in raw else inputs.screened(n) for n in names])
    is_blank = np.isnan([raw[name] for name in names if name in raw]).all(axis=0)
    numbers = raw.get(ANALYSIS, np.where(is_blank, WAITING, np.inf))
    entry, source = (
        _code_of(entered),
        _code_of(inputs.specs[ANALYSIS].source if ANALYSIS in raw else ""),
    )
    if before.get(_SOURCE) != source:  # another stream or analyser
        before = {}
    stated = resolved(entered, split) if entered else configured
    last = {} if entered and before.get(_ENTRY) != entry else analysis_held(before)
    number, found = before.get(_NUMBER, WAITING), [(0, last or stated)]
    is_new, is_refused = np.zeros(clock_ms.size, bool), numbers == REFUSED

    seen = np.nan_to_num(np.vstack((table, numbers)), nan=-1.0)
    changes = np.flatnonzero((seen[:, 1:] != seen[:, :-1]).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes.tolist(), clock_ms.size]):
        if not numbers[start] > 0 or (numbers[start] == number and ANALYSIS in raw):
            continue
        given = dict(
            zip(map(COMPONENT_INPUTS.__getitem__, names), table[:, start].tolist(), strict=True)
        )
        try:
            shares = resolved(normalised(given, total_within_pct), split)
            check_plausible(shares, configured)
        except InputError:
            is_refused[start:stop] = True
            continue
        number, last = (float(numbers[start]) if ANALYSIS in raw else WAITING), shares
        is_new[start : start + 1 if ANALYSIS in raw else stop] = True
        if shares != found[-1][1]:
            found.append((start, shares))

    latest = last_true(is_new)
    since_ms = np.where(latest < 0, before.get(_SINCE_MS, _NEVER_MS), clock_ms[latest])
    inputs.flag(is_refused, Status.ANALYSIS_REFUSED)
    inputs.flag(clock_ms - since_ms > max_age_s * 1000, Status.ANALYSIS_STALE)
    inputs.held |= {_SHARE + name: share for name, share in last.items()}
    inputs.held |= {_NUMBER: number, _SINCE_MS: float(since_ms[-1]), _ENTRY: entry, _SOURCE: source}
    stops = [*(start for start, _ in found[1:]), clock_ms.size]
    return [(slice(a, b), shares) for (a, shares), b in zip(found, stops, strict=True) if a < b]
