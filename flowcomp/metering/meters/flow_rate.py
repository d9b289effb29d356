"""A counter's rate, from the times at which it moved.

One step says little of a coarse or slowly refreshed counter. So the rate is taken over ever more
of the last steps, for as long as that agrees with what fewer of them allow, and until it is
precise. A steady flow thus gets a long window, and a change cuts the window short.
"""

from dataclasses import dataclass, field

SPARSE_MS = 60_000  # readings so far apart each show the counter as it stands
_SMOOTH_MS = 8000  # the window for a counter that moves by many counts at every reading
_ENOUGH_COUNTS = 100
_ENOUGH_POLLS = 300
LONGEST_REFRESH_MS = 300_000


@dataclass
class FlowRate:
    # Some past moves: number, time and the position after it. The older, the fewer are kept.
    marks: list[tuple[int, int, int]] = field(default_factory=list)
    in_reverse: bool = False  # as it last moved
    rate: float = 0.0  # likewise; below 0 in reverse
    least: float = 0.0  # bounds of its size
    most: float = 0.0
    cut_rate: float = 0.0  # the size to hold against the cut-off
    interval_ms: float = 0.0  # between moves; 0 while the rate is not known
    refresh_ms: float = 0.0  # between moves of several counts, as far as has been seen
    fresh_within_ms: float = SPARSE_MS  # the most that a reading can be old, likewise
    peak: float = 0.0

    def forget(self) -> None:
        """The next move begins a new window."""
        self.marks, self.interval_ms = [], 0.0

    def head(self, amount: int) -> None:
        """Take note of the direction of a step."""
        if amount and (amount < 0) != self.in_reverse:
            self.in_reverse, self.rate = amount < 0, 0.0
            self.forget()

    def has_stopped(self, still_ms: float, poll_ms: float, resolution: float) -> bool:
        if poll_ms >= SPARSE_MS and abs(self.rate) * still_ms > 2 * resolution:
            return True
        return still_ms > 2 * self.interval_ms + poll_ms

    def moved(self, time_ms: int, amount: int, poll_ms: float, resolution: float) -> None:
        """`poll_ms` is the time since the reading before."""
        many_counts = abs(amount) > 2 * resolution
        self.head(amount)
        if not self.marks:
            self.marks = [(1, time_ms, 0)]
            return
        number, last_ms, position = self.marks[-1]
        number, position = number + 1, position + amount
        if many_counts:  # a rest is one long interval, and a refresh is one after another
            shorter_ms = min(time_ms - last_ms, self.interval_ms or time_ms - last_ms)
            self.refresh_ms = (
                min(shorter_ms, LONGEST_REFRESH_MS) if shorter_ms > 1.1 * poll_ms else 0
            )
            self.fresh_within_ms = max(self.refresh_ms, poll_ms)
        self._estimate(number, time_ms, position, poll_ms, resolution)
        self.marks = [mark for mark in self.marks if number - mark[0] < 4 * (mark[0] & -mark[0])]
        self.marks = [*self.marks[-15:], (number, time_ms, position)]

    def _estimate(
        self, number: int, time_ms: int, position: int, poll_ms: float, resolution: float
    ) -> None:
        least, most = 0.0, float("inf")
        for old_number, old_ms, old_position in reversed(self.marks):
            passed, span_ms = abs(position - old_position), time_ms - old_ms
            if not least <= passed / span_ms <= most:
                break
            moves, rate, cut_rate = number - old_number, passed / span_ms, passed / span_ms
            interval_ms = span_ms / moves
            # A move is seen up to a poll late, and up to a count is not shown yet.
            always_moves = interval_ms < 1.1 * poll_ms
            late_ms = min(poll_ms, 5000) if always_moves else poll_ms
            least = max(least, max(passed - resolution, passed / 2) / (span_ms + late_ms))
            most = min(most, (passed + resolution) / max(span_ms - late_ms, span_ms / 2))
            if number <= 4:  # too few counts as yet to be sure that it is below
                cut_rate = (passed + resolution) / span_ms
            smooth = always_moves and passed >= _ENOUGH_COUNTS * resolution
            if span_ms >= (_SMOOTH_MS if smooth else _ENOUGH_POLLS * poll_ms):
                break
        self.rate = rate if position > self.marks[-1][2] else -rate
        self.least, self.most, self.cut_rate = least, most, cut_rate
        self.interval_ms, self.peak = interval_ms, max(self.peak, least)
