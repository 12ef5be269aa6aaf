"""Solving again and again: a model that changes, and batches of models."""
