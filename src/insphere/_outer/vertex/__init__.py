"""Move an optimum to a vertex of the set of optima."""
