"""`flowcomp reload`."""

from pathlib import Path

import click

from flowcomp.cli.common import config_argument
from flowcomp.cli.daemon_socket import Request, ask_the_daemon


@click.command("reload")
@config_argument
@click.option("--by", metavar="NAME", default="", help="Who has changed the file.")
@click.option("--reason", metavar="TEXT", default="", help="Why.")
@click.option("--dry-run", is_flag=True, help="Only say which periods it would close.")
def command(config_path: Path, by: str, reason: str, dry_run: bool) -> None:
    """Have the running daemon apply CONFIG. It fails, and says why, if that is refused."""
    ask_the_daemon(config_path, Request("reload", by=by, reason=reason), dry_run=dry_run)
