"""A run's calculation: input quality, correction, totals and periods. No I/O, no clock."""
