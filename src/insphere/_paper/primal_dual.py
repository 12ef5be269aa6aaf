"""Model (10) of §10: a problem and its dual as one problem, with no equalities."""

import numpy as np
import scipy.sparse as sp

from insphere._model.model import Model, minimising, sense
from insphere._model.problem import Problem, require_linear, require_problem
from insphere._rows.walls import stacked_bounds
from insphere._transforms.expand import expand


def primal_dual(problem: Problem) -> Problem:
    """The problem and its dual as one minimisation with no equalities: model (10) of the paper.

    Its objective, a sum of residuals, is never negative. It reaches 0 exactly when `problem` has
    an optimum. Then, for a problem of m rows and n columns, a solution z holds that optimum in
    ``z[:n]`` and its row duals in ``z[n : n + m]``.
    Soft sides first become helper columns, which come last and count towards n. A soft row whose
    sides cross gets a second row, which comes last too. Its dual is the sum of the two.
    """
    require_problem("primal_dual", problem)
    require_linear("primal_dual", problem)
    return combined(expand(minimising(problem)).model, sense(problem))


def combined(model: Model, dual_sign: float = 1.0) -> Problem:
    """The unknowns are x, then y times `dual_sign`, then w.

    y has a dual for each row and each bounded column. Where there are two sides, the paper's
    multiplier μ of the upper one is w, and that of the lower one is y + w.
    """
    height, width = model.A.shape
    lower, upper = stacked_bounds(model)
    kept = np.isfinite(lower) | np.isfinite(upper) | (np.arange(height + width) < height)
    matrix = sp.csr_array(model.A, dtype=np.float64)
    rows = sp.vstack([matrix, sp.eye_array(width, format="csr")], format="csr")[kept]
    loosened = np.where(lower == upper, np.inf, upper)  # the cost closes an equality's other side
    lower, upper = lower[kept], upper[kept]
    has_lower, has_upper, equal = np.isfinite(lower), np.isfinite(upper), lower == upper
    two_sided, unbounded = has_lower & has_upper & ~equal, ~has_lower & ~has_upper
    sides, spans = np.select([has_lower, has_upper], [lower, upper]), (upper - lower)[two_sided]
    count = len(spans)

    y_bounds = np.where(has_upper, -np.inf, 0.0), np.where(has_upper & ~has_lower, 0.0, np.inf)
    y_lower, y_upper = np.sort(dual_sign * np.array(y_bounds), axis=0)
    y_cost = rows @ np.ones(width) + unbounded  # which closes the dual of a row with no bound, too
    pick = sp.eye_array(len(lower), format="csr")[two_sided]
    gap = [sp.csr_array(part[None, :]) for part in (-model.c, dual_sign * sides, -spans)]
    blocks = [
        [matrix, None, None],
        [None, dual_sign * rows.T, None],
        [None, dual_sign * pick, sp.eye_array(count)],
        gap,
    ]
    return Problem(
        c=np.concatenate([rows.T @ equal, dual_sign * y_cost, np.zeros(count)]),
        A=sp.block_array(blocks, format="csr"),
        row_lower=np.concatenate([model.row_lower, model.c, np.zeros(count + 1)]),
        row_upper=np.concatenate([loosened[:height], np.full(width + count + 1, np.inf)]),
        col_lower=np.concatenate([model.col_lower, y_lower, np.zeros(count)]),
        col_upper=np.concatenate([loosened[height:], y_upper, np.full(count, np.inf)]),
        offset=-lower[equal].sum() - model.c.sum(),
    )
