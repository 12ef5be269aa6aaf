"""Model files (MPS and CPLEX LP) and solution files."""

from insphere._formats.reading import read

__all__ = ["read"]
