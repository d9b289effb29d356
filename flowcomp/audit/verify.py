"""Reads a proof of either format, and brings it before the checker."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flowcomp.audit import proof_format_1, proof_format_2
from flowcomp.audit.proof_parts import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_CORRECTIONS,
    MAX_ROWS,
    MAX_SETTINGS,
    Contents,
    UnsoundError,
    no_proof,
)
from flowcomp.audit.proof_readings import key_of
from flowcomp.checker import signatures
from flowcomp.checker.evidence import BreachError, Rows, SettingsFrom
from flowcomp.checker.proof import Checked, Evidence, check_proof
from flowcomp.checker.settings import Settings
from flowcomp.errors import InputError, JobError, NotOurProofError

NEWEST_RULES = 3
_JUNK = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError)


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            start = file.read(32)
            if not start.startswith((proof_format_1.MAGIC, proof_format_2.MAGIC)):
                raise no_proof(path)
            if path.is_file() and path.stat().st_size > MAX_BYTES:
                raise UnsoundError(f"it is larger than any proof, {MAX_BYTES} bytes")
            data = start + b"".join(_chunks(file))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return data


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    """A pipe does not tell its size."""
    for _ in range(MAX_BYTES // 1_000_000 + 1):
        if not (chunk := file.read(1_000_000)):
            return
        yield chunk
    raise UnsoundError(f"it is larger than any proof, {MAX_BYTES} bytes")


@contextmanager
def _as_unsound() -> Iterator[None]:
    """Whatever a stranger's file makes go wrong."""
    try:
        yield
    except (UnsoundError, NotOurProofError):
        raise
    except BreachError as breach:
        raise UnsoundError(str(breach)) from None
    except proof_format_2.Reader.DAMAGE:
        raise UnsoundError("the file has been changed or cut short; ask for it again") from None
    except (*_JUNK, RecursionError, StopIteration, RuntimeError, OSError, JobError) as error:
        raise UnsoundError(f"it holds something that no station writes: {error!r:.200}") from None


def _rows(contents: Contents) -> tuple[Rows | None, str | None]:
    """And the digest that they lead to."""
    parts: list[Rows] = []
    known: dict[str, Settings] = {}
    digest, cells = None, 0
    for stretch in contents.stretches:
        if stretch.settings not in known:
            known[stretch.settings] = Settings(
                key_of(stretch.settings), json.loads(stretch.settings)
            )
        settings, columns = known[stretch.settings], dict(stretch.columns)
        if settings["rules"] > NEWEST_RULES:
            raise NotOurProofError("it was calculated by newer rules than these; upgrade flowcomp")
        if settings["rules"] < (2 if contents.lines is None else 3) or (
            parts and parts[-1].next_row != stretch.first_row
        ):
            raise UnsoundError("its readings are not those that its settings need")
        before = stretch.digest_before if digest is None else digest
        digest = signatures.row_digests(
            before, settings["rules"], stretch.settings, stretch.first_row, columns
        )[-1]
        time_ms, clock_ms, marks, age_ms = (
            columns.pop(name).astype(np.int64) for name in signatures.TIMING
        )
        parts.append(
            Rows(
                stretch.first_row,
                time_ms,
                clock_ms,
                marks,
                age_ms,
                columns,
                [SettingsFrom(0, settings)],
            )
        )
        cells += time_ms.size * len(stretch.columns)
        if (
            parts[-1].next_row - parts[0].first_row > MAX_ROWS
            or cells > MAX_CELLS
            or len(known) > MAX_SETTINGS
        ):
            raise UnsoundError("it has more readings or settings than any proof")
    return Rows.joined(parts) if parts else None, digest


def _evidence(data: bytes, name: str, keys: Collection[str], is_member: bool = False) -> Evidence:
    """The law Signed is applied here, so that nothing unsigned gets further."""
    reader = proof_format_2.Reader(data, name) if data.startswith(proof_format_2.MAGIC) else None
    contents = reader.contents() if reader else proof_format_1.read(data, name)
    if len(contents.corrections) > MAX_CORRECTIONS:
        raise UnsoundError("it has more corrections than any proof")
    record, *corrections = map(signatures.signed_record, (contents.record, *contents.corrections))
    for key in (one.key for one in (record, *corrections)):
        if keys and key not in keys:
            raise UnsoundError(f"it is signed by the key {key}, which is not the one expected")
        if key != record.key and not keys:
            raise UnsoundError(
                f"a correction is signed by another key, {key}; if the station has told you "
                "of a new key, give both with --key"
            )
    signatures.signed(record, contents.events, contents.lines, None)
    rows, digest = _rows(contents)
    is_a_group = bool(record.body["terms"]["members"])
    if is_a_group != (rows is None) or (is_a_group and (is_member or not reader)):
        raise UnsoundError("its readings are not those that its record needs")
    signatures.signed(record, contents.events, None, digest)
    members = []
    if reader:
        for member in reader.members() if is_a_group else ():
            members.append(
                check_proof(_evidence(member, name, keys or {record.key}, is_member=True))
            )
        reader.check_the_rest(contents)
    adjustments = [list(map(str, one.get("adjustments", ()))) for one in contents.corrections]
    return Evidence(
        record, corrections, json.loads(contents.events), contents.lines, rows, members, adjustments
    )


def read_evidence(path: Path) -> Evidence:
    data = read_file(path)
    with _as_unsound():
        return _evidence(data, str(path), ())


def verify(path: Path, keys: Collection[str]) -> Checked:
    """`keys` are the fingerprints that may have signed; with none, any one may."""
    data = read_file(path)
    with _as_unsound():
        return check_proof(_evidence(data, str(path), keys))
