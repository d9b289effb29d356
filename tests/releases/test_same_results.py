"""Under the frozen rules, today's station publishes release 1's values in release 1's registers.

numpy's exp and pow round otherwise with AVX-512 than without, so a double may differ in its last
bits from one processor to the next. That may turn the last bit of a float32 too.
"""

import asyncio
import gzip
import json
import struct
from itertools import takewhile

import pytest

from tests.releases import release_1
from tests.releases.histories import PINNED
from tests.releases.play_today import play
from tests.rig import CODES

TOLERANCE = 1e-12
FLOAT32_BIT = 2**-23


def old_registers(block):
    """By name and type."""
    lines = (release_1.HERE / "interface-1.txt").read_text("utf-8").splitlines()
    places = (line.split()[2:] for line in lines if line.startswith("register run "))
    return {
        (name, type): struct.unpack_from(f">{CODES[type]}", bytes.fromhex(block), 2 * int(at))[0]
        for at, name, type in places
    }


def expected(name, type, value):
    if name.endswith("_fraction"):  # of a whole unit, so its own size says nothing
        return pytest.approx(value, abs=FLOAT32_BIT, nan_ok=True)
    if type.startswith("float"):
        tolerance = TOLERANCE if type == "float64" else FLOAT32_BIT
        return pytest.approx(value, rel=tolerance, abs=0, nan_ok=True)
    return value


@pytest.mark.parametrize("name", PINNED)
def test_registers_are_release_1s(tmp_path, name):
    """Up to the first reload, as a change of settings now closes periods."""
    history = list(takewhile(lambda step: step[0] != "reload", PINNED[name]()))
    ending = [] if history[-1][0] in ("stop", "kill") else [["kill"]]
    registers = asyncio.run(play(tmp_path, history + ending, rules=1))
    pinned = json.loads(
        gzip.decompress((release_1.FORMAT_1 / name / "registers.json.gz").read_bytes())
    )
    compared = [cycle for cycle in pinned if cycle["cycle"] <= len(registers)]
    assert len(compared) > 3
    for cycle in compared:
        for run, block in cycle["runs"].items():
            then = {key: expected(*key, value) for key, value in old_registers(block).items()}
            assert old_registers(registers[cycle["cycle"] - 1][run]) == then
