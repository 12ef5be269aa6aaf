"""The centre of a polytope (§2, §3), the path of centres (§5), and pictures of them."""
