"""The register tables of the real transmitters that the simulator can pose as."""

import math

from firmware_sim.scenario import Register

_PER_HOUR = 1 / 3600

# A register with no signal is a status word: 0, until a `status` fault sets its bits.
MODELS = {
    "siemens-fc410": [
        Register(address=3000, signal="mass_flow_kg_h", scale=_PER_HOUR),
        Register(address=3002, signal="flow_m3_h", scale=_PER_HOUR),
        Register(address=3004, signal="density_kg_m3"),
        Register(address=3010, signal="temperature_C"),
        Register(address=3014, type="uint32"),
    ],
    "krohne-mfc400": [
        Register(address=30002, table="input", signal="flow_m3_h", scale=_PER_HOUR),
        Register(address=30004, table="input", signal="mass_flow_kg_h", scale=_PER_HOUR),
        Register(address=30006, table="input", signal="temperature_C", offset=273.15),
        Register(address=30008, table="input", signal="density_kg_m3"),
    ],
    "keller-series-30": [  # a gauge model
        Register(address=2, signal="pressure_gauge_MPa", scale=10),
        Register(address=8, signal="temperature_C"),
        Register(address=524, type="uint16"),
    ],
    "owen-mv210-101": [  # °C on its first channel, and MPa gauge on its second
        Register(address=4000, signal="temperature_C", byte_order="CDAB"),
        Register(address=4003, signal="pressure_gauge_MPa", byte_order="CDAB"),
        *(Register(address=4000 + 3 * channel, offset=math.nan) for channel in range(2, 8)),
        *(Register(address=4072 + channel, type="uint16") for channel in range(8)),
    ],
}
MAX_READ = {"keller-series-30": 4}
