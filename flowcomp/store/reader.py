"""Reads a log, also while the daemon writes it. One reader sees one moment of the file."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import groupby, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowcomp.common.dates import DAY_MS, EARLIEST_MS, LATEST_MS
from flowcomp.errors import InputError, JobError, suggest
from flowcomp.metering.ledger.line import Line
from flowcomp.metering.periods.record import LineRange, Period
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.arrays import Floats
from flowcomp.store import encoding, signatures
from flowcomp.store.backup import check_integrity, copy_log
from flowcomp.store.contents import GENESIS, RevisionRecord, StoredRun
from flowcomp.store.digest import chunks_digest
from flowcomp.store.encoding import Record
from flowcomp.store.schema import DamagedLogError, is_log, is_read_unlocked, open_for_reading

_BLOCKS_IN_A_TURN = 16


class Chunk(NamedTuple):
    """What a row of `samples` says of its data, and how many rows that really has."""

    first_row: int
    rows: int
    first_ms: int
    last_ms: int
    clock_ms: int
    trend: str | None
    size: int


class SampleBlock(NamedTuple):
    """Consecutive rows under one set of settings, with the state that they began from."""

    first_row: int
    settings: str
    opening: str | None
    columns: dict[str, Floats]
    chunks: list[Chunk]
    digest: str  # of its chunks as they are stored


class Extent(NamedTuple):
    """Of some stored samples."""

    rows: int
    first_ms: int
    last_ms: int


class Chained(NamedTuple):
    """A record with its place in the chain."""

    seq: int
    hash: str
    record: Record


class Event(NamedTuple):
    seq: int
    time_ms: int
    run: str
    name: str
    details: dict[str, Any]


def join_columns(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
    if any(part.keys() != parts[0].keys() for part in parts):
        raise DamagedLogError("chunks of one block have different columns")
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class LogReader:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self.sql, self.path = connection, path
        self._specs: dict[str, RunSpec] = {}

    def setting(self, key: str) -> Any:
        row = self.sql.execute("SELECT value FROM station WHERE key = ?", (key,)).fetchone()
        try:
            return json.loads(row[0]) if row else None
        except (ValueError, TypeError):
            raise DamagedLogError(f"the station's '{key}' cannot be read") from None

    def document(self, hash: str) -> str:
        row = self.sql.execute("SELECT text FROM documents WHERE hash = ?", (hash,)).fetchone()
        if row is None:
            raise DamagedLogError(f"the settings {hash} are missing")
        return str(row[0])

    def spec(self, hash: str) -> RunSpec:
        if hash not in self._specs:
            self._specs = {
                hash: encoding.read_spec(self.document(hash))
            }  # the last is often asked again
        return self._specs[hash]

    def runs(self) -> list[StoredRun]:
        rows = self.sql.execute(
            "SELECT id, name, number, settings, boot, clock_ms, state FROM runs ORDER BY number"
        )
        return [
            StoredRun(id, name, n, self.spec(hash), boot, ms, encoding.read_state(state))
            for id, name, n, hash, boot, ms, state in rows.fetchall()
        ]

    def runs_named(self, name: str | None) -> list[StoredRun]:
        """That run, or all of them for None."""
        runs = self.runs()
        if name is not None and name not in (names := [run.name for run in runs]):
            raise InputError(f"{self.path} has no run '{name}'; {suggest(name, names)}")
        return [run for run in runs if name in (None, run.name)]

    def only_run(self, name: str | None) -> StoredRun:
        """That run, or for None the one that is no group."""
        runs = [run for run in self.runs_named(name) if name or not run.spec.group]
        if len(runs) != 1:
            names = ", ".join(run.name for run in runs)
            raise InputError(f"{self.path} has runs {names}; choose one with --run")
        return runs[0]

    def head(self) -> tuple[int, str]:
        row = self.sql.execute("SELECT seq, hash FROM records ORDER BY seq DESC").fetchone()
        return (row[0], row[1]) if row else (0, GENESIS)

    def blocks(
        self, run: int, from_ms: int = EARLIEST_MS, to_ms: int = LATEST_MS, from_row: int = 0
    ) -> Iterator[SampleBlock]:
        """Those with rows between two times, in the order in which the rows were taken."""
        stored = self.sql.execute(
            "SELECT settings, opening, data, first_row, rows, first_ms, last_ms, clock_ms, trend"
            " FROM samples WHERE run = ? AND first_row >= ? AND last_ms >= ? AND first_ms < ?"
            " ORDER BY first_row",
            (run, from_row or EARLIEST_MS, from_ms, to_ms),
        )
        number, expected = 0, None

        def block_of(chunk: tuple[Any, ...]) -> int:
            nonlocal number, expected
            settings, opening, _, first_row, rows, *_ = chunk
            number += opening is not None or (first_row, settings) != expected
            expected = first_row + rows, settings
            return number

        for _, members in groupby(stored, block_of):
            block = list(members)
            settings, opening, _, first_row, *_ = block[0]
            try:
                parts = [encoding.unpack_samples(chunk[2]) for chunk in block]
                columns = join_columns(parts)
            except DamagedLogError as error:
                raise DamagedLogError(f"{error}, from row {first_row} of the run") from None
            sizes = (next(iter(part.values())).size for part in parts)
            chunks = [Chunk._make((*one[3:], size)) for one, size in zip(block, sizes, strict=True)]
            digest = chunks_digest(one[:3] for one in block)
            yield SampleBlock(first_row, settings, opening, columns, chunks, digest)

    def let_go(self) -> None:
        """End the one moment. A reader that keeps it while it waits makes the daemon's WAL grow."""
        if self.sql.in_transaction:
            self.sql.execute("COMMIT")

    def blocks_in_turns(
        self, run: StoredRun, from_ms: int = EARLIEST_MS, to_ms: int = LATEST_MS
    ) -> Iterator[SampleBlock]:
        """The same, up to the run's last row, for a caller that may pause between them."""
        row = 0
        while row < run.state.rows:
            query = "SELECT min(first_row) FROM samples WHERE run = ?"
            if row and (self.sql.execute(query, (run.id,)).fetchone()[0] or 0) > row:
                raise JobError(f"rows of run '{run.name}' were pruned meanwhile; work on a backup")
            turn = list(islice(self.blocks(run.id, from_ms, to_ms, row), _BLOCKS_IN_A_TURN))
            self.let_go()
            if not turn:
                return
            yield from (block for block in turn if block.first_row < run.state.rows)
            row = turn[-1].first_row + sum(chunk.size for chunk in turn[-1].chunks)

    def extent(self, run: int, from_ms: int = EARLIEST_MS, to_ms: int = LATEST_MS) -> Extent:
        """Of the chunks that have rows between two times. With none, all its figures are 0."""
        found = self.sql.execute(
            "SELECT sum(rows), min(first_ms), max(last_ms) FROM samples"
            " WHERE run = ? AND last_ms >= ? AND first_ms < ?",
            (run, from_ms, to_ms),
        ).fetchone()
        return Extent(*(figure or 0 for figure in found))

    def rows_in_all(self) -> int:
        return int(self.sql.execute("SELECT total(rows) FROM samples").fetchone()[0])

    def first_row_of(self, run: int, seq: int, period: Period) -> int:
        """Of a block that begins before anything was read that the period, record `seq`, holds."""
        earlier = self.sql.execute(
            "SELECT json_extract(body, '$.closed_by_row') FROM records"
            " WHERE kind = ? AND run = ? AND seq < ? ORDER BY seq DESC",
            (period.kind, run, seq),
        ).fetchone()
        if earlier is None:
            return 0
        found = self.sql.execute(
            "SELECT first_row FROM samples WHERE run = ? AND first_row < ? AND first_ms < ?"
            " AND opening IS NOT NULL ORDER BY first_row DESC",
            (run, earlier[0], period.start_ms),
        ).fetchone()
        return int(found[0]) if found else 0

    def block_before(self, run: int, row: int) -> SampleBlock | None:
        query = "SELECT max(first_row) FROM samples WHERE run = ? AND first_row < ?"
        (start,) = self.sql.execute(f"{query} AND opening IS NOT NULL", (run, row)).fetchone()
        return None if start is None else next(self.blocks(run, from_row=start))

    def chain(self, after: int = 0, most: int = -1) -> Iterator[Chained]:
        """The records that follow record `after`."""
        rows = self.sql.execute(
            "SELECT seq, hash, kind, run, time_ms, body FROM records WHERE seq > ?"
            " ORDER BY seq LIMIT ?",
            (after, most),
        )
        return (Chained(seq, hash, Record(*fields)) for seq, hash, *fields in rows)

    def records_of(self, run: int, kinds: tuple[str, ...]) -> Iterator[Chained]:
        rows = self.sql.execute(
            "SELECT seq, hash, kind, run, time_ms, body FROM records"
            " WHERE seq IN (SELECT seq FROM records"
            f" WHERE run = ? AND kind IN ({', '.join('?' * len(kinds))})) ORDER BY seq",
            (run, *kinds),
        )
        return (Chained(seq, hash, Record(*fields)) for seq, hash, *fields in rows)

    def signed_with(self, seq: int, after: int, has_lines: bool) -> tuple[str, list[str] | None]:
        """The events and lines whose digests a period's statement has. Release 2's has no lines."""
        found = self.record_at(seq)
        assert found and found.record.run
        lines = list(signatures.lines_of(self.sql, found.record, after, seq)) if has_lines else None
        announced = None if lines is None else signatures.settings_to_announce(lines)
        return signatures.events_text(self.sql, found.record.run, after, seq, announced), lines

    def state_text(self, run: int) -> str:
        return str(self.sql.execute("SELECT state FROM runs WHERE id = ?", (run,)).fetchone()[0])

    def chunk_rows(self, run: int) -> Iterator[tuple[int, int]]:
        """Each chunk's first row, and how many it says that it has."""
        query = "SELECT first_row, rows FROM samples WHERE run = ? ORDER BY first_row"
        return self.sql.execute(query, (run,))

    def record_at(self, seq: int) -> Chained | None:
        return next((one for one in self.chain(seq - 1, 1) if one.seq == seq), None)

    def corrected_runs(self) -> list[int]:
        query = "SELECT DISTINCT run FROM records WHERE kind = 'correction'"
        return [run for (run,) in self.sql.execute(query)]

    def back_up(self, target: Path) -> None:
        self.let_go()  # SQLite copies outside a transaction only
        copy_log(self.sql, target, as_backup=True)

    def check(self) -> None:
        """Raises if the file is damaged."""
        check_integrity(self.sql)

    def take_turns(self, between_rows: Callable[[], None], must_stop: Callable[[], bool]) -> None:
        """For a reader that shares its process with the cycle."""

        def paced(cursor: object, row: tuple[Any, ...]) -> tuple[Any, ...]:
            between_rows()
            return row

        self.sql.row_factory = paced
        self.sql.set_progress_handler(must_stop, 10_000)

    def settings_used(self, run: int) -> list[str]:
        query = "SELECT DISTINCT settings FROM samples WHERE run = ?"
        return [hash for (hash,) in self.sql.execute(query, (run,))]

    def period_records(
        self,
        run: int,
        kind: str,
        from_ms: int = EARLIEST_MS,
        to_ms: int = LATEST_MS,
        last: int = -1,
    ) -> Iterator[tuple[int, str, str]]:
        """Of periods that begin between two times, oldest first: number, hash and body."""
        where = "FROM records WHERE kind = ? AND run = ? AND time_ms >= ? AND time_ms < ?"
        if last < 0:
            query = f"SELECT seq, hash, body {where} ORDER BY seq LIMIT ?"
        else:
            query = f"SELECT * FROM (SELECT seq, hash, body {where} ORDER BY seq DESC LIMIT ?)"
            query += " ORDER BY seq"
        return self.sql.execute(query, (kind, run, from_ms, to_ms, last))

    def periods(
        self,
        run: int,
        kind: str,
        from_ms: int = EARLIEST_MS,
        to_ms: int = LATEST_MS,
        last: int = -1,
    ) -> Iterator[tuple[int, str, Period]]:
        records = self.period_records(run, kind, from_ms, to_ms, last)
        return ((seq, hash, encoding.read_period(body)) for seq, hash, body in records)

    def lines(
        self, run: int, from_ms: int = EARLIEST_MS, to_ms: int = LATEST_MS
    ) -> Iterator[tuple[int, Line]]:
        """Those that reach into a span of time, in the ledger's order, each with its record."""
        rows = self.sql.execute(
            "SELECT seq, body FROM records WHERE kind = ? AND run = ? AND time_ms < ?"
            " AND (time_ms >= ? OR (json_extract(body, '$.end_ms') > ?)) ORDER BY seq",
            (encoding.LINE, run, to_ms, from_ms, from_ms),
        )
        return ((seq, encoding.read_line(body)) for seq, body in rows)

    def line_headings(self, run: int) -> Iterator[tuple[int, int, str]]:
        """Each line's start, batch and settings."""
        return self.sql.execute(
            "SELECT json_extract(body, '$.start_ms'), json_extract(body, '$.heading.batch'),"
            " json_extract(body, '$.heading.settings') FROM records WHERE kind = ? AND run = ?"
            " ORDER BY seq",
            (encoding.LINE, run),
        )

    def entries(self, run: int) -> Iterator[dict[str, Any]]:
        """The events of entries and of reloads that changed a run, each with its time."""
        rows = self.sql.execute(
            "SELECT time_ms, body FROM records WHERE kind = 'event' AND run = ?"
            " AND json_extract(body, '$.event') IN ('entry', 'run_settings') ORDER BY seq",
            (run,),
        )
        return (json.loads(body) | {"time_ms": time_ms} for time_ms, body in rows)

    def lines_around_gaps(self, run: int, unstored: list[Line]) -> Iterator[tuple[Line, Line]]:
        """Where the numbers skip. `unstored` may have the line that would be stored next."""
        query = "SELECT json_extract(body, '$.number'), seq FROM records WHERE kind = ? AND run = ?"
        seq_of = dict(self.sql.execute(f"{query} ORDER BY seq", (encoding.LINE, run)).fetchall())

        def line(number: int) -> Line:
            found = self.record_at(seq_of[number]) if number in seq_of else None
            return encoding.read_line(found.record.body) if found else unstored[0]

        for before, after in pairwise([*seq_of, *(one.number for one in unstored)]):
            if after > before + 1:
                yield line(before), line(after)

    def periods_before_the_ledger(self, run: int) -> int | None:
        """When the last of the run's periods ended that were logged before its first line."""
        (end_ms,) = self.sql.execute(
            "SELECT max(json_extract(body, '$.end_ms')) FROM records WHERE run = :run"
            " AND kind IN ('hour', 'day', 'batch') AND seq < (SELECT min(seq) FROM records"
            " WHERE kind = :line AND run = :run)",
            {"run": run, "line": encoding.LINE},
        ).fetchone()
        return None if end_ms is None else int(end_ms)

    def period_at(self, seq: int) -> tuple[str, Period]:
        row = self.sql.execute("SELECT hash, body FROM records WHERE seq = ?", (seq,)).fetchone()
        if row is None:
            raise DamagedLogError(f"record {seq} is missing")
        return row[0], encoding.read_period(row[1])

    def revisions(
        self, run: int, after: int = 0, kind: str = "", of_release_2: bool = False
    ) -> list[tuple[int, str, RevisionRecord]]:
        """Those that follow a record; perhaps of one kind of period, or only release 2's."""
        rows = self.sql.execute(
            "SELECT seq, hash, body FROM records WHERE kind = :revision AND run = :run"
            " AND seq > :after AND (:kind = '' OR json_extract(body, '$.period.kind') = :kind)"
            " AND (NOT :old OR (seq < coalesce((SELECT min(seq) FROM records"
            " WHERE kind = :correction), 1e18))) ORDER BY seq",
            {"run": run, "after": after, "kind": kind, "old": of_release_2}
            | {"revision": encoding.REVISION, "correction": encoding.CORRECTION},
        )
        return [(seq, hash, encoding.read_revision(body)) for seq, hash, body in rows]

    def first_record(self, run: int, kind: str) -> int | None:
        query = "SELECT min(seq) FROM records WHERE kind = ? AND run = ?"
        (seq,) = self.sql.execute(query, (kind, run)).fetchone()
        return None if seq is None else int(seq)

    def has_corrections(self) -> bool:
        query = "SELECT 1 FROM records WHERE kind = ? LIMIT 1"
        return self.sql.execute(query, (encoding.CORRECTION,)).fetchone() is not None

    def records_after(self, after: int, kinds: tuple[str, ...]) -> list[Chained]:
        rows = self.sql.execute(
            "SELECT seq, hash, kind, run, time_ms, body FROM records NOT INDEXED WHERE seq > ?"
            f" AND kind IN ({', '.join('?' * len(kinds))}) ORDER BY seq",
            (after, *kinds),
        )
        return [Chained(seq, hash, Record(*fields)) for seq, hash, *fields in rows]

    def block_starts(self, run: int) -> list[tuple[int, int, int, int]]:
        """Each chunk's first row, its first and last time, and whether it begins a block."""
        return self.sql.execute(
            "SELECT first_row, first_ms, last_ms, opening IS NOT NULL FROM samples WHERE run = ?"
            " ORDER BY first_row",
            (run,),
        ).fetchall()

    def settlements(self, run: int, from_ms: int, to_ms: int) -> Iterator[Line]:
        """The lines of the cases that arose between two times."""
        rows = self.sql.execute(
            "SELECT body FROM records WHERE kind = ? AND run = ? AND time_ms >= ?"
            " AND json_extract(body, '$.heading.case_ms') BETWEEN ? AND ? ORDER BY seq",
            (encoding.LINE, run, from_ms - DAY_MS, from_ms, to_ms),
        )
        return (encoding.read_line(body) for (body,) in rows)

    def lines_numbered(self, run: int, lines: LineRange) -> Iterator[Line]:
        first_batch, last_batch = lines.batches or (0, LATEST_MS)
        rows = self.sql.execute(
            "SELECT body FROM records WHERE kind = ? AND run = ?"
            " AND json_extract(body, '$.number') BETWEEN ? AND ?"
            " AND json_extract(body, '$.heading.batch') BETWEEN ? AND ? ORDER BY seq",
            (
                encoding.LINE,
                run,
                lines.first,
                LATEST_MS if lines.last is None else lines.last,
                first_batch,
                last_batch,
            ),
        )
        return (encoding.read_line(body) for (body,) in rows)

    def events(
        self, from_ms: int = EARLIEST_MS, to_ms: int = LATEST_MS, last: int = -1
    ) -> Iterator[Event]:
        rows = self.sql.execute(
            "SELECT seq, time_ms, name, body FROM (SELECT * FROM records WHERE kind = 'event'"
            " AND time_ms >= ? AND time_ms < ? ORDER BY seq DESC LIMIT ?)"
            " LEFT JOIN runs ON runs.id = run ORDER BY seq",
            (from_ms, to_ms, last),
        )
        for seq, time_ms, run_name, body in rows:
            try:
                details = json.loads(body)
                yield Event(seq, time_ms, run_name or "", details.pop("event"), details)
            except (ValueError, TypeError, KeyError, AttributeError):
                raise DamagedLogError(f"event record {seq} cannot be read") from None


@contextmanager
def read_log(path: Path) -> Iterator[LogReader]:
    if not path.is_file():
        raise InputError(f"there is no log {path}; give the file that log.path names")
    try:
        unlocked, changed_ns = is_read_unlocked(path), path.stat().st_mtime_ns
        with closing(open_for_reading(path)) as connection:
            connection.execute("BEGIN")
            if not is_log(connection, path):
                raise InputError(f"{path} is empty: nothing has been logged yet")
            yield LogReader(connection, path)
        if unlocked and path.stat().st_mtime_ns != changed_ns:
            raise JobError(f"a daemon started on {path} while it was read; run this again")
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_NOTADB:
            raise InputError(
                f"{path} is not a flowcomp log; give the file that log.path names"
            ) from None
        raise DamagedLogError(f"cannot read {path}: {error}") from None
