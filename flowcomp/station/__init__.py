"""The running station: its runs, clock, alarms, operator entries and registers."""
