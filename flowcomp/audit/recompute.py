"""Recomputes one run's results, totals and archives from its raw readings."""

from collections.abc import Callable
from dataclasses import replace
from zoneinfo import ZoneInfoNotFoundError

from flowcomp.audit import compare, counts
from flowcomp.audit.chain import AuditError, Findings, Vouched
from flowcomp.audit.lines import LineAudit
from flowcomp.audit.tables import block_problem
from flowcomp.audit.zones import StoredBounds
from flowcomp.common import dates
from flowcomp.metering.ledger import counter_balance, totals
from flowcomp.metering.ledger.line import Closed, Line, periods_among
from flowcomp.metering.periods.record import KINDS, Period
from flowcomp.metering.results import TOTALS, amount_name
from flowcomp.metering.run import calculate, close
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.store import encoding
from flowcomp.store.contents import StoredRun
from flowcomp.store.digest import digests
from flowcomp.store.reader import LogReader, SampleBlock


def _time(time_ms: float, zone: str) -> str:
    try:
        return dates.iso(int(time_ms), zone)
    except ZoneInfoNotFoundError:
        return dates.iso(int(time_ms), "UTC")


def _moved(a: totals.Totals, b: totals.Totals) -> totals.Totals:
    return {name: amount for name, amount in totals.minus(a, b).items() if amount}


