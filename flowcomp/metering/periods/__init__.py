"""Hours, days and batches, of runs and of groups."""
