"""Fills the registers from the station, as one snapshot for each cycle."""

import math
from collections import ChainMap
from collections.abc import Callable, Collection, Mapping
from functools import cache

from flowcomp.metering.inputs.gas_analysis import analysis_held
from flowcomp.metering.inputs.validation import ANALYSIS
from flowcomp.metering.ledger import totals
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import amount_name, unresolved
from flowcomp.metering.status import published
from flowcomp.metrology.datafiles import fingerprint
from flowcomp.metrology.gases.composition import COMPONENTS, for_aga8
from flowcomp.metrology.units import Kind
from flowcomp.modbus import register_table as registers
from flowcomp.modbus.register_table import BLOCK
from flowcomp.scada import own_map
from flowcomp.scada.protocol import SecondUnit, Snapshot
from flowcomp.scada.registers import Layout
from flowcomp.station.core import Station
from flowcomp.station.live_run import LiveRun
from flowcomp.station.modbus_entries import INPUT_OF_REGISTER

_BILLION = 10**9
_READINGS = ("opening_reading", "closing_reading")


def _period_values(period: Period) -> dict[str, float]:
    return {
        "start_s": period.start_ms // 1000,
        "end_s": period.end_ms // 1000,
        "status": published(period.status)["status"],
        "batch": period.batch,
        **{amount_name(name): totals.to_float(period.amount(name)) for name in period.quantities},
        "flowing_s": period.flowing_s,
        "gap_s": period.gap_s,
        **period.averages,
        **period.uncertainties,
        **period.differences,
        **{
            amount_name(unresolved(name)): totals.to_float(period.amount(unresolved(name)))
            for name in period.quantities
        },
        **(
            {name: totals.to_float(getattr(balance, name)) for name in _READINGS}
            if (balance := period.balance)
            else {}
        ),
    }


@cache
def _prefixed(prefix: str, names: tuple[str, ...]) -> list[str]:
    return [f"{prefix}_{name}" for name in names]


def _of_periods(when: str, periods: Mapping[str, Period]) -> dict[str, float]:
    found: dict[str, float] = {}
    for kind, period in periods.items():
        values = _period_values(period)
        found.update(
            zip(
                _prefixed(f"{when}_{registers.in_a_name(kind)}", tuple(values)),
                values.values(),
                strict=True,
            )
        )
    return found


def _of_totals(run: LiveRun) -> dict[str, float]:
    """Those of a run's first read."""
    values = run.totals()
    for name in run.spec.quantities:
        whole, fraction = divmod(run.published.totals.get(name, 0), totals.ONE)
        billions, values[f"{name}_units"] = divmod(whole, _BILLION)
        values[f"{name}_billions"] = billions
        # Cut, not rounded, to what a float32 holds: rounding could reach 1.
        values[f"{name}_fraction"] = fraction * 2**24 // totals.ONE / 2**24
    if run.spec.quantities and not run.spec.group:
        values["unresolved_open"] = sum(abs(case.amount) for case in run.published.cases)
    return values


def _of_entries(run: LiveRun) -> dict[str, float]:
    values: dict[str, float] = {}
    for register, name in INPUT_OF_REGISTER.items():
        given = run.spec.inputs_in_force.get(name)
        in_other_unit = name == "salts" and given and given.kind != Kind.CONCENTRATION
        if given and given.constant is not None and not in_other_unit:
            values[register] = given.constant
    if run.spec.products:
        values["batch_product"] = list(run.spec.products).index(run.spec.product) + 1
    analysed = analysis_held(run.published.held)
    if not run.spec.group and (composition := for_aga8(analysed or run.spec.composition_in_force)):
        values |= {f"composition_{name}_pct": composition.get(name, 0.0) for name in COMPONENTS}
    return values


class _Kept:
    """A run's figures, each part worked out anew only when what it comes from has changed."""

    def __init__(self) -> None:
        self._parts: dict[str, tuple[tuple[object, ...], dict[str, float]]] = {}
        self.version: tuple[object, ...] = ()
        self.totals: dict[str, float] = {}
        self.all: dict[str, float] = {}

    def _part(
        self, name: str, sources: tuple[object, ...], make: Callable[[], dict[str, float]]
    ) -> dict[str, float]:
        if name not in self._parts or self._parts[name][0] != sources:
            self._parts[name] = sources, make()
        _, values = self._parts[name]
        return values

    def renew(self, run: LiveRun, kinds: Collection[str]) -> None:
        previous = self._part(
            "previous", tuple(run.previous.values()), lambda: _of_periods("previous", run.previous)
        )
        held = run.published.held if ANALYSIS in run.spec.inputs else None
        entries = self._part("entries", (run.settings, held), lambda: _of_entries(run))
        self.totals = _of_totals(run)
        self.all = previous | entries | self.totals | _of_periods("current", run.current(kinds))


