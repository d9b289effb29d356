"""One device: its registers, and the faults that change what they hold."""

import math
import random
import struct

from firmware_sim.models import MAX_READ, MODELS
from firmware_sim.process import COUNTERS, Pipe
from firmware_sim.scenario import Device, Fault, Register

_IN_REGISTERS = ("nan", "marker", "stuck", "status", "counter_wrap")
_ONCE = ("counter_reset", "counter_jump")


def encode(register: Register, value: float) -> list[bytes]:
    """A value's words as they go on the wire. Integers roll over, as a counter's do."""
    size = int(register.type[-2:]) // 8
    if register.type.startswith("float"):
        too_large = size == 4 and abs(value) > 3.4e38
        data = struct.pack("!f" if size == 4 else "!d", value * math.inf if too_large else value)
    elif math.isfinite(value):
        data = (round(value) % 256**size).to_bytes(size, "big")
    else:
        data = b"\xff" * size
    words = [data[at : at + 2] for at in range(0, size, 2)]
    if register.byte_order[0] in "CD":
        words.reverse()
    return [word[::-1] for word in words] if register.byte_order[0] in "BD" else words


class Transmitter:
    def __init__(self, device: Device, pipe: Pipe, speed: float, seed: str) -> None:
        self.device = device
        self._pipe, self._speed = pipe, speed
        self._registers = MODELS.get(device.model or "", []) + device.registers
        self.chance = random.Random(f"{seed} faults")
        self._noise = random.Random(f"{seed} noise")
        self._frozen: dict[str, float] | None = None
        self._struck: set[int] = set()
        self._shifts = dict.fromkeys(COUNTERS, 0.0)

    def faults_for_request(self, elapsed_s: float) -> list[Fault]:
        """Those that strike now. A counter's reset or jump strikes once each time it falls due."""
        striking = []
        for index, fault in enumerate(self.device.faults):
            if not fault.is_due(elapsed_s):
                self._struck.discard(index)
            elif index not in self._struck and self.chance.random() < fault.rate:
                striking.append(fault)
                if fault.kind in _ONCE and fault.rate == 1:
                    self._struck.add(index)
        return striking

    def _signals(self, elapsed_s: float, faults: dict[str, Fault]) -> dict[str, float]:
        signals = self._pipe.measure(elapsed_s * self._speed, self._noise)
        for name in COUNTERS:
            if "counter_reset" in faults:
                self._shifts[name] = -signals[name]
            if "counter_jump" in faults:
                self._shifts[name] += faults["counter_jump"].value
            signals[name] += self._shifts[name]
            if "counter_wrap" in faults:
                signals[name] %= faults["counter_wrap"].value
        self._frozen = (self._frozen or signals) if "stuck" in faults else None
        return self._frozen or signals

    def answer(self, request: bytes, elapsed_s: float, striking: list[Fault]) -> bytes:
        function = request[0]
        if function not in (3, 4):
            return bytes([function | 0x80, 1])
        first, count = int.from_bytes(request[1:3], "big"), int.from_bytes(request[3:5], "big")
        if len(request) != 5 or not 1 <= count <= MAX_READ.get(self.device.model or "", 125):
            return bytes([function | 0x80, 3])
        faults = {str(f.kind): f for f in striking if f.kind in (*_IN_REGISTERS, *_ONCE)}
        signals = self._signals(elapsed_s, faults)
        words: dict[int, bytes] = {}
        for register in self._registers:
            if register.table != ("holding" if function == 3 else "input"):
                continue
            if register.signal is None:
                value = faults["status"].value if "status" in faults else register.offset
            elif "marker" in faults or "nan" in faults:
                value = faults["marker"].value if "marker" in faults else math.nan
            else:
                value = signals[register.signal] * register.scale + register.offset
            words.update(enumerate(encode(register, value), register.address))
        wanted = range(first, first + count)
        if not self.device.holes_read_zero and not words.keys() >= set(wanted):
            return bytes([function | 0x80, 2])
        return bytes([function, 2 * count]) + b"".join(words.get(at, b"\0\0") for at in wanted)
