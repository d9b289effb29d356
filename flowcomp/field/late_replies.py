"""Keeps a late RTU reply from being taken for the answer to another request.

A reply shows its unit, function and length, but not its address. So where a device has two
blocks of one shape, the rule is: never send a request while an earlier one of that shape is
unanswered. Until the late reply is seen, the block is read with a few registers of padding,
which gives it another shape. If the device refuses padding, the block waits until the late
reply can no longer come. No order of replies is assumed.
"""

from collections.abc import Sequence

from flowcomp.field.plan import Read

_MAX_PADDING = 4
_MEMORY_S = 600.0  # padding costs next to nothing, so it goes on long after the window


class LateReplies:
    def __init__(self, blocks: Sequence[Read], window_s: float, max_registers: int, pad: bool):
        self._needed = len({block.shape for block in blocks}) < len(blocks)
        self._window_s = window_s
        self._max_registers = max_registers if pad else 0
        self._refused: set[Read] = set()
        self.unanswered: dict[tuple[int, float], float] = {}  # when each shape was asked for

    def _ways(self, block: Read) -> list[Read]:
        padded = [
            Read(block.function, block.address - before, block.quantity + extra)
            for extra in range(1, _MAX_PADDING + 1)
            for before in (0, extra)
            if before % 2 == 0  # a read that begins within a value could come back shifted
        ]
        return [block] + [
            read
            for read in padded
            if read.quantity <= self._max_registers and read.address >= 0 and read.end <= 65536
            if read not in self._refused
        ]

    def choose(self, block: Read, now_s: float) -> Read | None:
        """A request for the block whose reply can't be mistaken, or None if there is none yet."""
        if not self._needed or block.shape not in self.unanswered:
            return block
        ways = self._ways(block)
        for age_s in (max(_MEMORY_S, self._window_s), self._window_s):
            for read in ways:
                if now_s - self.unanswered.get(read.shape, -1e18) > age_s:
                    return read
        return None

    def asked(self, read: Read, now_s: float) -> None:
        self.unanswered[read.shape] = now_s

    def answered(self, shape: tuple[int, float]) -> None:
        self.unanswered.pop(shape, None)

    def refused(self, padded: Read) -> None:
        self._refused.add(padded)

    def in_doubt(self, read: Read, now_s: float) -> bool:
        """Whether a reply that shows no shape could belong to an earlier request."""
        return any(
            shape != read.shape and now_s - asked_s <= self._window_s
            for shape, asked_s in self.unanswered.items()
        )
