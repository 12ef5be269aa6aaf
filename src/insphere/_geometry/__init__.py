"""A polytope's centre (§2, §3), path of centres (§5), box and redundant rows; and pictures."""
