"""Run engines on a model: choose them, watch them, and judge what they propose."""
