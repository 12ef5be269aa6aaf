"""Check the objective's quadratic term: symmetric, and convex for the sense."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from insphere._model.errors import ModelError
from insphere._model.inputs import as_array, as_matrix, as_vector
from insphere._model.kinds import is_lazy
from insphere._types import Matrix, Vector

# With a unit diagonal, an entry or an eigenvalue may be off by this share of the norm, or by this
# many roundings if it is given in float32. A sample covariance is.
ROUNDING_OF_Q, OWN_ROUNDINGS = 1e-10, 30
# So many Lanczos steps see every direction of a Q that is no larger.
LANCZOS_STEPS = 200
# Their directions are kept. So a large Q gets fewer, to fill this many entries, but at least these.
MOST_LANCZOS_ENTRIES, FEWEST_LANCZOS_STEPS = 2_000_000, 20
# A new direction that is this short, beside the norm, is rounding. Another is then drawn at random.
EXHAUSTED = 1e-8
# Along a move, curvature this far below 0, as a share of what the diagonal gives, is no rounding.
CONCAVE_MOVE = 1e-4


def as_quadratic(values: Any, width: int, sign: float) -> Matrix | None:
    """A dense or CSR matrix, or an operator. `sign` times it must be positive semidefinite."""
    if values is None:
        return None
    is_operator = hasattr(values, "matvec")
    if is_lazy(values):
        raise ModelError("Q must be in memory; compute it first")
    if not (is_operator or (sp.issparse(values) and values.ndim == 2)):
        values = as_array("Q", values, np.nan)
    if (shape := tuple(values.shape)) != (width, width) and (is_operator or shape != (width,)):
        raise ModelError(
            f"Q must have shape ({width}, {width}), or ({width},) for a diagonal, but has {shape}"
        )
    kind = np.dtype(values.dtype)
    is_short = kind.kind == "f" and kind.itemsize <= 4
    rounding = OWN_ROUNDINGS * float(np.finfo(np.float32).eps) if is_short else ROUNDING_OF_Q
    if is_operator:
        matrix = _symmetric_operator(values, rounding)
        _require_convex(lambda x: sign * matrix.matvec(x), width, rounding, sign)
        return matrix
    if len(shape) == 1:
        values = sp.diags_array(as_vector("Q", values), shape=(width, width))
    matrix = as_matrix(values, width, name="Q").astype(np.float64, copy=False)
    scale = _unit_scale(matrix, sign, rounding)
    matrix = _symmetric(matrix, scale, rounding)
    loads = scale * (abs(matrix) @ scale)
    if (loads > 2 * scale**2 * sign * matrix.diagonal()).any():  # else the diagonal dominates
        used = np.flatnonzero(loads)
        block, scale = matrix if len(used) == width else matrix[used][:, used], scale[used]
        _require_convex(lambda x: sign * scale * (block @ (scale * x)), len(used), rounding, sign)
    # Its type is kept, so that a copy of the problem is allowed the same rounding.
    return matrix.astype(np.float32) if is_short else matrix


def in_float64(matrix: Matrix, sign: float) -> Matrix:
    """A problem's Q, as a model that minimises has it."""
    if not isinstance(matrix, _Symmetric):
        matrix = matrix.astype(np.float64, copy=False)
    return matrix if sign > 0 else -matrix


def widened(quadratic: Matrix | None, count: int) -> Matrix | None:
    """With so many more columns, which it does not hold."""
    if quadratic is None or not count:
        return quadratic
    pick = sp.eye_array(width := quadratic.shape[0], width + count, format="csr")
    return picked(quadratic, pick)


def picked(quadratic: Matrix, pick: Matrix) -> Matrix:
    """For new unknowns, which give the old ones when multiplied by `pick`."""
    if isinstance(quadratic, _Symmetric):
        return _Symmetric(quadratic, 1.0, pick)
    pick = sp.csr_array(pick, dtype=quadratic.dtype)
    return sp.csr_array(pick.T @ sp.csr_array(quadratic) @ pick).sorted_indices()


def columns_of(operator: Matrix) -> Iterator[Vector]:
    """One product each. They are its rows too."""
    width = operator.shape[0]
    return (operator @ np.eye(1, width, at)[0] for at in range(width))


def spelt_out(operator: Matrix) -> Matrix:
    rows = [sp.csr_array(column[np.newaxis]) for column in columns_of(operator)]
    return sp.vstack(rows, format="csr") if rows else None


def not_convex(sign: float, cause: str) -> ModelError:
    goal, kind = ("minimise", "positive") if sign > 0 else ("maximise", "negative")
    return ModelError(f"to {goal}, Q must be {kind} semidefinite, but {cause}")


def concave_in_search() -> ModelError:
    return ModelError("Q is not convex for the sense: a search found it curving the other way")


def _unit_scale(matrix: Matrix, sign: float, rounding: float) -> Vector:
    """What gives it a unit diagonal. An entry of rounding's size counts as a little more."""
    diagonal = sign * matrix.diagonal()
    noise = np.finfo(float).eps * OWN_ROUNDINGS * (abs(matrix).max() if matrix.size else 0.0)
    if len(wrong := np.flatnonzero(diagonal < -noise)):
        raise not_convex(sign, f"Q[{wrong[0]}, {wrong[0]}] is {sign * diagonal[wrong[0]]:g}")
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, noise / rounding or 1.0))


