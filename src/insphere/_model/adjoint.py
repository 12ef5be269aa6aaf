"""Check that a linear operator's two products belong to one matrix."""

from typing import Any

import numpy as np

from insphere._model.errors import ModelError

# The two sides may differ by this many roundings of their terms, as a long transform's do.
ROUNDINGS = 1e4


def checked_operator(operator: Any) -> Any:
    """For any x and y, y.(A x) equals (A' y).x. One random pair exposes a mismatch."""
    rng, (rows, columns) = np.random.default_rng(0), operator.shape
    x, y = rng.standard_normal(columns), rng.standard_normal(rows)
    forward, backward = _product(operator, "matvec", x), _product(operator, "rmatvec", y)
    left, right = float(y @ forward), float(backward @ x)
    size = np.linalg.norm(y * forward) + np.linalg.norm(backward * x)
    if abs(left - right) > ROUNDINGS * np.finfo(np.result_type(forward, np.float32)).eps * size:
        raise ModelError(
            "A.rmatvec is not the transpose of A.matvec: for random x and y, "
            f"y @ A.matvec(x) is {left:.12g}, but A.rmatvec(y) @ x is {right:.12g}"
        )
    return operator


def _product(operator: Any, name: str, vector: Any) -> Any:
    try:
        product = np.asarray(getattr(operator, name)(vector.copy())).ravel()
    except (NotImplementedError, ValueError) as error:
        raise ModelError(f"A is a linear operator, but its {name} failed: {error}") from error
    if product.dtype.kind == "c" or not np.isfinite(product).all():
        raise ModelError(f"A.{name} must return finite real numbers")
    return product
