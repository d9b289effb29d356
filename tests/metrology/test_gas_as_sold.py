"""GERG-2008, calorific values and ISO 5167, against pyaga8, CoolProp and fluids."""

import csv
from pathlib import Path

import fluids.flow_meter as peer
import numpy as np
import pytest
from CoolProp import CoolProp
from pytest import approx

import flowcomp
from flowcomp.metrology.gas_checks import check_gas
from flowcomp.metrology.gases.composition import COMPONENTS
from flowcomp.metrology.gases.condensation import is_condensing, liquid_fraction
from flowcomp.metrology.meters import gost8586, iso5167
from tests.metrology.gases import RICH, by_pyaga8


@pytest.mark.parametrize("standard", ["aga8-detail", "gerg-2008"])
@pytest.mark.parametrize("seed", range(10))
def test_every_property_of_random_gases(standard, seed):
    rng = np.random.default_rng(seed)
    weights = rng.random(21) * [0, 9, 9, 8, 3, 1, 1, *[0.05] * 7, 9, 1, 2, 0.01, 1, 0.5, 0.1]
    shares = dict(zip(COMPONENTS, [100 - weights.sum(), *weights[1:]], strict=True))
    kelvin, MPa = rng.uniform(280, 440, 30), rng.uniform(0.1, 35, 30)
    ours = flowcomp.natural_gas(shares, standard).state(kelvin, MPa)
    for row, state in enumerate(zip(kelvin, MPa, strict=True)):
        p = by_pyaga8(shares, standard, *state)
        expected = {
            "density_kg_m3": p.d * p.mm,
            "speed_of_sound_m_s": p.w,
            "isentropic_exponent": p.kappa,
            "joule_thomson_K_MPa": p.jt * 1000,
            "cp_kJ_kgK": p.cp / p.mm,
            "enthalpy_kJ_kg": p.h / p.mm,
            "entropy_kJ_kgK": p.s / p.mm,
        }
        assert {name: getattr(ours, name)[row] for name in expected} == approx(
            expected, rel=1e-7, abs=1e-6
        )


def test_each_pair_of_components():
    """NIST's check values, whose states lie at saturation and test the formulas alone."""
    for row in csv.DictReader(Path(__file__).with_name("gerg-2008-checks-pairs.csv").open()):
        gas = flowcomp.natural_gas({row["first"]: 50, row["second"]: 50}, "gerg-2008")
        mass, kelvin = gas.molar_mass_kg_kmol, np.array([float(row["T_K"])])
        found = gas.properties(kelvin, np.array([float(row["d_mol_dm3"]) * mass]))
        names = ("pressure_abs_MPa", "cv_kJ_kgK", "cp_kJ_kgK", "speed_of_sound_m_s")
        ours = np.array([found[name][0] for name in names]) * [1, mass, mass, 1]
        assert ours == approx([float(x) for x in list(row.values())[4:]], rel=6e-8), row


def test_the_true_one_of_three_roots():
    assert check_gas("iso3", "gerg-2008").density(150, 10) == approx(505, abs=1)


@pytest.mark.parametrize("name", ["Propane", "Ethane", "CO2", "Methane"])
def test_a_liquid_is_never_passed_as_a_gas(name):
    rng, shares = np.random.default_rng(1), {name.lower(): 100}
    kelvin = rng.uniform(0.72, 0.99, 200) * CoolProp.PropsSI("Tcrit", name)
    ratio = np.exp(rng.choice([-1, 1], 200) * rng.uniform(0.01, 1, 200))
    MPa = CoolProp.PropsSI("P", "T", kelvin, "Q", 0, name) / 1e6 * ratio
    gerg = flowcomp.natural_gas(shares, "gerg-2008")
    assert gerg.density(kelvin, MPa) == approx(
        CoolProp.PropsSI("D", "T", kelvin, "P", MPa * 1e6, name), rel=0.015
    )
    assert (gerg.is_liquid(kelvin, MPa) == (ratio > 1)).all()
    assert np.isnan(flowcomp.natural_gas(shares).density(kelvin, MPa)[ratio > 1]).all()


