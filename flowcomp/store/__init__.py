"""The SQLite log: samples, totals, archives and events. docs/log-format.md describes it."""
