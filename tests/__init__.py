"""The tests mirror the package. `rig` runs real processes; `desk` feeds the core directly."""
