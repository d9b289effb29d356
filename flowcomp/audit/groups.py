"""Holds a group's records against its members', which have been audited by then."""

from collections.abc import Iterator
from functools import cache
from itertools import chain

from flowcomp.audit import compare
from flowcomp.audit.chain import AuditError, Findings, Vouched
from flowcomp.metering.ledger.totals import Totals, minus
from flowcomp.metering.periods import groups
from flowcomp.metering.periods.record import KINDS, Part, Period
from flowcomp.metering.run import calculate
from flowcomp.store import encoding
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader


def _is_same(a: Totals, b: Totals) -> bool:
    return not any(minus(a, b).values())


class GroupAudit:
    def __init__(self, log: LogReader, run: StoredRun, found: Findings, vouched: Vouched) -> None:
        self._log, self._run, self._found, self._vouched = log, run, found, vouched
        self._states = {one.id: one.state for one in log.runs()}
        self._closings = cache(self._read_closings)

    def _read_closings(self, run: int, kind: str) -> dict[int, list[Totals]]:
        """Of a member's records, by their end."""
        found: dict[int, list[Totals]] = {}
        for _, _, period in self._log.periods(run, kind):
            found.setdefault(period.end_ms, []).append(period.closing)
        return found

    def _totals_after(self, run: int, rows: int) -> Iterator[Totals]:
        """As the row left them, and as a removal did. Nothing, if those readings are gone."""
        if rows in (0, self._states[run].rows):
            yield self._states[run].totals if rows else {}
        query = "SELECT max(first_row) FROM samples WHERE run = ? AND first_row <= ?"
        query += " AND opening IS NOT NULL"
        for at in (rows, rows - 1):
            (start,) = self._log.sql.execute(query, (run, at)).fetchone()
            stored = next(self._log.blocks(run, from_row=start or 0), None)
            if start is not None and stored and stored.opening:
                state, readings = (
                    encoding.read_state(stored.opening),
                    encoding.readings_of(stored.columns),
                )
                if 0 < rows - start <= len(readings):
                    state, _ = calculate(
                        self._log.spec(stored.settings), state, readings[: rows - start], False
                    )
                if state.rows == rows:
                    yield state.totals

    def _end_problem(self, period: Period, part: Part, totals: Totals, row: int | None) -> bool:
        assert period.terms
        if row is None:
            by_end = self._closings(part.member.run, "batch" if period.kind == "batch" else "hour")
            ends = [period.end_ms] if period.end_ms in by_end else []
            theirs = (
                one for end in (*ends, *by_end) if end <= period.end_ms for one in by_end[end]
            )
            return not any(_is_same(groups.kept(period.terms, one), totals) for one in theirs)
        known = [groups.kept(period.terms, one) for one in self._totals_after(part.member.run, row)]
        slack = int(max(map(abs, totals.values()), default=0) * compare.TOLERANCE)
        return bool(known) and all(
            compare.difference({"totals": one}, {"totals": totals}, slack) for one in known
        )

    def _problem(
        self, period: Period, last: Period | None, places: dict[int, Totals]
    ) -> str | None:
        if period.terms is None or {(p.member.run, p.member.sign) for p in period.parts} - {
            (m.run, m.sign) for m in period.terms.members
        }:
            return "its parts are not its members'"
        if wrong := compare.difference(
            groups.record(period, period.terms, period.opening), period, 0
        ):
            return wrong.replace("the readings give", "its parts give")
        if self._vouched.breaks:  # its members' records may be among what was lost
            return None
        if not _is_same(period.opening, last.closing if last else {}):
            return "it does not open where the last closed"
        for part in period.parts:
            if part.from_row is None:
                is_wrong = not _is_same(part.opening, places.get(part.member.run, {}))
            else:
                is_wrong = self._end_problem(period, part, part.opening, part.from_row)
            if is_wrong or self._end_problem(period, part, part.closing, part.to_row):
                return f"what it has of '{part.member.name}' is not what that run's log has"
            places[part.member.run] = part.closing
        return None

    def run(self) -> None:
        state = self._run.state
        present = groups.GroupTotaliser(state.group_state) if state.group_state else None
        if present:
            terms, since_ms = present.group_state.terms, present.group_state.since_ms
            if terms != self._run.spec.terms:
                raise AuditError(f"group '{self._run.name}': its state is not that of its settings")
            present.close_all(self._states, groups.last_time_ms(terms, self._states, since_ms))
        for kind in KINDS:
            last, places = None, dict[int, Totals]()
            stored = (
                (f"record {seq}", one) for seq, _, one in self._log.periods(self._run.id, kind)
            )
            still_open = [
                ("the present state", one)
                for one in (present.closed if present else ())
                if one.kind == kind
            ]
            for where, period in chain(stored, still_open):
                if wrong := self._problem(period, last, places):
                    raise AuditError(f"group '{self._run.name}', {where} ({kind}): {wrong}")
                last = period
                self._found.periods += where != "the present state"
            if not (
                present
                or self._vouched.breaks
                or _is_same(state.totals, last.closing if last else {})
            ):
                raise AuditError(
                    f"group '{self._run.name}': its totals are not those of its last {kind}"
                )
