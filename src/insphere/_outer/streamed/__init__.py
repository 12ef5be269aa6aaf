"""Solve a tall model whose rows stay on disk or on a cluster, in a few scans of them."""
