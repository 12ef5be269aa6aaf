"""Solve a model through its folded form. Nothing here is a verdict on the user's model."""
