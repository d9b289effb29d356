"""`flowcomp uncertainty`."""

import math
from dataclasses import replace
from pathlib import Path

import click

from flowcomp.cli import common
from flowcomp.config.loader import load_config
from flowcomp.errors import InputError, JobError, suggest
from flowcomp.metering.inputs.validation import INPUT_KINDS
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.status import MEANINGS, describe, names
from flowcomp.metering.uncertainty.budget import UNCERTAINTY_OF
from flowcomp.metering.uncertainty.estimate import appraise
from flowcomp.metrology.units import PRESSURES, parse_quantity
from flowcomp.output import uncertainty


def _conditions(spec: RunSpec, name: str, texts: tuple[str, ...]) -> dict[str, float]:
    found = {}
    measured = spec.transmitted
    needs_flow = "flow" in spec.uncertainties and spec.uncertainties["flow"].absolute
    for key, _, text in (one.replace(" =", "=").partition("=") for one in texts):
        if key not in measured:
            raise InputError(f"--set: run '{name}' measures no '{key}'; {suggest(key, measured)}")
        if key != "flow" or needs_flow:
            kind = spec.inputs[key].kind
            try:
                quantity = parse_quantity(text, INPUT_KINDS[key] if kind in PRESSURES else [kind])
            except InputError as error:
                raise InputError(f"--set {key}: {error}") from None
            found[key] = quantity.expressed_as(kind, spec.atmosphere_MPa)
    found |= {} if needs_flow else {"flow": 1.0}
    if missing := [one for one in measured if one not in (*found, "speed_of_sound")]:
        options = " ".join(f"--set '{one}=... {spec.inputs[one].kind.value}'" for one in missing)
        raise InputError(f"state the conditions of run '{name}': {options}")
    return found


@click.command("uncertainty")
@common.config_argument
@common.run_option
@click.option("--set", "--at", "sets", multiple=True, metavar="'INPUT=Q'", help="A condition.")
@common.json_option
def command(config_path: Path, run_name: str | None, sets: tuple[str, ...], as_json: bool) -> None:
    """Give a run's uncertainty budget at stated conditions, with no instruments."""
    runs = load_config(config_path).runs
    stating = [name for name, run in runs.items() if run.spec.uncertainties]
    if not stating:
        raise InputError(
            "no run states an uncertainty; add one to an input, like 'uncertainty: 0.15 %'"
        )
    name = run_name or (stating[0] if len(stating) == 1 else "")
    if name not in stating:
        raise InputError(f"choose a run that states uncertainties with --run: {', '.join(stating)}")
    spec = runs[name].spec
    inputs = {key: one for key, one in spec.inputs.items() if key != "speed_of_sound"}
    budgets, status = appraise(replace(spec, inputs=inputs), _conditions(spec, name, sets))
    if status:
        common.note("at those conditions: " + "; ".join(MEANINGS[flag] for flag in names(status)))
    if as_json:
        figures = {UNCERTAINTY_OF[total]: one.percent for total, one in budgets.items()}
        parts = {total: one._asdict() for total, one in budgets.items()}
        common.print_json(
            {
                "status_text": describe(status),
                **figures,
                "budgets": parts,
                "left_out": spec.left_out,
            }
        )
    else:
        click.echo("\n".join([f"{name}: expanded uncertainty, k = 2", *uncertainty.lines(budgets)]))
        if spec.left_out:
            click.echo(f"Taken as exact: {'; '.join(spec.left_out)}.")
    if all(math.isnan(one.percent) for one in budgets.values()):
        raise JobError("there is no figure; 'flowcomp check' names what is missing")
