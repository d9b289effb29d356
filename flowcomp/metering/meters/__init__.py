"""From a meter's readings to the amount that passed. `kinds` lists the kinds of meter."""
