"""`flowcomp backup`."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path

import click

from flowcomp.cli.common import log_argument, progress
from flowcomp.errors import InputError, JobError
from flowcomp.output.files import SIDE_FILES
from flowcomp.store.backup import sync
from flowcomp.store.reader import read_log


def _check_target(db: Path, target: Path) -> None:
    own = [f"{db.resolve()}{side}" for side in SIDE_FILES]
    if str(target.resolve()) in own:
        raise InputError(f"{target} is one of the log's own files; name another")
    if target.exists() or Path(f"{target}-wal").exists():
        raise InputError(f"{target} exists already, and a backup replaces nothing; name another")
    if not target.resolve().parent.is_dir():
        raise InputError(f"there is no folder {target.parent}; make it, or name another place")


@click.command("backup")
@log_argument
@click.argument("name", metavar="FILE")
def command(db: Path, name: str) -> None:
    """Copy the log DB to a new FILE. This is safe while the daemon runs."""
    target = Path(name)
    if name in ("", "-") or name.endswith("/") or target.is_dir():
        raise InputError(f"'{name}' is not a file name; name the copy, such as backup.db")
    _check_target(db, target)
    place = target.resolve()
    draft = place.with_name(f".{place.name[:200]}.{os.getpid()}.part")
    with read_log(db) as log, progress("copying", None):
        try:
            log.back_up(draft)
        except (sqlite3.OperationalError, OSError) as error:
            log.check()  # SQLite blames the copy for some damage to the original
            raise JobError(f"cannot write {target}: {error}; check its folder and disk") from None
    with suppress(OSError):  # a FAT stick has no modes
        draft.chmod(db.stat().st_mode & 0o666 | 0o600)
    draft.replace(place)
    sync(place.parent)
    with read_log(place) as copy:
        records, head = copy.head()
    click.echo(f"wrote {target}: {records} records\nchain head {head}")
