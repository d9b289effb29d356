"""Natural gases, and their properties by an independent program."""

import pytest

from flowcomp.metrology.gases.composition import COMPONENTS

GULF = dict(
    zip(
        COMPONENTS,
        (96.5222, 0.2595, 0.5956, 1.8186, 0.4596, 0.0977, 0.1007, 0.0473, 0.0324, 0.0664),
        strict=False,
    )
)


RICH = {"methane": 75, "ethane": 10, "propane": 7, "n_butane": 4, "n_pentane": 2.5, "hexane": 1.5}


def by_pyaga8(shares, standard, kelvin, MPa):
    pyaga8 = pytest.importorskip("pyaga8")
    gas, composition = (
        (pyaga8.Detail if standard == "aga8-detail" else pyaga8.Gerg2008)(),
        pyaga8.Composition(),
    )
    for name, share in shares.items():
        setattr(composition, name, share / 100)
    gas.set_composition(composition)
    gas.temperature, gas.pressure = kelvin, MPa * 1000
    gas.calc_density(*(() if standard == "aga8-detail" else (0,)))
    gas.calc_properties()
    return gas
