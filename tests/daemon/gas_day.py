"""An orifice run's energy by pyaga8 and fluids, with ISO 6976's gross values at 25 °C."""

import fluids.flow_meter as peer

from tests.metrology.gases import by_pyaga8

KJ_MOL = {"methane": 890.58, "ethane": 1560.69, "propane": 2219.17}
KJ_MOL |= {"hexane": 4194.95, "heptane": 4853.43, "octane": 5511.80, "neopentane": 3514.61}
SPLIT = {"hexane": 0.47466, "heptane": 0.3534, "octane": 0.17194}
VISCOSITY_PA_S = 12e-6


def energy_MJ_s(analysis, celsius, MPa, kPa):
    """By DETAIL, with both transmitters upstream of a 120 mm plate in a 200 mm pipe."""
    shares = {
        name: share for name, share in analysis.items() if share and name != "analysis_number"
    }
    heavy = shares.pop("c6_plus")
    shares |= {name: heavy * part for name, part in SPLIT.items()}
    kJ_mol = sum(KJ_MOL.get(name, 0) * share / 100 for name, share in shares.items())
    shares["isopentane"] = shares.pop("neopentane")
    gas = by_pyaga8(shares, "aga8-detail", celsius + 273.15, MPa)
    kg_s = peer.differential_pressure_meter_solver(
        D=0.2 * (1 + 11e-6 * (celsius - 20)),
        D2=0.12 * (1 + 16e-6 * (celsius - 20)),
        P1=MPa * 1e6,
        P2=MPa * 1e6 - kPa * 1e3,
        rho=gas.d * gas.mm,
        mu=VISCOSITY_PA_S,
        k=gas.kappa,
        meter_type="ISO 5167 orifice",
        taps="flange",
    )
    return kg_s / gas.mm * kJ_mol
