"""A run's periods as reports list them: each with its record and its corrections."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise

from flowcomp.checker.changes import Change, changes
from flowcomp.checker.settings import Settings
from flowcomp.common import dates
from flowcomp.common.dates import EARLIEST_MS, LATEST_MS
from flowcomp.config.loader import units_in
from flowcomp.metering.ledger.revisions import Corrected, Listed, Revision, group_revisions
from flowcomp.metering.periods import groups
from flowcomp.metering.periods.record import Period
from flowcomp.metering.run import open_lines
from flowcomp.output.changes import describe_change
from flowcomp.output.ledger import ListedLine, missing_between
from flowcomp.store.contents import RevisionRecord, StoredRun
from flowcomp.store.reader import LogReader


def revision_of(seq: int, hash: str, correction: RevisionRecord) -> Revision:
    adjustment = correction.adjustment
    return Revision(
        number=correction.revision,
        by=correction.by,
        reason=correction.reason,
        made_ms=correction.made_ms,
        changes=adjustment.describe(),
        is_adjusted=bool(adjustment.amount or adjustment.reverse_amount),
        period=correction.period,
        record=(seq, hash),
    )


def _corrections_of_runs(log: LogReader, kind: str) -> list[Corrected]:
    found, latest = [], dict[int, Period]()
    for run in log.corrected_runs():
        for seq, hash, one in (one for one in log.revisions(run) if one[2].period.kind == kind):
            before = latest.get(one.corrects) or log.period_at(one.corrects)[1]
            found.append(Corrected(run, before, revision_of(seq, hash, one)))
            latest[one.corrects] = one.period
    return sorted(found, key=lambda one: one.revision.record)


def closed_periods(
    log: LogReader,
    run: StoredRun,
    kind: str,
    from_ms: int = EARLIEST_MS,
    to_ms: int = LATEST_MS,
    last: int = -1,
) -> Iterator[Listed]:
    revisions: dict[int, list[Revision]] = defaultdict(list)
    for seq, hash, one in log.revisions(run.id):
        revisions[one.corrects].append(revision_of(seq, hash, one))
    of_members = _corrections_of_runs(log, kind) if run.spec.group else []
    for seq, hash, period in log.periods(run.id, kind, from_ms, to_ms, last):
        own = revisions.get(seq) or group_revisions(period, of_members)
        yield Listed(run.name, run.spec.timezone, period, (seq, hash), own)


def open_periods(log: LogReader, run: StoredRun, kind: str) -> list[Listed]:
    """The one of that kind, or none while the run is removed."""
    periods: Iterable[Period] = run.state.periods
    if group_state := run.state.group_state:
        periods = groups.so_far(group_state, {one.id: one.state for one in log.runs()}).values()
    name, zone = run.name, run.spec.timezone
    return [Listed(name, zone, period, None, []) for period in periods if period.kind == kind]


def ledger_lines(
    log: LogReader, run: StoredRun, from_ms: int, to_ms: int, with_open: bool
) -> Iterator[ListedLine]:
    """Those that reach into a span of time."""
    for _, line in log.lines(run.id, from_ms, to_ms):
        yield ListedLine(line, is_stored=True)
    for line in open_lines(run.state) if with_open else ():
        if line.filed_ms < to_ms and (line.filed_ms >= from_ms or line.end_ms > from_ms):
            yield ListedLine(line, is_stored=False)


def ledger_notes(log: LogReader, run: StoredRun, from_ms: int, to_ms: int) -> Iterator[str]:
    """What a listing of that time would lack."""
    older = log.periods_before_the_ledger(run.id)
    if run.state.rows and not run.state.ledger:
        yield "it has no lines, as an older release kept all its periods"
    elif older is not None and from_ms < older:
        until = dates.iso(older, run.spec.timezone)
        yield f"periods that had closed by {until} are an older release's, and have no lines"
    for before, after in log.lines_around_gaps(run.id, open_lines(run.state)[:1]):
        if before.end_ms < to_ms and after.end_ms >= from_ms:
            yield missing_between(before, after)


class SettingChanges:
    """For tickets: those within each period, by its lines. An older release's period has none."""

    def __init__(self, log: LogReader) -> None:
        self._log, self._runs = log, {run.name: run for run in log.runs()}
        self._settings = cache(lambda key: Settings(key, json.loads(log.document(key))))
        self._changes = cache(self._of_a_run)

    def _of_a_run(self, run: int) -> list[tuple[int, Change]]:
        """Each with the batch that it came in, or began."""
        stored = next(one for one in self._runs.values() if one.id == run)
        unstored = [
            (one.start_ms, one.heading.batch, one.heading.settings)
            for one in open_lines(stored.state)
        ]
        headings = [one for one in (*self._log.line_headings(run), *unstored) if one[-1]]
        entries = {event["settings"]: event for event in self._log.entries(run)}
        return [
            (batch, change)
            for (_, _, old), (time_ms, batch, new) in pairwise(headings)
            if old != new
            for change in changes(
                [(time_ms, self._settings(key)) for key in (old, new)],
                [entries[new]] if new in entries else [],
            )
        ]

    def __call__(self, listed: Listed) -> list[str]:
        period, own = listed.period, {self._runs[listed.run].id: ""}
        return [
            describe_change(change._replace(member=member), listed.zone)
            for run, member in ({p.member.run: p.member.name for p in period.parts} or own).items()
            for batch, change in self._changes(run)
            if (
                batch == period.batch
                if period.batch and not member
                else period.start_ms <= change.time_ms < period.end_ms
            )
        ]


def units_of(log: LogReader) -> dict[str, str]:
    """Those that the station shows."""
    config = log.setting("config")
    return units_in(log.document(config)) if config else {}
