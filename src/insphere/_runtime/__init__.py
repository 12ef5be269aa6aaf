"""Compiling and caching kernels, threads, BLAS, forks and the start of the command."""
