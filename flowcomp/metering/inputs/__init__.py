"""From raw readings to checked inputs, each row with its time."""