def _symmetric(matrix: Matrix, scale: Vector, rounding: float) -> Matrix:
    """A difference that is only rounding is split evenly."""
    skew = sp.coo_array(matrix - matrix.T)
    if not skew.data.any():
        return matrix
    sizes = np.abs(skew.data) * scale[skew.row] * scale[skew.col]
    if sizes.max() > rounding * np.sqrt(len(scale)):
        i, j = sorted((skew.row[sizes.argmax()], skew.col[sizes.argmax()]))
        raise ModelError(
            f"Q must be symmetric, but Q[{i}, {j}] is {matrix[i, j]:.12g} and Q[{j}, {i}] is "
            f"{matrix[j, i]:.12g}; give both triangles, or (Q + Q.T) / 2"
        )
    return as_matrix((matrix + matrix.T) / 2, len(scale), name="Q")


def _symmetric_operator(operator: Any, rounding: float) -> Any:
    """For any x and y, y.(Q x) equals x.(Q y). One random pair exposes a mismatch."""
    width = operator.shape[0]
    x, y = np.random.default_rng(0).standard_normal((2, width))
    try:
        of_x, of_y = (np.asarray(operator.matvec(v.copy())).reshape(width) for v in (x, y))
    except (NotImplementedError, ValueError) as error:
        raise ModelError(f"Q is a linear operator, but its matvec failed: {error}") from error
    if of_x.dtype.kind == "c" or not np.isfinite([of_x, of_y]).all():
        raise ModelError("Q.matvec must return finite real numbers")
    if abs(y @ of_x - x @ of_y) > rounding * (np.abs(y) @ np.abs(of_x) + np.abs(x) @ np.abs(of_y)):
        raise ModelError(
            "Q must be symmetric, but for random x and y, "
            f"y @ Q.matvec(x) is {y @ of_x:.12g} and x @ Q.matvec(y) is {x @ of_y:.12g}"
        )
    if isinstance(operator, _Symmetric):
        return operator
    return _Symmetric(operator)


class _Symmetric:
    """A multiple of the user's operator, which needs no `rmatvec`. `pick` is as in `picked`."""

    __array_ufunc__ = None  # so that ``x @ Q`` comes here

    def __init__(self, operator: Any, factor: float = 1.0, pick: Matrix | None = None) -> None:
        self.operator, self.factor, self.pick, self.dtype = operator, factor, pick, operator.dtype
        self.shape = tuple(operator.shape) if pick is None else (pick.shape[1], pick.shape[1])

    def matvec(self, x: Vector) -> Vector:
        x = np.array(x, np.float64) if self.pick is None else self.pick @ x
        product = self.factor * np.asarray(self.operator.matvec(x), np.float64).ravel()
        return product if self.pick is None else product @ self.pick

    rmatvec = matvec

    def __matmul__(self, x: Vector) -> Vector:
        return self.matvec(x) if np.ndim(x) == 1 else np.apply_along_axis(self.matvec, 0, x)

    def __rmatmul__(self, x: Vector) -> Vector:
        return (self @ np.transpose(x)).T

    def __rmul__(self, factor: float) -> "_Symmetric":
        return _Symmetric(self.operator, factor * self.factor, self.pick)

    def __neg__(self) -> "_Symmetric":
        return -1.0 * self


def _require_convex(
    product: Callable[[Vector], Vector], width: int, rounding: float, sign: float
) -> None:
    """Lanczos steps give a tridiagonal matrix, whose eigenvalues lie among Q's own extremes.

    By Sturm's sequence, it has one below a shift only if some term of that is not positive.
    """
    steps = min(
        width, LANCZOS_STEPS, max(FEWEST_LANCZOS_STEPS, MOST_LANCZOS_ENTRIES // max(width, 1))
    )
    rng, basis = np.random.default_rng(0), np.zeros((steps, width))
    diagonal, beside, rest, size = [], [], np.zeros(width), 0.0
    for k in range(len(basis)):
        beside.append(length := float(np.linalg.norm(rest)))
        if not length > EXHAUSTED * size:
            beside[k], rest = 0.0, _across(rng.standard_normal(width), basis[:k])
        basis[k] = rest / np.linalg.norm(rest)
        size = max(size, float(np.linalg.norm(image := product(basis[k]))))
        diagonal.append(float(basis[k] @ image))
        rest = _across(image, basis[: k + 1])
    term = 1.0
    for entry, neighbour in zip(diagonal, beside, strict=True):
        if not (term := entry + rounding * size - neighbour**2 / term) > 0 and size:
            raise not_convex(sign, "it curves the other way along some direction")
        term = term or 1.0


def _across(vector: Vector, basis: Vector) -> Vector:
    for _ in range(2):  # once leaves the rounding of what it takes away
        vector = vector - (basis @ vector) @ basis
    return vector
