"""Simplify a sparse model before it is solved. Each rule stands beside its undo."""
