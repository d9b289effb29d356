"""What passed, as exact sums: the running totals, and the lines that they are made of."""
