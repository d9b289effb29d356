"""Takes a point's parts from one instant.

Where they came in one reply, they are. Otherwise each slow part, such as a total's whole number or
a unit's code, must have been the same before and after the quickest part was read.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flowcomp.config.field_models import Device
from flowcomp.config.point_models import Part, Point
from flowcomp.field.plan import Read, reads_of, span_of


class Sample(NamedTuple):
    data: bytes
    read_s: float


Samples = Mapping[Read, Sequence[Sample]]  # the last few of each block, oldest first


class Parts:
    """Where in a plan a point's words are."""

    def __init__(self, point: Point, device: Device, plan: Sequence[Read]) -> None:
        reads, span = reads_of(point, device.dialect), span_of(point, device)
        together = next((block for block in plan if span and block.holds(span)), None)
        self.places = [
            (together, part)
            if together and together.holds(part)
            else (next(block for block in plan if block.holds(part)), part)
            for part in reads
        ]
        self.blocks = [block for block, _ in self.places]
        numbers: list[Point | Part] = [point, *point.plus]
        sizes = [
            (abs(part.scale), "float" not in part.type, -at) for at, part in enumerate(numbers)
        ]
        self.quickest = self.blocks[sizes.index(min(sizes))]
        of_the_value = self.places[: len(reads) - len(point.status)]
        self.slow = [(block, part) for block, part in of_the_value if block != self.quickest]

    def to_read_again(self, samples: Samples) -> Read | None:
        """None once the parts are known to belong together."""
        quick_s = samples[self.quickest][-1].read_s
        for block, part in self.slow:
            if samples[block][-1].read_s < quick_s:
                return block
            before = [sample for sample in samples[block] if sample.read_s < quick_s]
            then = block.cut(before[-1].data, part) if before else None
            if then != block.cut(samples[block][-1].data, part):
                return self.quickest
        return None

    def data(self, samples: Samples) -> list[bytes]:
        return [block.cut(samples[block][-1].data, part) for block, part in self.places]