class RunAudit:
    def __init__(self, log: LogReader, run: StoredRun, found: Findings, vouched: Vouched) -> None:
        self._log, self._run, self._found, self._vouched = log, run, found, vouched
        self._bounds = StoredBounds(log, run)
        self._archives = {kind: log.period_records(run.id, kind) for kind in KINDS}
        self._next = {kind: self._read_archive(kind) for kind in KINDS}
        self._last: dict[str, tuple[int, Period]] = {}
        self._lines = LineAudit(log, run, vouched.breaks)
        self._slack = 0
        # The last block, with its settings and the state that it began from.
        self._before: tuple[SampleBlock, RunSpec, RunState] | None = None

    def _fail(self, where: str, what: str | None) -> None:
        if what:
            raise AuditError(f"run '{self._run.name}', {where}: {what}")

    def _read_archive(self, kind: str) -> tuple[int, Period] | None:
        if (record := next(self._archives[kind], None)) is None:
            return None
        seq, _, body = record
        period = encoding.read_period(body)
        self._fail(f"record {seq} ({kind})", counts.record_problem(body, period))
        self._found.balances += period.balance is not None
        return seq, period

    def _take_archive(self, kind: str) -> tuple[int, Period]:
        upcoming = self._next[kind]
        assert upcoming is not None
        seq, period = upcoming
        last_seq, last = self._last.get(kind, (0, None))
        excused = any(last_seq < at < seq for at in self._vouched.breaks)
        if _moved(period.opening, last.closing if last else {}) and not excused:
            self._fail(f"record {seq}", f"this {kind} does not open where the last closed")
        self._last[kind], self._next[kind] = upcoming, self._read_archive(kind)
        return upcoming

    def _closes_before(self, kind: str, row: int) -> bool:
        upcoming = self._next[kind]
        return upcoming is not None and upcoming[1].closed_by_row < row

    def _check_closed(self, period: Period, digest: str, zone: str) -> None:
        if not self._closes_before(period.kind, period.closed_by_row + 1):
            if not self._vouched.breaks:
                where = f"the {period.kind} from {_time(period.start_ms, zone)}"
                self._fail(where, "its record is missing")
            return
        seq, stored = self._take_archive(period.kind)
        where, ours = f"record {seq} ({period.kind})", replace(period, proof=stored.proof)
        self._fail(where, compare.difference(ours, stored, self._slack))
        if stored.proof.get("readings", "") != digest:
            self._fail(where, "the readings before it are not those that it was made from")
        self._found.periods += 1

    def _check_lines(self, closed: list[Closed]) -> None:
        for line in closed:
            if isinstance(line, Line):
                self._lines.check(line, self._slack)
                self._found.lines += 1

    def _note_unexplained(self, state: RunState, stored: RunState) -> None:
        moved = _moved(stored.totals, state.totals)
        amounts = [
            f"{amount_name(result.name)} {totals.to_text(moved[result.name], 3)}"
            for result in TOTALS
            if result.name in moved
        ]
        if amounts:
            zone = self._run.spec.timezone
            span = " to ".join(_time(one.time_ms, zone) for one in (state, stored) if one.time_ms)
            batches = sorted({number for number in (state.batch, stored.batch) if number})
            self._found.unexplained.append(
                f"run '{self._run.name}', {span}, batch {' to '.join(map(str, batches))}: "
                f"no readings explain {', '.join(amounts)}"
            )

    def _pass_over(self, state: RunState, stored: RunState, where: str) -> None:
        """Rows may be absent only where the chain says that they were pruned or lost."""
        kept_from = self._vouched.kept_from.get(self._run.id, 0)
        row = max(state.rows, kept_from)
        for first, following in sorted(self._vouched.lost_rows[self._run.id]):
            row = max(row, following) if first <= row else row
        if not state.rows < stored.rows <= row:
            self._fail(where, f"rows {state.rows} to {stored.rows - 1} are missing")
        if state.rows >= kept_from:
            self._note_unexplained(state, stored)
        for period in stored.periods:
            if _moved(period.closing, stored.totals).keys() - {counter_balance.PENDING}:
                amounts = "".join(f"; {text}" for text in self._found.unexplained[-1:])
                self._fail(where, f"its totals are not those of its open {period.kind}{amounts}")

    def _resume(self, state: RunState, stored: RunState, where: str) -> None:
        """Check a stored state against ours, or pass over rows that the chain says are gone."""
        if stored.rows != state.rows:
            self._pass_over(state, stored, where)
        elif self._before:
            block, spec, opening = self._before
            self._fail(where, counts.group_problem(spec, block.columns, opening, stored))
            if not stored.periods:  # the run was removed after that row
                state, closed, _ = close(spec, state, stored.knows_its_meter, self._bounds)
                self._check_lines(closed)
                for period in periods_among(closed):
                    self._check_closed(period, state.digest, spec.timezone)
        if stored.rows == state.rows:
            self._fail(where, compare.difference(state, stored, self._slack))
        for kind in KINDS:
            while self._closes_before(kind, stored.rows + (not stored.periods and stored.rows > 0)):
                upcoming = self._next[kind]
                if stored.rows == state.rows and upcoming:
                    if upcoming[1].closed_by_row == stored.rows:
                        break  # the next row closes it
                    self._fail(f"record {upcoming[0]}", f"the readings give no such {kind}")
                self._take_archive(kind)

    def _check_digests(self, block: SampleBlock, after_rows: list[str]) -> None:
        sealed = self._vouched.digests[self._run.id]
        for rows in sealed.keys() & range(
            block.first_row + 1, block.first_row + len(after_rows) + 1
        ):
            if sealed[rows] != after_rows[rows - block.first_row - 1]:
                self._fail(
                    f"row {rows - 1}", "the readings up to it are not those that were sealed"
                )

    def _check_block(self, state: RunState, block: SampleBlock) -> RunState:
        where = f"row {block.first_row}"
        if block.opening is None:
            self._fail(where, f"rows before it, from {state.rows}, are missing")
        opening = encoding.read_state(block.opening or "")
        if opening.rows != block.first_row:
            self._fail(where, f"its stored state is that of row {opening.rows}")
        self._fail(where, block_problem(block))
        self._resume(state, opening, f"the state before {where}")
        if block.settings not in self._vouched.documents:
            self._fail(where, f"no event records the settings {block.settings}")
        spec, readings = self._log.spec(block.settings), encoding.readings_of(block.columns)
        if odd := readings.values.keys() ^ set(spec.columns):
            self._fail(where, f"the column raw_{min(odd)} is missing, or does not belong there")
        self._bounds.move_to(block.first_row, spec.rules)
        after, results = calculate(
            spec, opening, readings, bounds=self._bounds, settings=block.settings
        )
        added = max(map(abs, totals.minus(after.totals, opening.totals).values()), default=0)
        self._slack = int(added * compare.TOLERANCE) + len(readings)
        if wrong := compare.row_difference(block.columns, results, self._slack):
            time = _time(block.columns["time_ms"][wrong[0]], spec.timezone)
            self._fail(f"row {block.first_row + wrong[0]} at {time}", wrong[1])
        after_rows = digests(opening.digest, spec.rules, block.settings, readings)
        for period in results.closed:
            digest = after_rows[period.closed_by_row - block.first_row]
            self._check_closed(period, digest, spec.timezone)
        self._check_lines(results.records)
        self._check_digests(block, after_rows)
        self._found.rows += len(readings)
        self._before = block, spec, opening
        return replace(after, digest=after_rows[-1])

    def run(self, advance: Callable[[int], None]) -> None:
        state, present = RunState(), self._run.state
        for block in self._log.blocks(self._run.id):
            state = self._check_block(state, block)
            advance(state.rows - block.first_row)
        self._resume(state, present, "the present state")
        for seq, period in filter(None, self._next.values()):
            self._fail(f"record {seq}", f"the readings give no such {period.kind}")
        self._lines.check_the_rest()
        if present.rows < max(self._vouched.digests[self._run.id], default=0):
            self._fail("the present state", f"rows from {present.rows} on are missing")
        if present.time and present.time.clock_ms != self._run.clock_ms:
            self._fail("the present state", "its clock is not that of its last row")
        self._found.notes += [
            f"this machine's rules for {zone} differ from the station's; the station's were used"
            for zone in sorted(self._bounds.zones_that_differ)
        ]
