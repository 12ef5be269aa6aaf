"""Model files (MPS and CPLEX LP) and solution files."""

from insphere._formats.reading import read
from insphere._formats.writing import write

__all__ = ["read", "write"]
