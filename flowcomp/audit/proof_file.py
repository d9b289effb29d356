"""A proof's bytes, as docs/proofs.md has them. It is untrusted input, so every size is bounded."""

import hashlib
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from flowcomp.errors import InputError, JobError
from flowcomp.metering.inputs.readings import Readings

VERSION = 1
MAX_BYTES = 300_000_000
MAX_PART_BYTES = 16_000_000  # once inflated
MAX_EXPANSION = 2000  # steady readings shrink several hundred times
MAX_ROWS = 20_000_000
_FIRST_LINE = re.compile(rb"flowcomp proof (\d{1,6})\n")
_TIMING = 4  # columns


class UnsoundError(JobError):
    """It is a proof, but it does not hold."""


def join(parts: Iterable[bytes]) -> bytes:
    packed = (zlib.compress(part) for part in parts)
    body = b"flowcomp proof %d\n" % VERSION + b"".join(
        len(one).to_bytes(4, "big") + one for one in packed
    )
    return body + hashlib.sha256(body).digest()


def read(path: Path) -> bytes:
    """The packed parts."""
    try:
        with path.open("rb") as file:
            start = file.read(32)
            if not (match := _FIRST_LINE.match(start)):
                raise InputError(f"{path} is not a flowcomp proof; 'flowcomp proof' writes one")
            data = start + file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UnsoundError(f"it is larger than any proof, {MAX_BYTES} bytes")
    if hashlib.sha256(data[:-32]).digest() != data[-32:]:
        raise UnsoundError("the file has been changed or cut short; ask for it again")
    if int(match[1]) != VERSION:
        raise InputError(f"{path} is a proof of format {int(match[1])}; upgrade flowcomp")
    return data[match.end() : -32]


def parts_of(packed: bytes) -> Iterator[bytes]:
    at, room = 0, MAX_PART_BYTES + MAX_EXPANSION * len(packed)
    while at < len(packed):
        start = at + 4
        at = start + int.from_bytes(packed[at:start], "big")
        stream = zlib.decompressobj()
        try:
            part = stream.decompress(packed[start:at], MAX_PART_BYTES)
        except zlib.error:
            raise UnsoundError("a part of it cannot be unpacked") from None
        room -= len(part)
        if not stream.eof or stream.unused_data or room < 0:
            raise UnsoundError("a part of it is cut short, or expands beyond the limit")
        yield part


def pack_readings(readings: Readings) -> bytes:
    """Each column byte by byte. The timing's go as steps, which hardly vary."""
    timing = (readings.time_ms, readings.clock_ms, readings.marks, readings.flow_age_ms)
    steps = np.diff(np.array(timing, "<i8"), prepend=0).view("<f8")
    table = np.vstack([steps, *(readings.values[name] for name in sorted(readings.values))])
    return table.view(np.uint8).reshape(len(table), -1, 8).transpose(0, 2, 1).tobytes()


def unpack_readings(part: bytes, names: list[str]) -> Readings:
    planes = np.frombuffer(part, np.uint8).reshape(_TIMING + len(names), 8, -1)
    table = planes.transpose(0, 2, 1).copy().view("<f8")[:, :, 0]
    time_ms, clock_ms, marks, age_ms = table[:_TIMING].view("<i8").cumsum(axis=1)
    return Readings(
        time_ms, clock_ms, marks, age_ms, dict(zip(sorted(names), table[_TIMING:], strict=True))
    )
