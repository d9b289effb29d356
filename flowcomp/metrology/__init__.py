"""Units and the standards' formulas, on numpy arrays. Coefficients are data."""
