"""What a TCP device does with its connections, learnt as they come and go. No clock."""

_WAITS_S = (0.0, 0.0, 1.2, 3.0)  # after so many connections in a row that were cut with no reply
_GLANCE_S, _CLOSING_S = 0.02, 0.5


class ConnectionTiming:
    def __init__(self, connect_wait_s: float) -> None:
        self._connect_wait_s = connect_wait_s
        self._replies = 0  # on this connection
        self._closes_after_a_reply = False
        self.barren = 0

    @property
    def connect_wait_s(self) -> float:
        """Some hang up if they are asked too soon."""
        return max(self._connect_wait_s, _WAITS_S[min(self.barren, len(_WAITS_S) - 1)])

    @property
    def closing_s(self) -> float:
        """How long after its last reply it may yet close the connection."""
        if self._replies != 1:
            return 0.0
        return _CLOSING_S if self._closes_after_a_reply else _GLANCE_S

    def replied(self) -> None:
        self._replies, self.barren = self._replies + 1, 0
        if self._replies > 1:
            self._closes_after_a_reply = False

    def closed(self, by_the_device: bool) -> None:
        if by_the_device:
            self.barren += self._replies == 0
            self._closes_after_a_reply |= self._replies == 1
        self._replies = 0
