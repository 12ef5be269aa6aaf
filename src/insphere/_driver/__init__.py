"""One solve of a model in memory: the straight path, and the plan for when that is slow."""