def test_condensation_against_coolprop():
    mixture = CoolProp.AbstractState("HEOS", "Methane&Ethane&Propane&n-Butane&n-Pentane&n-Hexane")
    mixture.set_mole_fractions([share / 100 for share in RICH.values()])
    gas = flowcomp.natural_gas(RICH, "gerg-2008")
    for MPa in (1, 3, 5):
        for liquid in (0, 0.03, 0.1):
            mixture.update(CoolProp.PQ_INPUTS, MPa * 1e6, 1 - liquid)
            state = np.array([mixture.T()]), np.array([float(MPa)])
            assert liquid_fraction(gas, *state)[0] == approx(liquid, abs=0.002, rel=0.25)
            assert is_condensing(gas, *state)[0] == (liquid > 0)


def test_no_warm_state_of_a_lean_gas_is_said_to_condense():
    rng = np.random.default_rng(2)
    for shares in (
        {"C1": 60, "H2": 40},
        {"C1": 45, "N2": 55},
        {"C1": 60, "CO2": 40},
        {"C1": 80, "C2": 20},
    ):
        states = rng.uniform(275, 450, 500), rng.uniform(0.01, 70, 500)
        assert not is_condensing(flowcomp.natural_gas(shares, "gerg-2008"), *states).any()


def test_neopentane_and_c6_plus():
    short = flowcomp.natural_gas({"C1": 99, "neoC5": 0.1, "C6+": 0.9})
    heavy = {"C6": 0.9 * 0.47466, "C7": 0.9 * 0.3534, "C8": 0.9 * 0.17194}
    long = flowcomp.natural_gas({"C1": 99, "iC5": 0.1} | heavy)
    assert short.density(330, 5) == approx(long.density(330, 5), rel=1e-12)
    assert 0 < long.calorific().gross_MJ_m3 - short.calorific().gross_MJ_m3 < 0.001


PEERS = {
    ("orifice", "flange"): {"meter_type": "ISO 5167 orifice", "taps": "flange"},
    ("orifice", "corner"): {"meter_type": "ISO 5167 orifice", "taps": "corner"},
    ("orifice", "d-and-d/2"): {"meter_type": "ISO 5167 orifice", "taps": "D"},
    ("nozzle", None): {"meter_type": peer.ISA_1932_NOZZLE},
    ("venturi", "cast"): {"meter_type": peer.AS_CAST_VENTURI_TUBE},
    ("venturi", "machined"): {"meter_type": peer.MACHINED_CONVERGENT_VENTURI_TUBE},
    ("venturi", "welded"): {"meter_type": peer.ROUGH_WELDED_CONVERGENT_VENTURI_TUBE},
}


@pytest.mark.parametrize(("kind", "variant"), PEERS)
def test_random_flows_against_fluids(kind, variant):
    rng, compared = np.random.default_rng(3), 0
    for _ in range(600):
        pipe_m, beta, p1 = rng.uniform(0.05, 0.6), rng.uniform(0.1, 0.8), 10 ** rng.uniform(5.3, 7)
        dp, density = p1 * 10 ** rng.uniform(-4, -0.5), p1 / 1e5 * rng.uniform(0.6, 2)
        viscosity, kappa = 10 ** rng.uniform(-5, -4), rng.uniform(1.1, 1.7)
        element = iso5167.Element(
            type=kind,
            tappings=variant,
            convergent=variant,
            pipe_bore_m=pipe_m,
            bore_m=pipe_m * beta,
        )
        ours = iso5167.flow(element, *np.array([[dp, p1, 20, density, viscosity, kappa]]).T)
        if not ours.beyond_limits[0]:
            state = {"P1": p1, "P2": p1 - dp, "rho": density, "mu": viscosity, "k": kappa}
            theirs = peer.differential_pressure_meter_solver(
                D=pipe_m, D2=pipe_m * beta, **state, **PEERS[kind, variant]
            )
            assert ours.mass_kg_s[0] == approx(theirs, rel=1e-9)
            compared += 1
    assert compared > 25


def test_the_factors_of_gost_8_586():
    """No example is printed. These figures were worked from the same formulas, apart."""
    plate = iso5167.Element(
        type="orifice",
        tappings="flange",
        pipe_bore_m=0.2,
        bore_m=0.12,
        pipe_expansion_per_K=11e-6,
        bore_expansion_per_K=16e-6,
        edge_radius_m=gost8586.edge_radius_m(0.04e-3, 1, as_mean=True),
        roughness_m=0.05e-3,
    )
    found = iso5167.flow(plate, *np.array([[5e4, 6e6, 10.1438, 49.29068, 11.867e-6, 1.36911]]).T)
    figures = found.edge_factor, found.roughness_factor, found.mass_kg_s
    assert np.ravel(figures) == approx([1.001185, 1.004257, 16.28374], rel=6e-7)
