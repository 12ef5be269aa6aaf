"""Cutting planes: rows that come from an oracle, or from a model's helper columns."""