class Publisher:
    """Made anew for each configuration."""

    def __init__(self, station: Station) -> None:
        self._station = station
        order = station.config.scada.byte_order
        self._layouts = [
            Layout(table, order)
            for table in (
                registers.STATION,
                registers.DEVICE,
                registers.RUN_LIVE,
                registers.RUN_STORED,
            )
        ]
        self._words = bytearray(2 * 65536)
        self._kept = {name: _Kept() for name in station.runs_and_groups}
        self._fixed = {
            "map_version": registers.MAP_VERSION,
            "run_count": len(station.runs),
            "byte_order_check": registers.BYTE_ORDER_CHECK,
            "metrology_fingerprint": int(fingerprint(), 16),
            "key_fingerprint_1": int(station.key_fingerprint[:16], 16),
            "key_fingerprint_2": int(station.key_fingerprint[16:], 16),
            "config_fingerprint": int(station.config.fingerprint, 16),
        }
        numbers = [device.number for device in station.config.devices.values() if device.number]
        self._blocks = frozenset({
            0,
            *(run.stored.number for run in station.runs_and_groups.values()),
            *(registers.device_address(number) // BLOCK for number in numbers),
        })  # fmt: skip
        self._own_words = (
            bytearray(2 * 65536) if station.config.scada.map_has_own_unit else self._words
        )
        ends = (
            one.keys.address + at for one in station.config.own_map for at in (0, one.words - 1)
        )
        self._own_blocks = frozenset(address // BLOCK for address in ends)

    def _put(self, base: int, layout: Layout, values: dict[str, float]) -> None:
        data, start = layout.pack(values), 2 * (base + layout.start)
        self._words[start : start + len(data)] = data

    def snapshot(self) -> Snapshot:
        station = self._station
        header, device, live, stored = self._layouts
        length, head = station.log.head
        values: dict[str, float] = {
            **self._fixed,
            **{f"chain_head_{n + 1}": int(head[16 * n : 16 * n + 16], 16) for n in range(4)},
            "chain_length": length,
            "cycle": station.cycles,
            "time_s": station.time_ms // 1000,
            "station_status": station.status,
            "missed_cycles": station.missed_cycles,
            "cycle_time_ms": station.cycle_time_s * 1000,
        }
        self._put(0, header, values)
        of_station = values
        by_run: dict[str | None, Mapping[str, float]] = {None: of_station}
        for name, poller in station.devices.items():
            if poller.device.number:
                latency_ms = min(round(poller.health.latency_s * 1000), 65535)
                values = vars(poller.health) | {"latency_ms": latency_ms}
                self._put(registers.device_address(poller.device.number), device, values)
                if self._own_blocks:
                    of_station |= {f"{name}.{key}": value for key, value in values.items()}
        for name, run in station.runs_and_groups.items():
            base, version = BLOCK * run.stored.number, (run.published.rows, run.settings)
            if (kept := self._kept[name]).version != version:
                kept.version = version
                kept.renew(run, station.published_kinds)
                self._put(base, stored, kept.all)
            values = {**kept.totals, **run.values, **published(station.run_status(run))}
            values["cycle"], values["time_s"] = station.cycles, run.time_ms // 1000
            self._put(base, live, values)
            if self._own_blocks:
                by_run[name] = ChainMap(values, kept.all)
        return self._with_own_map(by_run)

    def _with_own_map(self, by_run: Mapping[str | None, Mapping[str, float]]) -> Snapshot:
        config = self._station.config
        for mapped in config.own_map:
            data = own_map.pack(mapped, by_run[mapped.keys.run].get(mapped.keys.value, math.nan))
            self._own_words[2 * mapped.keys.address : 2 * mapped.keys.address + len(data)] = data
        if config.scada.map and config.scada.map.unit_id and config.scada.map_has_own_unit:
            own = Snapshot(bytes(self._own_words), self._own_blocks)
            second = SecondUnit(config.scada.map.unit_id, own)
            return Snapshot(bytes(self._words), self._blocks, second)
        return Snapshot(bytes(self._words), self._blocks | self._own_blocks)
