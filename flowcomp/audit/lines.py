"""Holds a run's stored lines against each other, and against those that its readings give."""

from flowcomp.audit import compare
from flowcomp.audit.chain import AuditError
from flowcomp.metering.ledger.line import Line
from flowcomp.metering.ledger.totals import minus
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader


class LineAudit:
    """`breaks` are the records that declare a loss, before which lines may be missing."""

    def __init__(self, log: LogReader, run: StoredRun, breaks: list[int]) -> None:
        self._run, self._breaks = run, breaks
        self._stored = log.lines(run.id)
        self._upcoming = next(self._stored, None)
        self._last_seq = 0
        self._last: Line | None = None

    def _fail(self, number: int, what: str) -> AuditError:
        return AuditError(f"run '{self._run.name}', line {number} of the ledger: {what}")

    def _take_up_to(self, number: int) -> Line | None:
        """Returns the last one taken."""
        while self._upcoming:
            (seq, line), last = self._upcoming, self._last
            if line.number > number:
                break
            if not any(self._last_seq < at < seq for at in self._breaks):
                if line.number != (expected := last.number + 1 if last else 1):
                    raise self._fail(expected, f"record {seq} has line {line.number} in its place")
                if last and any(minus(line.opening, last.closing).values()):
                    raise self._fail(line.number, "it does not open where the last closed")
            self._last_seq, self._last, self._upcoming = seq, line, next(self._stored, None)
        return self._last

    def check(self, ours: Line, slack: int) -> None:
        stored = self._take_up_to(ours.number)
        if stored and stored.number == ours.number:
            if wrong := compare.difference(ours, stored, slack):
                raise self._fail(ours.number, wrong)
        elif not self._breaks:
            raise self._fail(ours.number, "its record is missing")

    def check_the_rest(self) -> None:
        ledger = self._run.state.ledger
        number = ledger.number if ledger else 0
        last = self._take_up_to(number)
        if self._upcoming:
            raise self._fail(number + 1, "the readings give no such line")
        if (last.number if last else 0) != number and not self._breaks:
            raise self._fail(number, "its record is missing")
