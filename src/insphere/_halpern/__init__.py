"""A primal-dual method for models too large for any n x n or m x m matrix."""
