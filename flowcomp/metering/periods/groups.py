"""Adds and subtracts runs.

- A group's hour is the sum of its members' hours, and closes when the last of them has. Its day is
  the sum of its hours. Its batch is the sum of their batches since its last ended.
- Where it begins, changes or ends, it takes each member's totals at that very row.
- Amounts in doubt never cancel: the flagged, uncorrected and unresolved are added for every member.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from flowcomp.metering.ledger.totals import Totals, minus, plus, to_float
from flowcomp.metering.periods.calendar import by_zone_rules
from flowcomp.metering.periods.record import Part, Period
from flowcomp.metering.results import BASE_VOLUME, MAIN_TOTALS, MASS, reverse, totals_kept
from flowcomp.metering.settings.run_settings import Member, Terms
from flowcomp.metering.status import Status

if TYPE_CHECKING:
    from flowcomp.metering.state import RunState

States = Mapping[int, "RunState"]  # by run
_SIGNED = {way(total.name) for total in MAIN_TOTALS for way in (str, reverse)}


@dataclass(frozen=True)
class Place:
    """How far a group has taken a run's totals."""

    totals: Totals
    row: int | None = None  # unless a record of the run closes there


@dataclass(frozen=True, kw_only=True)
class GroupState:
    """A group's open periods."""

    terms: Terms
    since_ms: int
    closed: Totals  # at the end of its last closed hour
    in_hours: dict[int, Place]  # by run
    in_batches: dict[int, Place]
    batch: Period
    hours: tuple[Period, ...] = ()  # that some members have closed, and others not yet
    day: Period | None = None  # of its closed hours
    first_flags: int = 0  # for the hour in which it began
    disagrees: bool = False


def compared_total(terms: Terms) -> str:
    return MASS if MASS in terms.quantities else BASE_VOLUME


def kept(terms: Terms, totals: Totals) -> Totals:
    """Those of a member's totals that the group has."""
    names = totals_kept(terms.quantities, terms.meter.quantity)
    return {name: totals[name] for name in names if totals.get(name)}


def sum_of(parts: Iterable[Part]) -> Totals:
    total: Totals = {}
    for part in parts:
        moved = minus(part.closing, part.opening)
        total = plus(
            total, {n: x * part.member.sign if n in _SIGNED else x for n, x in moved.items()}
        )
    return total


def disagrees(period: Period) -> bool | None:
    """None if too little has passed to tell, or a run was out of service."""
    terms = period.terms
    if terms is None or terms.difference_limit_pct is None:
        return False
    if period.status & Status.OUT_OF_SERVICE:
        return None
    added, subtracted = (period.net_of_members(compared_total(terms), sign) for sign in (1, -1))
    if to_float(max(abs(added), abs(subtracted))) <= terms.least_compared:
        return None
    return abs(added - subtracted) > abs(subtracted) * terms.difference_limit_pct / 100


def _empty(
    kind: str, terms: Terms, start_ms: int, due: tuple[int, int] | None, batch: int = 0
) -> Period:
    basis = f"{terms.product or terms.fluid}, base {terms.base_conditions}"
    return Period(
        kind,
        start_ms,
        start_ms,
        {},
        batch=batch,
        quantities=terms.quantities,
        basis=basis,
        terms=terms,
        due=due,
    )


def _with(period: Period, parts: Iterable[Part], theirs: Period | None) -> Period:
    """Each part goes on from that member's last. `theirs` is the period that it comes from."""
    by_run = {part.member.run: part for part in period.parts}
    product = theirs.terms.product if theirs and theirs.terms else ""
    for part in parts:
        first = by_run.get(part.member.run, part)
        flowed = [product] if product and sum_of([part]) else []
        products = tuple(dict.fromkeys((*first.products, *part.products, *flowed)))
        by_run[part.member.run] = replace(
            part, opening=first.opening, from_row=first.from_row, products=products
        )
    period = replace(period, parts=tuple(by_run.values()))
    if theirs is None:
        return period
    flags = theirs.status & ~int(Status.METERS_DISAGREE)
    end_ms = max(period.end_ms, theirs.end_ms)
    return replace(
        period, end_ms=end_ms, status=period.status | flags, marks=period.marks | theirs.marks
    )


