"""A run's periods as reports list them: each with its record and its corrections."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from flowcomp.common.dates import EARLIEST_MS, LATEST_MS
from flowcomp.config.loader import units_in
from flowcomp.metering.ledger.totals import minus, plus
from flowcomp.metering.periods import groups
from flowcomp.metering.periods.record import Period
from flowcomp.metering.status import Status
from flowcomp.output.periods import Revision
from flowcomp.output.ticket import ticket
from flowcomp.store.contents import Correction, StoredRun
from flowcomp.store.reader import LogReader


class Listed(NamedTuple):
    run: StoredRun
    period: Period
    record: tuple[int, str] | None  # its number and hash in the chain; an open period has none
    revisions: list[Revision]

    @property
    def last_revision(self) -> Revision | None:
        return self.revisions[-1] if self.revisions else None


def revision_of(seq: int, hash: str, correction: Correction) -> Revision:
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


class _Corrected(NamedTuple):
    run: int
    before: Period  # the original, or its revision before this
    revision: Revision


def _corrections_of_runs(log: LogReader, kind: str) -> list[_Corrected]:
    found, latest = [], dict[int, Period]()
    for run in log.corrected_runs():
        for seq, hash, one in (one for one in log.corrections(run) if one[2].period.kind == kind):
            before = latest.get(one.corrects) or log.period_at(one.corrects)[1]
            found.append(_Corrected(run, before, revision_of(seq, hash, one)))
            latest[one.corrects] = one.period
    return sorted(found, key=lambda one: one.revision.record)


def _carried_over(period: Period, corrections: list[_Corrected]) -> list[Revision]:
    """A run's correction revises its groups' periods of the same kind."""
    revisions: list[Revision] = []
    parts, original = {part.member.run: part for part in period.parts}, period
    for run, before, revision in corrections:
        if run not in parts or not (
            original.terms and before.start_ms < period.end_ms and period.start_ms < before.end_ms
        ):
            continue
        part, ours = parts[run], next(one for one in original.parts if one.member.run == run)
        changes = [f"to {part.member.name}, {change}" for change in revision.changes]
        is_within = (
            all(
                ours.opening.get(name, 0) <= before.opening.get(name, 0)
                for name in period.quantities
            )
            and before.end_ms <= period.end_ms
        )
        if is_within:
            moved = groups.kept(original.terms, minus(revision.period.closing, before.closing))
            parts[run] = replace(part, closing=plus(part.closing, moved))
        else:
            why = "NOT in these amounts, as only a part of that period is the group's"
            revision = revision._replace(reason=f"{revision.reason} ({why})")
            period = replace(period, status=period.status | int(Status.GROUP_INEXACT))
        period = groups.record(
            replace(period, parts=tuple(parts.values())), original.terms, period.opening
        )
        revisions.append(
            revision._replace(number=len(revisions) + 1, changes=changes, period=period)
        )
    return revisions


def closed_periods(
    log: LogReader,
    run: StoredRun,
    kind: str,
    from_ms: int = EARLIEST_MS,
    to_ms: int = LATEST_MS,
    last: int = -1,
) -> Iterator[Listed]:
    revisions: dict[int, list[Revision]] = defaultdict(list)
    for seq, hash, one in log.corrections(run.id):
        revisions[one.corrects].append(revision_of(seq, hash, one))
    of_members = _corrections_of_runs(log, kind) if run.spec.group else []
    for seq, hash, period in log.periods(run.id, kind, from_ms, to_ms, last):
        yield Listed(
            run, period, (seq, hash), revisions.get(seq) or _carried_over(period, of_members)
        )


def open_periods(log: LogReader, run: StoredRun) -> Iterable[Period]:
    if group_state := run.state.group_state:
        return groups.so_far(group_state, {one.id: one.state for one in log.runs()}).values()
    return run.state.periods


def units_of(log: LogReader) -> dict[str, str]:
    """Those that the station shows."""
    config = log.setting("config")
    return units_in(log.document(config)) if config else {}


def tickets(
    station: str, listed: Iterable[Listed], units: dict[str, str]
) -> Iterator[dict[str, Any]]:
    """Each original, and after it each of its revisions."""
    for one in listed:
        for revision in (None, *one.revisions):
            later = one.last_revision if revision is not one.last_revision else None
            name, zone = one.run.name, one.run.spec.timezone
            yield ticket(station, name, zone, one.period, one.record, revision, later, units)
