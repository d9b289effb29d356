"""Turns what a chromatograph shows into a run's readings of its composition.

An analysis is looked at once two whole passes have read the same, so none is a mix of two. It is
new if its time has changed, or, where no time is read, its shares. The device is never written to.
"""

import math
import zlib
from collections.abc import Mapping

from flowcomp.config.analyser_models import KNOWN_CODES, SPLITS, Analyser, AnalyserPoints
from flowcomp.errors import InputError
from flowcomp.field.decode import Reading
from flowcomp.metering.fluids.natural_gas import NaturalGas
from flowcomp.metering.inputs.gas_analysis import REFUSED, WAITING, check_plausible, normalised
from flowcomp.metering.inputs.validation import ANALYSIS, COMPONENT_INPUTS
from flowcomp.metrology.gases.composition import C6_PLUS, USUAL_SPLIT, resolved

_LIMITS = {"relative_density": (0.2, 0.8), "heating_value": (1.0, 50.0)}  # the latter in MJ/m3


class AnalysisReader:
    def __init__(self, settings: Analyser, points: AnalyserPoints, gas: NaturalGas) -> None:
        self.device, self._settings, self._points, self._gas = (
            settings.device,
            settings,
            points,
            gas,
        )
        self._names = points.all
        self._last_words: list[bytes] = []  # of the last whole pass
        self._last_pass_ended_s = -math.inf
        self._seen: tuple[list[bytes], list[bytes]] = [], []  # the last analysis's time and shares
        self._awaits_shares = False
        self.readings = self._as_readings(WAITING, None)

    @staticmethod
    def _as_readings(number: float, shares: Mapping[str, float] | None) -> dict[str, Reading]:
        found = {
            name: Reading(math.nan if shares is None else shares.get(component, 0.0))
            for name, component in COMPONENT_INPUTS.items()
            if name != C6_PLUS
        }
        return found | {ANALYSIS: Reading(number)}

    def _shares(self, values: Mapping[str, float]) -> tuple[dict[str, float], tuple[float, ...]]:
        """And how its C6+ is split."""
        codes, split = KNOWN_CODES | self._settings.codes, self._gas.c6_plus
        pairs = [(component, values[point]) for point, component in self._points.named.items()]
        for point, code_point in self._points.slots.items():
            share, code = values[point], int(values[code_point])
            if share and code not in codes:
                raise InputError(f"code {code} has {share:.6g} %; say what it is in analyser.codes")
            if share and code == 110 and not split:
                raise InputError("the split of code 110 differs between manuals; give c6_plus")
            split = split or (SPLITS.get(code) if share else None)
            if share:
                pairs.append((codes[code], share))
        if len(dict(pairs)) < len(pairs):
            raise InputError("one component is given twice")
        return dict(pairs), split or USUAL_SPLIT

    def _check_device(self, values: Mapping[str, float]) -> None:
        masks = self._settings.alarm_masks
        for place, name in enumerate(self._points.alarms):
            if int(values[name]) & (masks[place] if place < len(masks) else -1):
                raise InputError(f"{name} is {int(values[name]) & 0xFFFF:#06x}")
        within_pct = self._gas.total_within_pct
        for name, (low, high) in (
            _LIMITS | {"total": (100 - within_pct, 100 + within_pct)}
        ).items():
            if not low <= values.get(name, low) <= high:
                raise InputError(f"its {name} is {values[name]:.6g}, outside {low:g} to {high:g}")

    def _accepted(self, values: Mapping[str, float]) -> dict[str, float]:
        if failed := [name for name, value in values.items() if math.isnan(value)]:
            raise InputError(f"{failed[0]} has no good value")
        self._check_device(values)
        given, split = self._shares(values)
        unmeasured = self._settings.unmeasured
        room = 1 - sum(unmeasured.values()) / 100
        shares = {n: x * room for n, x in normalised(given, self._gas.total_within_pct).items()}
        shares |= {name: shares.get(name, 0.0) + share for name, share in unmeasured.items()}
        check_plausible(shares := resolved(shares, split), self._gas.configured)
        return shares

    def _is_settled(self, readings: Mapping[str, Reading]) -> bool:
        """Whether a further whole pass has read the same."""
        times = [readings[name].read_s for name in self._names]
        if not min(times) > self._last_pass_ended_s:
            return False
        words, before = [readings[name].data for name in self._names], self._last_words
        self._last_words, self._last_pass_ended_s = words, max(times)
        return words == before and all(words)

    def _is_new(self, times: list[bytes], shares: list[bytes]) -> bool:
        """A time may come before its shares. Shares that come before their time must wait."""
        last_times, last_shares = self._seen
        has_new_time, has_new_shares = times != last_times, shares != last_shares
        is_new = has_new_time or (has_new_shares and (self._awaits_shares or not times))
        if is_new:
            self._seen, self._awaits_shares = (times, shares), not has_new_shares
        return is_new

    def see(self, readings: Mapping[str, Reading]) -> str | None:
        """Returns why an analysis has just been refused."""
        if not self._is_settled(readings):
            return None
        times, shares = (
            [readings[point].data for point in points]
            for points in (self._points.times, [*self._points.slots, *self._points.named])
        )
        if not self._is_new(times, shares):
            return None
        values, name = {name: readings[name].value for name in self._names}, times + shares
        if values.get("stream") != self._settings.stream or values.get("is_analysis") == 0:
            return None
        try:
            self.readings = self._as_readings(
                1.0 + zlib.crc32(b"".join(name)), self._accepted(values)
            )
        except InputError as error:
            self.readings = self._as_readings(REFUSED, None)
            return str(error)
        return None
