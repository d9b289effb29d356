"""The status page, its JSON, and metrics. All of it is read-only."""
