"""A run for one case at the desk, from keys that come as options."""

from typing import Any, TypeVar

from flowcomp.config.document import Document, Place
from flowcomp.config.products import build_spec
from flowcomp.config.run_models import Run
from flowcomp.config.runs import given_inputs
from flowcomp.config.station_models import Station
from flowcomp.config.validation import validate
from flowcomp.config.values import Section
from flowcomp.errors import InputError
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.units import Quantity

_Section = TypeVar("_Section", bound=Section)


def _refuse(problems: list[tuple[str, str]]) -> InputError:
    named = ((key.rpartition(".")[2].replace("_", "-"), message) for key, message in problems)
    return InputError(
        "\n".join(
            f"--{key}: {why}" if key not in ("", "primary-element") else why for key, why in named
        )
    )


def section_of(model: type[_Section], keys: dict[str, Any]) -> _Section:
    document = Document("", data=keys)
    section, _ = validate(model, document)
    if section is None or document.problems:
        raise _refuse([(problem.key, problem.message) for problem in document.problems])
    return section


def spec_of(keys: dict[str, Any]) -> RunSpec:
    run, problems = section_of(Run, {"number": "1", **keys}), []

    def report(place: Place, message: str) -> None:
        problems.append((str(place[-1]), message))

    given = {name: one.source for name, one in given_inputs(run).items()}
    constants = {name: source for name, source in given.items() if isinstance(source, Quantity)}
    spec = build_spec(run, section_of(Station, {}), constants, 1.0, report)
    if problems:
        raise _refuse(problems)
    return spec
