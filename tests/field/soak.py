"""One bus of four devices under all faults at once. Every register has its own true value."""

import asyncio
import math
from collections import Counter
from itertools import product
from typing import NamedTuple

from flowcomp.field.decode import Reading
from tests.field.line import ADDRESSES, count, line, truth

OUTCOMES = ("good", "timeouts", "bad_frames", "exceptions")
_ASCII = {"framing": "ascii"}
KINDS = {
    "RTU": ("pty", {}),
    "RTU over TCP": ("rtu_over_tcp", {}),
    "ASCII": ("pty", _ASCII),
    "ASCII over TCP": ("rtu_over_tcp", _ASCII),
    "TCP": ("tcp", {}),
    "a gateway that uses the newest transaction id": ("tcp", {"relabels": "transaction"}),
    "a gateway that uses the newest unit id too": ("tcp", {"relabels": "header"}),
}
TIMEOUT_S = 0.05
DEVICES = 4


class Case(NamedTuple):
    kind: str
    allows_padding: bool
    is_misshapen: bool  # some replies have a wrong length or unit id, under a true CRC


CASES = [Case(*one) for one in product(KINDS, (True, False), (True, False))]


class Wrong(NamedTuple):
    case: Case
    seed: int
    right: float
    reading: Reading

    @property
    def is_the_known_shift(self):
        """The limit under "Late replies" in docs/polling.md: another block's true value."""
        is_serial_framing = KINDS[self.case.kind][0] != "tcp"
        true_values = {truth(unit_id, at) for unit_id in range(1, DEVICES + 1) for at in ADDRESSES}
        return self.case.is_misshapen and is_serial_framing and self.reading.value in true_values


def _faults(case, link):
    kinds = ["silent", "bad_crc", "busy", "exception", "nan", "drop"]
    kinds += ["short", "long", "wrong_unit"] if case.is_misshapen else []
    faults = [{"kind": kind, "rate": 0.003} for kind in kinds]
    faults += [{"kind": "late", "rate": 0.02, "delay_s": [TIMEOUT_S / 2, 6 * TIMEOUT_S]}]
    faults += [{"kind": "marker", "rate": 0.01, "value": -9999}]
    rate = 0.003 if link == "tcp" else 0.1
    return faults + [{"kind": kind, "rate": rate} for kind in ("echo", "junk", "split")]


async def soak(folder, case, seed, transactions):
    """Returns the counts of outcomes, and each wrong value."""
    link, quirks = KINDS[case.kind]
    folder.mkdir()
    bus, wrong = {"timeout": f"{TIMEOUT_S} s"} | (_ASCII if quirks == _ASCII else {}), []
    if quirks.get("relabels") == "header" and not case.allows_padding:
        bus["relabels_replies"] = True  # as the manual says that one must
    async with line(
        *(folder, link, [_faults(case, link)] * DEVICES),
        simulated={"holes_read_zero": case.allows_padding},
        bus=bus,
        quirks=quirks,
        seed=seed,
        late_reply_window="1 s",
        points={str(at): {"address": at, "bad_value": -9999} for at in ADDRESSES},
    ) as poller:
        while (before := count(poller, *OUTCOMES)) < transactions:
            await poller.poll()
            for device in poller.devices.values():
                for name, reading in device.readings.items():
                    right = truth(device.device.unit_id, int(name))
                    if not math.isnan(reading.value) and reading.value != right:
                        wrong.append(Wrong(case, seed, right, reading))
            await asyncio.sleep(0.05 if count(poller, *OUTCOMES) == before else 0)
        counts = Counter({name: count(poller, name) for name in (*OUTCOMES, "junk_bytes")})
    return counts, wrong
