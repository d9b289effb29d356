"""Operator entries as SCADA writes them: from registers to an entry.

A sample or a composition may come a tag or a register at a time. It is staged until its commit.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from flowcomp.errors import InputError
from flowcomp.metering.settings.operator_entries import BatchEnd, Composition, Constants, Entry
from flowcomp.metrology.gases.composition import COMPONENTS, for_aga8
from flowcomp.modbus.codes import ExceptionCode
from flowcomp.modbus.register_table import BLOCK, ENTRIES
from flowcomp.scada.protocol import Write
from flowcomp.scada.registers import unpack
from flowcomp.station.live_run import LiveRun
from flowcomp.station.operator import Author, NotStoredError, Operator

INPUT_OF_REGISTER = {
    "sample_density_kg_m3": "density",
    "sample_temperature_C": "density_temperature",
    "water_pct": "water",
    "salts_mg_dm3": "salts",
    "sediment_pct": "sediment",
    "sediment_and_water_pct": "sediment_and_water",
}
COMMIT_WITHIN_S = 300.0
_LEAST = 1e-9  # a float with its words swapped is often far below this
_SHARES = {f"composition_{name}_pct": name for name in COMPONENTS}
_SAMPLE = ("sample_density_kg_m3", "sample_temperature_C")
_STAGED = {*_SAMPLE, *_SHARES}
_COMMANDS = ("sample_commit", "composition_commit", "batch_end")
_BY_WORD = {at: r for r in ENTRIES for at in range(r.address, r.address + r.words)}

Words = dict[int, bytes]  # by offset in the run's block


@dataclass
class _Draft:
    written_s: float
    words: Words = field(default_factory=dict)
    has_entered_a_sample: bool = False  # in one request, which a commit may needlessly follow


def _decode(words: Words, names: Collection[str], byte_order: str) -> dict[str, float | None]:
    """Those of the values that the words touch. One of which they hold only half is None."""
    values: dict[str, float | None] = {}
    for register in {_BY_WORD[at] for at in words if _BY_WORD[at].name in names}:
        span = range(register.address, register.address + register.words)
        values[register.name] = None
        if words.keys() >= set(span):
            value = unpack(register, b"".join(words[at] for at in span), byte_order)
            # The shortest decimal that gives this float32 is what the operator typed.
            values[register.name] = float(str(np.float32(value)))
    return values


def _whole(values: dict[str, float | None]) -> dict[str, float]:
    if halves := sorted(name for name, value in values.items() if value is None):
        raise InputError(f"only one of the two registers of {halves[0]} was written")
    if tiny := sorted(name for name, value in values.items() if value and abs(value) < _LEAST):
        raise InputError(f"{tiny[0]} is {values[tiny[0]]:g}; write it in scada.byte_order")
    return {name: value for name, value in values.items() if value is not None}


def _constants(values: dict[str, float | None]) -> Constants:
    return Constants({INPUT_OF_REGISTER[name]: value for name, value in _whole(values).items()})


def _composition(run: LiveRun, values: dict[str, float | None]) -> Composition:
    shares = {_SHARES[name]: value for name, value in _whole(values).items()}
    return Composition(for_aga8(run.spec.composition_in_force) | shares)


class ModbusEntries:
    def __init__(self, operator: Operator) -> None:
        self._operator, self._station = operator, operator.station
        self._drafts: dict[tuple[int, str], _Draft] = {}  # by run and client

    def _values(self, words: Words, names: Collection[str]) -> dict[str, float | None]:
        return _decode(words, names, self._station.config.scada.byte_order)

    def _draft(self, run: LiveRun, client: str) -> _Draft:
        now_s = self._station.clock.monotonic_s()
        self._drafts = {
            key: one
            for key, one in self._drafts.items()
            if now_s - one.written_s <= COMMIT_WITHIN_S
        }
        return self._drafts.setdefault((run.stored.id, client), _Draft(now_s))

    def _take(self, draft: _Draft, names: Collection[str]) -> dict[str, float | None]:
        values = self._values(draft.words, names)
        draft.words = {at: x for at, x in draft.words.items() if _BY_WORD[at].name not in names}
        return values

    def _entry(self, run: LiveRun, client: str, words: Words) -> Entry | None:
        """None for what is only staged, and for a button's release."""
        commands = self._values(words, _COMMANDS)
        if wrong := [name for name, value in commands.items() if value not in (0, 1)]:
            raise InputError(f"{wrong[0]} takes the value 1")
        if place := int(self._values(words, ["batch_product"]).get("batch_product") or 0):
            names = list(run.spec.products)
            if place > len(names):
                raise InputError(f"batch_product is {place}, but the run has {len(names)} products")
            if names[place - 1] != run.spec.product:
                return BatchEnd(names[place - 1])
        if commands.get("batch_end"):
            return BatchEnd()
        if impurities := self._values(words, INPUT_OF_REGISTER.keys() - _STAGED):
            return _constants(impurities)
        draft = self._draft(run, client)
        if staged := {at: word for at, word in words.items() if _BY_WORD[at].name in _STAGED}:
            rewritten = self._values(draft.words, {_BY_WORD[at].name for at in staged})
            self._take(draft, [name for name, value in rewritten.items() if value is not None])
            draft.words, draft.written_s = draft.words | staged, self._station.clock.monotonic_s()
            draft.has_entered_a_sample = False
        written = {
            name for name, value in self._values(staged, _STAGED).items() if value is not None
        }
        if commands.get("sample_commit") and draft.has_entered_a_sample:
            return None
        if commands.get("sample_commit", written >= set(_SAMPLE)):
            sample = self._take(draft, _SAMPLE)
            if len(sample) < len(_SAMPLE):
                raise InputError("write the sample's density and its temperature, and then commit")
            draft.has_entered_a_sample = "sample_commit" not in commands
            return _constants(sample)
        if commands.get("composition_commit"):
            if not (shares := self._take(draft, _SHARES)):
                raise InputError("there is no composition from this client to commit")
            return _composition(run, shares)
        if written >= _SHARES.keys():  # a whole one that is bad is refused at once
            _composition(run, self._take(draft, _SHARES)).apply(run.spec, run.stored.state)
            draft.words |= staged
        return None

    async def write(self, client: str, write: Write) -> ExceptionCode | None:
        numbered = {run.stored.number: run for run in self._station.runs_and_groups.values()}
        run = numbered.get(write.address // BLOCK)
        first, data = write.address % BLOCK, write.data
        words = {first + at // 2: data[at : at + 2] for at in range(0, len(data), 2)}
        if run is None or not words.keys() <= _BY_WORD.keys():
            return ExceptionCode.ILLEGAL_ADDRESS
        if None in self._values(words, INPUT_OF_REGISTER.keys() - _STAGED).values():
            return ExceptionCode.ILLEGAL_ADDRESS
        try:
            entry = self._entry(run, client, words)
        except InputError as error:
            self._operator.refuse(run, Author(client), error)
            return ExceptionCode.ILLEGAL_VALUE
        try:
            if entry:
                await self._operator.enter(run, entry, Author(client))
        except InputError:
            return ExceptionCode.ILLEGAL_VALUE
        except NotStoredError:
            return ExceptionCode.DEVICE_FAILURE
        return None
