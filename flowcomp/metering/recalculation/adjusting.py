"""The adjustments that one correction makes to one line.

A line's figure in force has two layers: the line as recalculated, and over that what was typed.
Each adjustment is of one layer, and lists the corrections that hold in it afterwards. A
withdrawal takes the line back, exactly, to what it was before that correction, and applies the
later ones again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from flowcomp.errors import InputError
from flowcomp.metering.ledger.adjustment import Adjustment, added_up, progress
from flowcomp.metering.ledger.correction import Correction
from flowcomp.metering.ledger.line import Stretch
from flowcomp.metering.ledger.sums import Direction, sum_name
from flowcomp.metering.ledger.totals import Totals, plus, to_float
from flowcomp.metering.recalculation.changes import OF_THE_METER
from flowcomp.metering.recalculation.difference import (
    Booked,
    RowsBetween,
    added_by_means,
    difference,
    less,
    span_in,
)
from flowcomp.metering.recalculation.typed import typed_over
from flowcomp.metering.results import BY_NAME, uncorrected

_ROUNDING = 1e-7  # what is left of a figure that has been taken away again


def _cleared(had: Mapping[str, int], added: Mapping[str, int]) -> dict[str, int]:
    """What is added, so that nothing falls below zero, or to a mere rounding above it."""
    found = {}
    for name, figure in added.items():
        left, key = had.get(name, 0) + figure, sum_name(name)
        may_be_negative = key is not None and not key.is_weight
        is_gone = abs(left) <= _ROUNDING * abs(figure) or (left < 0 and not may_be_negative)
        found[name] = -had.get(name, 0) if is_gone else figure
    return plus({}, found)


class LineAdjuster:
    def __init__(self, booked: Booked, earlier: Sequence[Adjustment], new: Correction) -> None:
        self.booked, self._all, self._new, self._first = booked, list(earlier), new, len(earlier)

    @property
    def added(self) -> list[Adjustment]:
        return self._all[self._first :]

    def _layer(self, kind: str) -> list[Adjustment]:
        return [one for one in self._all if one.kind == kind]

    def holding(self, kind: str) -> tuple[int, ...]:
        """The corrections that are in force in that layer."""
        layer = self._layer(kind)
        return layer[-1].in_force if layer else ()

    def _less_the_withdrawn(self, kind: str) -> tuple[int, ...]:
        return tuple(number for number in self.holding(kind) if number not in self._new.withdraws)

    def _add(self, adjustment: Adjustment, moved: Stretch) -> None:
        self._all.append(
            replace(adjustment, amounts=plus({}, moved.amounts), sums=plus({}, moved.sums))
        )

    def _blank(self, in_force: tuple[int, ...]) -> Adjustment:
        line, _, _, record, period, _ = self.booked
        return Adjustment(
            correction=self._new.number,
            kind="recalculated",
            line=line.number,
            batch=line.heading.batch,
            record=record,
            period=period,
            between=(progress(line.opening), progress(line.closing)) if record else None,
            start_ms=line.start_ms,
            end_ms=line.end_ms,
            in_force=in_force,
        )

    @property
    def recalculated(self) -> Stretch:
        return self.booked.content.taking(added_up(self._layer("recalculated")))

    def _check_is_in_range(self, moved: Stretch) -> None:
        own = self.booked.line.terms.meter.quantity
        had, lost = (
            sum(to_float(one.amounts.get(way.name_of(uncorrected(own)), 0)) for way in Direction)
            for one in (self.recalculated, moved)
        )
        if any(change.name in OF_THE_METER for change in self._new.changes):
            lost -= had  # what was uncorrected already grows with the meter's factor
        if lost > 1e-6:
            raise InputError(
                f"with that, {lost:.6g} {BY_NAME[own].unit} or more could not be corrected, as an "
                "input would lie outside its valid range or the standard's; check the value"
            )

    def _goes_by_its_means(self, so_far: Stretch) -> bool:
        """A long old period goes by its hours instead, unless rows have since corrected it more."""
        booked, own = self.booked, self.booked.line.terms.meter.quantity
        parts = [way.name_of(uncorrected(own)) for way in Direction]
        had, has = (sum(one.amounts.get(n, 0) for n in parts) for one in (booked.content, so_far))
        return booked.is_pruned and (not booked.hours or 2 * has < had)

    def _step_to(
        self, after: tuple[int, ...], known: Mapping[int, Correction], rows: RowsBetween
    ) -> Stretch:
        """Back to the longest start of that list that has held before, and on from there."""
        layer = self._layer("recalculated")
        lists = [(), *(one.in_force for one in layer)]
        kept = next(size for size in range(len(after), -1, -1) if after[:size] in lists)
        line = self.booked.content.taking(added_up(layer[: lists.index(after[:kept])]))
        for place in range(kept, len(after)):
            *before, new = (known[number] for number in after[: place + 1])
            if self._goes_by_its_means(line):
                moved = added_by_means(self.booked, line, before, new)
            else:
                moved = difference(self.booked, before, [*before, new], rows)
            amounts, sums = _cleared(line.amounts, moved.amounts), _cleared(line.sums, moved.sums)
            line = line.taking(Stretch(0, 0, amounts, sums))
        moved = less(line, self.recalculated)
        return Stretch(0, 0, plus({}, moved.amounts), plus({}, moved.sums))

    def recalculate(self, known: Mapping[int, Correction], rows: RowsBetween) -> None:
        """`known` has the run's corrections by number, the new one too."""
        new, line = self._new, self.booked.line
        if (kept := self._less_the_withdrawn("recalculated")) != self.holding("recalculated"):
            self._add(self._blank(kept), self._step_to(kept, known, rows))
        if new.changes and (span := span_in(new, line)):
            moved = self._step_to((*kept, new.number), known, rows)
            self._check_is_in_range(moved)
            if moved.amounts or line.start_ms < span[1]:  # else only its hour lies in that time
                self._add(self._blank((*kept, new.number)), moved)

    def _typed(self, in_force: Sequence[int]) -> Totals:
        """The line's shares. A later correction outranks an earlier one, total by total."""
        shares = Totals()
        for one in self._layer("typed"):
            shares |= one.shares if one.correction in in_force else {}
        return shares

    @property
    def before_typing(self) -> Stretch:
        """In force, with all that the new correction does but for its own typed amounts."""
        shares, had = self._typed(self._less_the_withdrawn("typed")), self.recalculated
        return had.taking(typed_over(had, shares, self.booked.line.terms))

    def retype(self, new_shares: Totals) -> None:
        """After `recalculate`. What was typed before stands, unless it has been withdrawn."""
        kept = self._less_the_withdrawn("typed")
        in_force = (*kept, self._new.number) if new_shares else kept
        wanted = typed_over(
            self.recalculated, self._typed(kept) | new_shares, self.booked.line.terms
        )
        moved = less(wanted, added_up(self._layer("typed")))
        if (
            in_force != self.holding("typed")
            or any(moved.amounts.values())
            or any(moved.sums.values())
        ):
            self._add(replace(self._blank(in_force), kind="typed", shares=new_shares), moved)
