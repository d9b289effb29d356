"""The values in an operator's words: a sample, a composition, a meter's curve, an amount."""

import re

from flowcomp.config.run_models import parse_factor
from flowcomp.config.uncertainty import parse_uncertainty
from flowcomp.errors import InputError
from flowcomp.metering.inputs.validation import IMPURITIES, INPUT_KINDS, Margin
from flowcomp.metering.results import BASE_VOLUME, ENERGY, MASS, NET_MASS, VOLUME
from flowcomp.metering.settings.run_settings import Curve
from flowcomp.metrology.gases.composition import parse_composition
from flowcomp.metrology.units import Kind, parse_quantity

NUMBER = r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)?"
FROM_A_LABORATORY = ("sample", *IMPURITIES, "calorific_value")
_UNCERTAINTY = re.compile(r"\s*(?:±|\+/?-)\s*(.+?)(?=\s+at\s|$)")
_RATE_KINDS = {
    VOLUME: [Kind.VOLUME_FLOW],
    BASE_VOLUME: [Kind.BASE_VOLUME_FLOW],
    MASS: [Kind.MASS_FLOW],
}


def less_its_uncertainty(text: str, kind: Kind) -> tuple[str, Margin | None]:
    """As in `0.3 % ± 0.05 %`."""
    if not (match := _UNCERTAINTY.search(text)):
        return text, None
    return text[: match.start()] + text[match.end() :], parse_uncertainty(match[1], kind)


def _sample(text: str) -> dict[str, float]:
    match = re.fullmatch(rf"({NUMBER}\s*\S+?),?\s+(?:at\s+)?({NUMBER}\s*\S.*)", text)
    if not match:
        raise InputError("give the sample's density and its temperature: 856.2 kg/m3 at 20 degC")
    return {
        "density": parse_quantity(match[1], [Kind.DENSITY]).value,
        "density_temperature": parse_quantity(match[2], [Kind.TEMPERATURE]).value,
    }


def laboratory_values(what: str, text: str) -> tuple[dict[str, float], Margin | None]:
    """By input, with the first one's uncertainty."""
    kind = INPUT_KINDS["density" if what == "sample" else what][0]
    text, uncertainty = less_its_uncertainty(text, kind)
    values = _sample(text) if what == "sample" else {what: parse_quantity(text, [kind]).value}
    return values, uncertainty


def composition(text: str) -> dict[str, float]:
    return parse_composition(re.sub(r"(?<=[\d%])\s+(?=[^\W\d])", ",", text))


def amount(text: str, total: str) -> float:
    kinds = {MASS: [Kind.MASS], NET_MASS: [Kind.MASS], VOLUME: [Kind.VOLUME], ENERGY: [Kind.ENERGY]}
    return parse_quantity(text, kinds.get(total, [Kind.VOLUME, Kind.BASE_VOLUME])).value


def factor_curve(text: str, own: str) -> Curve:
    """`1.002`, or `1.002 at 50 m3/h, 0.999 at 200 m3/h`, or a list as the configuration has it."""
    listed = re.findall(r"\[\s*([^][,]+?)\s*,\s*([^][,]+?)\s*\]", text)
    spoken = [point.partition(" at ") for point in re.split(r"\s*;\s*|,\s+", text)]
    if not (listed or spoken[0][1]):
        return ((0.0, parse_factor(text)),)
    points = listed or [(rate, factor) for factor, _, rate in spoken]
    if not all(rate for rate, _ in points):
        raise InputError("write a curve like '1.002 at 50 m3/h, 0.999 at 200 m3/h'")
    curve = sorted(
        (parse_quantity(rate, _RATE_KINDS[own]).value, parse_factor(factor.strip()))
        for rate, factor in points
    )
    if curve[0][0] < 0 or len({rate for rate, _ in curve}) < len(curve):
        raise InputError("give a curve one factor for each of its rates, from 0 up")
    return tuple(curve)
