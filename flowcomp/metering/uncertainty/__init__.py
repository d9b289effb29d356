"""How sure each total is (GUM, ISO 5168; k = 2)."""
