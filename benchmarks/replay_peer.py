"""The engineer's script: pandas reads and writes, numpy does oil, and CoolProp does gas.

It checks nothing, and writes fewer columns than replay does.
"""

import sys

import numpy as np
import pandas as pd

source, fluid, period, target = sys.argv[1:]
log = pd.read_csv(source, parse_dates=["time"], index_col="time")
t, p = log.temperature_C.to_numpy(), log.pressure_gauge_MPa.to_numpy()
if fluid == "crude-oil":
    line = at_15 = log.density_kg_m3.to_numpy()
    for _ in range(5):
        beta = 613.97226 / at_15**2
        gamma = 1e-3 * np.exp(-1.6208 + 0.00021592 * t + (0.87096e6 + 4.2092e3 * t) / at_15**2)
        at_15 = line * (1 - gamma * p) * np.exp(beta * (t - 15) * (1 + 0.8 * beta * (t - 15)))
    base = at_15 * np.exp(-5 * beta * (1 + 4 * beta))
    log = log.assign(density_15_kg_m3=at_15, beta_15_per_C=beta, gamma_t_per_MPa=gamma)
else:
    from CoolProp.CoolProp import PropsSI

    line = PropsSI("D", "T", t + 273.15, "P", (p + 0.101325) * 1e6, "Xenon")
    base = PropsSI("D", "T", 293.15, "P", 101325, "Xenon")
    log["z_line"] = 1e3 * (p + 0.101325) / (line * 0.06332761 * (t + 273.15))
log = log.assign(density_line_kg_m3=line, density_base_kg_m3=base)
log["mass_flow_kg_h"] = log.flow_m3_h * line
log["base_volume_flow_m3_h"] = log.mass_flow_kg_h / base
hours = log.index.to_series().diff().dt.total_seconds() / 3600
totals = {
    "volume_total_m3": "flow_m3_h",
    "base_volume_total_m3": "base_volume_flow_m3_h",
    "mass_total_kg": "mass_flow_kg_h",
}
for total, rate in totals.items():
    log[total] = ((log[rate] + log[rate].shift()) / 2 * hours).fillna(0).cumsum()
if period == "hourly":
    means = [name for name in log if name.startswith(("temperature", "pressure", "density"))]
    weighted = log[means].mul(log.flow_m3_h, axis=0).resample("h").sum()
    weighted = weighted.div(log.flow_m3_h.resample("h").sum(), axis=0)
    log = weighted.join(log[list(totals)].resample("h").last())
log.to_csv(target)
