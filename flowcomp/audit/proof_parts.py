"""What a proof holds, in either format. It is untrusted input, so every size is bounded."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flowcomp.errors import JobError, NotOurProofError
from flowcomp.metrology.arrays import Floats

MAX_BYTES = 300_000_000
MAX_ROWS = 20_000_000
MAX_CELLS = 250_000_000
MAX_SETTINGS = 50_000
MAX_CORRECTIONS = 5000
ASK_AGAIN = "if a program has saved a file in it anew, ask for the proof again"


class UnsoundError(JobError):
    """It is a proof, but it does not hold."""


class Stretch(NamedTuple):
    """Consecutive rows under one set of settings."""

    settings: str  # their text
    first_row: int
    columns: dict[str, Floats]
    digest_before: str = ""  # a proof keeps the first stretch's only
    opening: str = ""  # the state before it, which format 1 carries and nothing believes


class Contents(NamedTuple):
    record: dict[str, Any]  # with the hash before it, and its signature
    corrections: list[dict[str, Any]]  # likewise its revisions, each with its `adjustments`
    events: str
    lines: Sequence[str] | None
    stretches: Iterable[Stretch]


def no_proof(name: object) -> NotOurProofError:
    return NotOurProofError(f"{name} is not a flowcomp proof; 'flowcomp proof' writes one")
