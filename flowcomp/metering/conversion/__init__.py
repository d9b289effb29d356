"""From a meter's amount at line conditions to base volume, mass and energy."""
