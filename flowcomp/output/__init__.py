"""Results as people and spreadsheets take them: CSV, tickets and plain words."""
