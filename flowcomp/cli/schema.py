"""`flowcomp schema`."""

import click

from flowcomp.cli.common import print_json
from flowcomp.config.reference import json_schema


@click.command("schema")
def command() -> None:
    """Print the configuration's JSON Schema, for editors."""
    print_json(json_schema())