def record(period: Period, terms: Terms, opening: Totals) -> Period:
    period = replace(
        period, terms=terms, opening=opening, closing=plus(opening, sum_of(period.parts))
    )
    if len({name for part in period.parts for name in part.products}) > 1:
        period = replace(period, status=period.status | int(Status.PRODUCTS_MIXED))
    flag = int(Status.METERS_DISAGREE)
    return replace(
        period, status=period.status | flag if disagrees(period) else period.status & ~flag
    )


def _places(terms: Terms, states: States) -> dict[int, Place]:
    return {
        one.run: Place(kept(terms, states[one.run].totals), states[one.run].rows)
        for one in terms.members
    }


def _inexact(terms: Terms, states: States) -> int:
    """A silent meter may yet bring flow from before this moment."""
    is_silent = any(
        states[one.run].meter.gap.interrupted or states[one.run].meter.to_convert
        for one in terms.members
    )
    return int(Status.GROUP_INEXACT) if is_silent else 0


def begin(terms: Terms, totals: Totals, states: States, time_ms: int, batch: int) -> GroupState:
    places = _places(terms, states)
    first = replace(
        _empty("batch", terms, time_ms, None, batch), opening=totals, status=_inexact(terms, states)
    )
    return GroupState(
        terms=terms,
        since_ms=time_ms,
        closed=totals,
        in_hours=places,
        in_batches=places,
        first_flags=first.status,
        batch=first,
    )


