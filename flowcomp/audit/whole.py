"""The audit from end to end: the chain, the tables, each run, and each correction."""

from collections.abc import Callable

from flowcomp.audit import compare
from flowcomp.audit.chain import AuditError, Findings, check_chain
from flowcomp.audit.corrections import ReadingsGoneError, revise
from flowcomp.audit.groups import GroupAudit
from flowcomp.audit.recompute import RunAudit
from flowcomp.audit.tables import check_documents, check_tables
from flowcomp.errors import InputError
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader
from flowcomp.store.schema import DamagedLogError


def _check_corrections(log: LogReader, run: StoredRun, found: Findings) -> None:
    for seq, _, correction in log.corrections(run.id):
        where = f"run '{run.name}', record {seq} (correction)"
        hash, original = log.period_at(correction.corrects)
        if hash != correction.corrected_hash:
            raise AuditError(f"{where}: it names another record {correction.corrects}")
        try:
            ours = revise(log, run, correction.corrects, original, correction.adjustment)
        except ReadingsGoneError:
            found.notes.append(f"{where}: its readings are gone, so it was not recomputed")
            continue
        largest = max((abs(ours.amount(name)) for name in ours.closing), default=0)
        if wrong := compare.difference(ours, correction.period, int(largest * compare.TOLERANCE)):
            raise AuditError(f"{where}: {wrong}")
        found.corrections += 1


def audit(
    log: LogReader, known_head: str | None = None, advance: Callable[[int], None] = lambda _: None
) -> Findings:
    """Raises `AuditError` at the first difference."""
    place = ""
    try:
        found, vouched = check_chain(log, known_head)
        check_documents(log, vouched)
        check_tables(log, vouched)
        for run in sorted(log.runs(), key=lambda run: bool(run.spec.group)):
            place = f"run '{run.name}': "
            if run.spec.group:
                GroupAudit(log, run, found, vouched).run()
            else:
                RunAudit(log, run, found, vouched).run(advance)
                _check_corrections(log, run, found)
    except (DamagedLogError, InputError) as error:
        raise AuditError(f"{place}{error}") from None
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
        raise AuditError(f"{place}the log holds something that it cannot have: {error!r}") from None
    if seq := found.false_signature:
        raise AuditError(f"record {seq} is no true signature of the record before it")
    return found
