"""Recalculates logged data, ours or other people's, through the daemon's own calculation."""
