"""Holds a group's records against its members', which have been audited by then."""

import json
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import Any

from flowcomp.audit.chain import AuditError, Findings, Vouched
from flowcomp.audit.corrections import CorrectionAudit
from flowcomp.audit.ledger import period_body, unstored_lines
from flowcomp.checker import sums
from flowcomp.checker.evidence import (
    ONE,
    BreachError,
    Line,
    Totals,
    exact,
    period_of,
)
from flowcomp.metering.ledger.totals import minus
from flowcomp.metering.periods import groups
from flowcomp.metering.periods.calendar import FIRST_KINDS, KINDS
from flowcomp.store import encoding
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader


def _is_same(a: Totals, b: Totals) -> bool:
    return not any(minus(a, b).values())


class GroupAudit:
    def __init__(self, log: LogReader, run: StoredRun, found: Findings, vouched: Vouched) -> None:
        self._log, self._run, self._found, self._vouched = log, run, found, vouched
        self._runs = {one.id: one for one in log.runs()}
        self._closings = cache(self._read_closings)

    def _read_closings(self, run: int, total: str) -> dict[int, list[Totals]]:
        """A member's running totals at the end of each line and period, by one of them."""
        records = self._log.records_of(run, (encoding.LINE, "hour", "batch"))
        bodies = (period_body(one.record.body) for one in records)
        stored = ({name: exact(text) for name, text in body["closing"].items()} for body in bodies)
        member, found = self._runs[run], dict[int, list[Totals]]()
        unstored = (line.closing for line in unstored_lines(member))
        for totals in chain([{}, member.state.totals], stored, unstored):
            found.setdefault(totals.get(total, 0), []).append(totals)
        return found

    def _is_at_its_row(self, period: Line, run: int, end: Totals, row: int) -> bool:
        """Where no line ends there, as under release 2: by that row's totals, if it is kept."""
        block = self._log.block_before(run, row)
        if block is None or row - block.first_row > block.columns["time_ms"].size:
            return True
        on_the_row = {
            name: block.columns[name][row - block.first_row - 1]
            for name in period.quantities
            if name in block.columns
        }
        return all(
            abs(end.get(name, 0) / ONE - x) <= 1e-9 + 1e-12 * x for name, x in on_the_row.items()
        )

    def _is_its_members(
        self, period: Line, part: dict[str, Any], side: str, row: int | None
    ) -> bool:
        run, end, total = part["member"]["run"], part[side], period.quantities[0]
        closings = self._closings(run, total).get(end.get(total, 0), ())
        if any(sums.is_at(end, totals, period) for totals in closings):
            return True
        return row is not None and self._is_at_its_row(period, run, end, row)

    def _check(self, period: Line, last: Line | None, places: dict[int, Totals]) -> None:
        sums.summed_group(period)
        if self._vouched.breaks:  # its members' records may be among what was lost
            return
        may_begin = period.kind == "shift" or not (last or period.kind in FIRST_KINDS)
        if not (may_begin or _is_same(period.opening, last.closing if last else {})):
            raise BreachError("Complete", period.name, "it does not open where the last closed")
        for part in period.body["parts"]:
            run = part["member"]["run"]
            goes_on = _is_same(part["opening"], places.get(run, {}))
            if part["from_row"] is not None or (may_begin and not goes_on):
                goes_on = self._is_its_members(period, part, "opening", part["from_row"])
            if not (goes_on and self._is_its_members(period, part, "closing", part["to_row"])):
                what = f"what it has of '{part['member']['name']}' is not what that run's log has"
                raise BreachError("Summed", period.name, what)
            places[run] = part["closing"]

    def _open_periods(self) -> Iterator[Line]:
        if (state := self._run.state.group_state) is None:
            return
        if state.terms != self._run.spec.terms:
            raise AuditError(f"group '{self._run.name}': its state is not that of its settings")
        present, states = (
            groups.GroupTotaliser(state),
            {id: one.state for id, one in self._runs.items()},
        )
        present.close_all(states, groups.last_time_ms(state.terms, states, state.since_ms))
        for period in present.closed:
            body = json.loads(encoding.period_record(period, 0, "", "UTC").body)
            yield period_of(body, f"the present state ({period.kind})")

    def _run_kind(self, kind: str, still_open: list[Line]) -> None:
        last, places = None, dict[int, Totals]()
        for seq, _, record in self._log.records_of(self._run.id, (kind,)):
            period = period_of(json.loads(record.body), f"record {seq} ({kind})")
            self._check(period, last, places)
            last = period
            self._found.periods += 1
        for period in (one for one in still_open if one.kind == kind):
            self._check(period, last, places)
            last = period
        totals = self._run.state.totals
        is_the_last = kind in FIRST_KINDS and not (still_open or self._vouched.breaks)
        if is_the_last and not _is_same(totals, last.closing if last else {}):
            raise AuditError(
                f"group '{self._run.name}': its totals are not those of its last {kind}"
            )

    def run(self) -> None:
        still_open = list(self._open_periods())
        try:
            for kind in KINDS:
                self._run_kind(kind, still_open)
            CorrectionAudit(self._log, self._run, self._found, self._vouched).run(
                has_formulas=False
            )
        except BreachError as breach:
            raise AuditError(f"group '{self._run.name}', {breach}") from None
        if encoding.has_true_check(self._log.state_text(self._run.id), "") is False:
            raise AuditError(
                f"group '{self._run.name}': its state has been changed since it was stored"
            )
