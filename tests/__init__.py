"""The tests mirror the package. `rig` runs real processes; `bench` feeds the core directly."""
