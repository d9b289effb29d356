"""A second master, known by replies that none of our requests explains. No clock."""

import math

_FIRST_HOLD_S, _LONGEST_HOLD_S = 60.0, 3600.0
_PROBLEM = "it gives replies that we did not ask for; stop the second master on this line"


class SecondMaster:
    def __init__(self) -> None:
        self._hold_s = _FIRST_HOLD_S
        self._seen_s = self._like_ours_s = -math.inf

    def seen(self, now_s: float, is_like_ours: bool) -> None:
        """One that comes back after we had trusted the line again is remembered for longer."""
        away_s = now_s - self._seen_s
        if away_s > self._hold_s:
            longer_s = min(2 * away_s, _LONGEST_HOLD_S)
            self._hold_s = longer_s if away_s < _LONGEST_HOLD_S else _FIRST_HOLD_S
        self._seen_s = now_s
        if is_like_ours:
            self._like_ours_s = now_s

    def problem(self, now_s: float) -> str:
        return _PROBLEM if now_s - self._seen_s <= self._hold_s else ""

    def confuses(self, now_s: float) -> bool:
        """Whether its replies cannot be told from ours."""
        return now_s - self._like_ours_s <= self._hold_s
