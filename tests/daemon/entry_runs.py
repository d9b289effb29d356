"""Runs that take an operator's entries."""

from tests.rig import oil_run

SAMPLE = {"density": "850 kg/m3", "density_temperature": "20 degC"}


GAS = {"number": 2, "fluid": "natural-gas", "composition": {"C1": 90, "C2": 10}}


RUNS = {
    "oil": oil_run(inputs=SAMPLE, hydrometer=20),
    "gas": GAS | {"inputs": {"temperature": "skid.t", "pressure": "skid.p"}},
    "polled": oil_run(3),
}
