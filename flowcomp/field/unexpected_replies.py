"""Explains a reply that nobody is waiting for, by the bus's requests that went unanswered.

It may be late. It may be late and carry another unit's id, as from a gateway that labels what it
gets by the newest request. If no request explains it, there is a second master.
"""

from collections import defaultdict, deque
from enum import Enum, auto
from typing import NamedTuple

from flowcomp.field.plan import Shape

_MEMORY_S = 600.0
_DISTRUST_S = 3600.0
_KEPT = 8  # requests for each unit, so that a long silence doesn't explain everything after it
_DEAD_AFTER = 3


class Unexpected(Enum):
    LATE = auto()
    MISLABELLED = auto()
    SURPLUS = auto()


class _Unanswered(NamedTuple):
    shape: Shape
    asked_s: float
    window_s: float


class UnexpectedReplies:
    def __init__(self) -> None:
        self._open: dict[int, deque[_Unanswered]] = defaultdict(lambda: deque(maxlen=_KEPT))
        self._silences: dict[int, int] = defaultdict(int)
        self._mislabelled_s = self._missized_s = float("-inf")

    def unanswered(self, unit_id: int, shape: Shape, now_s: float, window_s: float) -> None:
        self._open[unit_id].append(_Unanswered(shape, now_s, window_s))
        self._silences[unit_id] += 1

    def answered(self, unit_id: int) -> None:
        self._silences[unit_id] = 0

    def note_mislabelled(self, now_s: float) -> None:
        self._mislabelled_s = now_s

    def mislabels(self, now_s: float) -> bool:
        """Whether a unit id has lately been seen to prove nothing on this bus."""
        return now_s - self._mislabelled_s < _DISTRUST_S

    def note_missized(self, now_s: float) -> None:
        self._missized_s = now_s

    def missizes(self, now_s: float) -> bool:
        """Likewise, a reply's length."""
        return now_s - self._missized_s < _DISTRUST_S

    def _find(self, unit_id: int, shape: Shape, now_s: float) -> _Unanswered | None:
        recent = (one for one in self._open[unit_id] if now_s - one.asked_s < _MEMORY_S)
        return next((one for one in recent if one.shape == shape), None)

    def expects(self, unit_id: int, shape: Shape, now_s: float) -> bool:
        return self._find(unit_id, shape, now_s) is not None

    def may_come_from_others(self, unit_id: int, now_s: float) -> set[Shape]:
        """A unit that has long been silent is taken for dead."""
        return {
            one.shape
            for other, requests in self._open.items()
            if other != unit_id and self._silences[other] <= _DEAD_AFTER
            for one in requests
            if now_s - one.asked_s <= one.window_s
        }

    def explain(self, unit_id: int, shape: Shape, now_s: float) -> Unexpected:
        """The request that explains it is struck off."""
        if own := self._find(unit_id, shape, now_s):
            self._strike(unit_id, own)
            return Unexpected.LATE
        recent = [
            (unit, one)
            for unit, requests in self._open.items()
            for one in requests
            if now_s - one.asked_s <= one.window_s
        ]
        for unit, one in recent:
            if one.shape == shape:
                self._strike(unit, one)
                self.note_mislabelled(now_s)
                return Unexpected.MISLABELLED
        is_damaged = any(unit == unit_id for unit, _ in recent)  # or an exception
        return Unexpected.LATE if is_damaged else Unexpected.SURPLUS

    def _strike(self, unit_id: int, request: _Unanswered) -> None:
        self._open[unit_id].remove(request)
        self._silences[unit_id] = 0
