"""`flowcomp verify`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from flowcomp.audit.joints import joints
from flowcomp.audit.proof_file import UnsoundError
from flowcomp.audit.verify import Verified, verify
from flowcomp.cli import common
from flowcomp.common import dates
from flowcomp.errors import InputError, JobError
from flowcomp.metrology.shown_units import PRESETS
from flowcomp.output.events import describe_public_event
from flowcomp.output.files import aligned, open_output
from flowcomp.output.template import render
from flowcomp.output.ticket import NOT_STATED, ticket
from flowcomp.store.keys import fingerprint_of
from flowcomp.store.listing import revision_of

_LISTED_EVENTS = 40


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text.lower())
    if not re.fullmatch(r"[\da-f]{32}|[\da-f]{64}", digits):
        raise InputError("--key takes the station's fingerprint, the 32 hex digits on its tickets")
    return digits if len(digits) == 32 else fingerprint_of(bytes.fromhex(digits))


def _tickets(proof: Verified, units: dict[str, str]) -> list[dict[str, Any]]:
    revisions = [
        revision_of(one.seq, one.hash, correction) for one, correction in proof.corrections
    ]
    station, record = str(proof.signed.statement["station"]), (proof.signed.seq, proof.signed.hash)
    last = revisions[-1] if revisions else None
    return [
        ticket(
            station,
            proof.run,
            "UTC",
            proof.period,
            record,
            one,
            None if one is last else last,
            units,
        )
        for one in (None, *revisions)
    ]


def _lines(t: dict[str, Any]) -> Iterator[str]:
    if revision := t["revision"]:
        yield f"Revision {revision['number']}, by {revision['by']}: {revision['reason']}"
        yield f"  applied: {'; '.join(revision['changes'])}"
    else:
        yield f"{t['station']}: {t['run']}, {t['kind']} {t['batch']}".strip()
        yield f"from {t['start']} to {t['end']}; {t['basis']}; {t['standard']}"
        named = ("seller", "buyer", "meter_tag", "meter_serial", "product")
        yield from (
            f"{name.replace('_', ' ')}: {t[name]}" for name in named if t[name] != NOT_STATED
        )
    rows = [(f"  {one.label}", one.amount) for one in t["quantities"]]
    rows += [(f"  {label}", value) for label, value in (*t["meter"], *t["conditions"])]
    yield from aligned(rows, [1]) if rows else ()
    yield from (
        f"  Uncertainty of {one['label'].lower()}: {one['figure']}" for one in t["uncertainties"]
    )
    if t["left_out"] and t["uncertainties"]:
        yield f"  Taken as exact: {'; '.join(t['left_out'])}"
    if t["extrapolation"]:
        yield f"  Extrapolation: {t['extrapolation']}"
    yield from (f"  flag {one.name} {one.lasted}: {one.meaning}" for one in t["flags"])


def _report(proof: Verified, tickets: list[dict[str, Any]], is_pinned: bool) -> Iterator[str]:
    yield from (line for one in tickets for line in _lines(one))
    zone = proof.period.terms.timezone if proof.period.terms else "UTC"
    if len(proof.events) > _LISTED_EVENTS:
        yield f"{len(proof.events)} event(s), the last {_LISTED_EVENTS}"
    else:
        yield f"{len(proof.events)} event(s)"
    for event in proof.events[-_LISTED_EVENTS:]:
        yield f"  {dates.iso(event['time_ms'], zone)} {describe_public_event(event)}"
    checked = ["its signature holds", f"its {proof.rows} rows of readings give these figures"]
    if proof.period.balance:
        checked.append("the counter balances")
    yield f"SOUND: {', and '.join(checked)}."
    advice = "as expected" if is_pinned else "so compare that with the station's, or give --key"
    yield f"It is signed by the key {' and '.join(sorted(proof.keys))}, {advice}."


def _plain(text: str) -> str:
    """A stranger's words must not pass for our verdict, nor steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@click.command("verify")
@click.argument("files", nargs=-1, required=True, type=common.FILE)
@click.option("--key", "keys", multiple=True, metavar="KEY", help="The station's fingerprint.")
@click.option("--units", "preset", type=click.Choice(list(PRESETS)), default="metric")
@click.option("--tickets", "page", type=common.FILE, metavar="FILE.html", help="Also write them.")
def command(files: tuple[Path, ...], keys: tuple[str, ...], preset: str, page: Path | None) -> None:
    """Check proofs, and print their figures. Given several, show whether they join up.

    The exit status is 0 if all are sound, 1 if not, and 2 for a file that is no proof.
    """
    expected, sound, tickets = set(map(_fingerprint, keys)), [], []
    for path in files:
        try:
            with common.progress("recomputing", None):
                proof = verify(path, expected)
            try:
                own = _tickets(proof, PRESETS[preset])
                lines = list(_report(proof, own, bool(expected)))
            except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
                raise UnsoundError(f"its ticket cannot be read: {error!r:.200}") from None
        except UnsoundError as error:
            click.echo(_plain(f"{path}: NOT SOUND: {error}"))
            continue
        click.echo("\n".join(map(_plain, [f"{path}:", *lines, ""])))
        sound.append(proof)
        tickets += own
    lines, is_contradiction = joints(sound)
    for line in lines:
        click.echo(line)
    if len(sound) < len(files) or is_contradiction:
        raise JobError("do not rely on these figures")
    if page:
        with open_output(page, files) as file:
            file.write(render("Verified tickets", tickets))
