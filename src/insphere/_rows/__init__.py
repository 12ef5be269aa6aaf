"""The only ways in which the solver touches a matrix: products, row reads and scans."""