class GroupTotaliser:
    """Works on a group's state, and collects the periods that close."""

    def __init__(self, group_state: GroupState) -> None:
        self.group_state, self._terms = group_state, group_state.terms
        self.closed: list[Period] = []

    def _around(self, kind: str, time_ms: int) -> tuple[int, int]:
        return by_zone_rules(kind, time_ms, self._terms.timezone, self._terms.contract_hour)

    def _add_to_hour(
        self, member: Member, place: Place, due: tuple[int, int], theirs: Period | None
    ) -> None:
        group_state, hours = self.group_state, list(self.group_state.hours)
        if due not in (hour.due for hour in hours):
            start_ms = group_state.since_ms if due[0] <= group_state.since_ms < due[1] else due[0]
            hours.append(_empty("hour", self._terms, start_ms, due))
        before = group_state.in_hours[member.run]
        if before.row is not None:
            hours = [
                replace(h, status=h.status | group_state.first_flags) if h.due == due else h
                for h in hours
            ]
        part = Part(member, before.totals, place.totals, before.row, place.row)
        hours = [_with(hour, [part], theirs) if hour.due == due else hour for hour in hours]
        self.group_state = replace(
            group_state, hours=tuple(hours), in_hours=group_state.in_hours | {member.run: place}
        )

    def _add_to_batch(self, member: Member, place: Place, theirs: Period | None) -> None:
        group_state, before = self.group_state, self.group_state.in_batches[member.run]
        part = Part(member, before.totals, place.totals, before.row, place.row)
        batch = _with(group_state.batch, [part], theirs)
        self.group_state = replace(
            group_state, batch=batch, in_batches=group_state.in_batches | {member.run: place}
        )

    def take(self, member: Member, theirs: Period) -> None:
        """One of a member's, as it closes. What ended before the group began is passed over."""
        place, since_ms = Place(kept(self._terms, theirs.closing)), self.group_state.since_ms
        if theirs.kind == "hour":
            is_first = self.group_state.in_hours[member.run].row is not None
            if not (is_first and theirs.end_ms <= since_ms):
                self._add_to_hour(
                    member, place, theirs.due or self._around("hour", theirs.start_ms), theirs
                )
        elif theirs.kind == "batch" and theirs.closed_by_row > (
            self.group_state.in_batches[member.run].row or -1
        ):
            self._add_to_batch(member, place, theirs)

    def _close(self, period: Period, opening: Totals) -> Period:
        self.closed.append(record(period, self._terms, opening))
        verdicts = [verdict for verdict in map(disagrees, self.closed) if verdict is not None]
        if verdicts:
            self.group_state = replace(self.group_state, disagrees=any(verdicts))
        return self.closed[-1]

    def _close_day(self) -> None:
        if day := self.group_state.day:
            self._close(day, day.opening)
            self.group_state = replace(self.group_state, day=None)

    def _close_hour(self) -> None:
        first, *later = self.group_state.hours
        due = self._around("day", first.start_ms)
        if self.group_state.day and self.group_state.day.due != due:
            self._close_day()
        hour = self._close(first, self.group_state.closed)
        day = self.group_state.day or replace(
            _empty("day", self._terms, hour.start_ms, due), opening=hour.opening
        )
        self.group_state = replace(
            self.group_state,
            hours=tuple(later),
            closed=hour.closing,
            day=_with(day, hour.parts, hour),
        )
        if hour.end_ms >= due[1]:
            self._close_day()

    def _is_awaited(self, hour: Period, states: States) -> bool:
        has_brought = {part.member.run for part in hour.parts}
        for member in self._terms.members:
            if (
                (open_periods := states[member.run].open_periods)
                and hour.due
                and open_periods.hour.due
            ):
                is_behind = open_periods.hour.due < hour.due and member.run not in has_brought
                if open_periods.hour.due == hour.due or is_behind:
                    return True
        return False

    def close_hours(self, states: States) -> None:
        while self.group_state.hours and not self._is_awaited(self.group_state.hours[0], states):
            self._close_hour()

    def close_batch(self) -> None:
        batch = self._close(self.group_state.batch, self.group_state.batch.opening)
        following = _empty("batch", self._terms, batch.end_ms, None, batch.batch + 1)
        self.group_state = replace(
            self.group_state, batch=replace(following, opening=batch.closing)
        )

    def end(self, states: States, time_ms: int) -> None:
        """For good, so that what a silent meter brings later is not the group's."""
        self.close_all(states, time_ms)
        flags = _inexact(self._terms, states)
        self.closed = [replace(one, status=one.status | flags) for one in self.closed]

    def close_all(self, states: States, time_ms: int) -> None:
        """Cut the three short, with all that the members have booked so far."""
        places, time_ms = _places(self._terms, states), max(time_ms, self.group_state.since_ms)
        due = self._around("hour", time_ms)
        for member in self._terms.members:
            theirs = {one.kind: replace(one, end_ms=time_ms) for one in states[member.run].periods}
            hour = theirs.get("hour")
            if (
                hour and hour.due and self.group_state.since_ms < hour.due[1] <= due[0]
            ):  # it is behind
                self._add_to_hour(
                    member, places[member.run], hour.due, replace(hour, end_ms=hour.due[1])
                )
            self._add_to_hour(member, places[member.run], due, hour)
            self._add_to_batch(member, places[member.run], theirs.get("batch"))
        while self.group_state.hours:
            self._close_hour()
        self._close_day()
        self.close_batch()


def last_time_ms(terms: Terms, states: States, otherwise_ms: int) -> int:
    times = (states[member.run].time_ms for member in terms.members)
    return max(filter(None, times), default=otherwise_ms)


def so_far(group_state: GroupState, states: States) -> dict[str, Period]:
    """The open hour, day and batch, as they stand. The last one's closing is the running total."""
    totaliser = GroupTotaliser(group_state)
    totaliser.close_all(states, last_time_ms(group_state.terms, states, group_state.since_ms))
    found = {period.kind: period for period in totaliser.closed}
    return {
        kind: replace(one, end_ms=one.due[1]) if one.due else one for kind, one in found.items()
    }
