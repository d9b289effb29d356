"""Where two states or periods differ by more than their rounding."""

import math
from collections.abc import Iterator
from typing import Any

from flowcomp.metering.ledger import totals
from flowcomp.metering.ledger.counter_balance import is_tally
from flowcomp.metering.ledger.sums import as_floats
from flowcomp.metering.uncertainty.budget import EFFECT
from flowcomp.store import encoding

# Another processor may round differently. A total may differ by this share of what was added
# to it in one group of samples, not of its whole size.
TOLERANCE = 1e-9
_EXACT_SUMS = ("totals", "opening", "closing", "amounts")
_SPARSE = ("sums", "last_worth", "last_rates", "worth")  # these leave out what is zero


def _differences(ours: Any, stored: Any, slack: int, path: tuple[str, ...]) -> Iterator[str]:
    where = " ".join(path)
    if path[-1:] == ("exact_sums",):  # made of floats, which another processor may round otherwise
        yield from _differences(as_floats(ours), as_floats(stored), slack, (*path[:-1], "sums"))
    elif isinstance(ours, dict) and isinstance(stored, dict):
        may_be_absent = path[-1:] and (path[-1] in _SPARSE or "held_worth" in path[-2:-1])
        for key in ours | stored:
            if path and path[-1] in _EXACT_SUMS:
                a, b = ours.get(key, 0), stored.get(key, 0)
                if abs(a - b) > (0 if is_tally(key) else slack):
                    figures = f"{totals.to_text(b)}, but the readings give {totals.to_text(a)}"
                    yield f"{where}: {key} is {figures}"
            else:
                absent = 0.0 if may_be_absent else None
                a, b = ours.get(key, absent), stored.get(key, absent)
                yield from _differences(a, b, slack, (*path, key))
    elif isinstance(ours, list) and isinstance(stored, list) and len(ours) == len(stored):
        for a, b in zip(ours, stored, strict=True):
            yield from _differences(a, b, slack, path)
    elif path and EFFECT in path[-1] and isinstance(ours, float) and isinstance(stored, float):
        # A small difference of two results, in percent: it has their rounding, magnified.
        if not math.isclose(ours, stored, rel_tol=1e-6, abs_tol=1e-6 + totals.to_float(slack)):
            yield f"{where} is {stored}, but the readings give {ours}"
    elif ours != stored and not (
        isinstance(ours, int | float)
        and isinstance(stored, float)
        and math.isclose(ours, stored, rel_tol=TOLERANCE, abs_tol=1e-9)
    ):
        yield f"{where} is {stored!s:.300}, but the readings give {ours!s:.300}"


def difference(ours: object, stored: object, slack: int) -> str | None:
    """The first, in words. Totals may be `slack` apart, but not a counter's tallies."""
    return next(_differences(encoding.plain(ours), encoding.plain(stored), slack, ()), None)
