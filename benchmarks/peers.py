"""Each solver behind one call: solver(model, time_limit) gives an Answer.

The time includes handing the model over. Libraries are imported on use, because OR-Tools and
highspy cannot share a process.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import insphere

TOL = 1e-8
DAQP_EQUALITY, DAQP_INFINITY = 5, 1e30
# Row generation takes this many rows for each variable at first, and this many in each later round.
FIRST_ROWS, MORE_ROWS = 6, 3
# A box keeps its early rounds bounded. It adds a row that the point misses by this distance.
BOX, VIOLATED = 1e6, 1e-9
# With a smaller share of nonzeros than this, its rows go to PIQP's sparse solver.
SPARSE_SHARE = 0.05


class Answer(NamedTuple):
    status: str
    x: Any = None
    row_duals: Any = None
    ray: Any = None


def timed(solver, model, time_limit):
    began = time.perf_counter()
    answer = solver(model, time_limit)
    return answer, time.perf_counter() - began


def own_process():
    """An executor whose one worker has imported none of this process's libraries."""
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))


def ours(model, time_limit, method="auto"):
    bounds = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    problem = insphere.Problem(
        model.c, model.A, *bounds, maximize=model.maximize, offset=model.offset
    )
    result = insphere.solve(problem, method=method, time_limit=time_limit)
    return Answer(str(result.status), result.x, result.row_duals, result.ray)


def highs(model, time_limit, solver="choose", presolve="choose"):
    import highspy

    peer, A, n = highspy.Highs(), sp.csr_array(model.A), len(model.c)
    peer.silent()
    for name, value in (
        ("solver", solver),
        ("presolve", presolve),
        ("time_limit", float(time_limit)),
    ):
        peer.setOptionValue(name, value)
    peer.addVars(n, np.array(model.col_lower), np.array(model.col_upper))
    peer.changeColsCost(n, np.arange(n), np.array(model.c))
    sides = np.array(model.row_lower), np.array(model.row_upper)
    peer.addRows(A.shape[0], *sides, A.nnz, A.indptr[:-1], A.indices, A.data)
    if model.maximize:
        peer.changeObjectiveSense(highspy.ObjSense.kMaximize)
    peer.run()
    status, solution = peer.modelStatusToString(peer.getModelStatus()).lower(), peer.getSolution()
    return Answer(status, np.array(solution.col_value), np.array(solution.row_dual))


def piqp(model, time_limit):
    """For a minimum. PIQP has no time limit."""
    import piqp

    n, is_sparse = len(model.c), sp.issparse(model.A)
    peer = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
    peer.settings.eps_abs = peer.settings.eps_rel = TOL
    layout = sp.csc_matrix if is_sparse else np.asfortranarray
    equal = model.row_lower == model.row_upper
    rest = ~equal if equal.any() else slice(None)
    equalities = (layout(model.A[equal]), model.row_lower[equal]) if equal.any() else (None, None)
    sides = model.row_lower[rest], model.row_upper[rest]
    others = (layout(model.A[rest]), *map(np.array, sides)) if not equal.all() else (None,) * 3
    quadratic = sp.csc_matrix((n, n)) if is_sparse else np.zeros((n, n), order="F")
    bounds = np.array(model.col_lower), np.array(model.col_upper)
    peer.setup(quadratic, np.array(model.c), *equalities, *others, *bounds)
    status = "optimal" if peer.solve() == piqp.PIQP_SOLVED else "unsolved"
    duals = np.zeros(len(equal))
    duals[equal], duals[rest] = -peer.result.y, peer.result.z_l - peer.result.z_u
    return Answer(status, np.array(peer.result.x), duals)


def clarabel(model, time_limit):
    """For a minimum. Each side of a row and each bound is a row of Clarabel's."""
    import clarabel

    (m, n), settings = model.A.shape, clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, float(time_limit)
    A = sp.vstack([sp.csr_array(model.A), sp.eye_array(n)], format="csr")
    lower, upper = np.r_[model.row_lower, model.col_lower], np.r_[model.row_upper, model.col_upper]
    equal = lower == upper
    kinds = [equal, ~equal & (upper < np.inf), ~equal & (lower > -np.inf)]
    rows = np.concatenate([np.flatnonzero(kind) for kind in kinds])
    signs = np.repeat([1.0, 1.0, -1.0], [kind.sum() for kind in kinds])
    stacked = sp.csc_matrix(sp.diags_array(signs) @ A[rows])
    sides = np.where(signs > 0, upper[rows], -lower[rows])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(rows) - equal.sum())]
    arguments = sp.csc_matrix((n, n)), np.array(model.c), stacked, sides, cones, settings
    solution = clarabel.DefaultSolver(*arguments).solve()
    status = "optimal" if solution.status == clarabel.SolverStatus.Solved else "unsolved"
    return Answer(status, np.array(solution.x), np.bincount(rows, -signs * solution.z, m + n)[:m])


def daqp(model, time_limit, earlier):
    """For a minimum. It starts from the last duals in `earlier`, and adds its own to that list."""
    import daqp

    n, A = len(model.c), model.A.toarray() if sp.issparse(model.A) else model.A
    lower, upper = np.r_[model.col_lower, model.row_lower], np.r_[model.col_upper, model.row_upper]
    kinds = np.where(lower == upper, DAQP_EQUALITY, 0).astype(np.intc)
    sides = upper.clip(max=DAQP_INFINITY), lower.clip(min=-DAQP_INFINITY)
    arrays = np.array(model.c), np.require(A, float, "CW"), *sides, kinds
    start = np.r_[earlier[-1], np.zeros(len(kinds) - len(earlier[-1]))] if earlier else None
    x, _, flag, info = daqp.solve(None, *arrays, dual_start=start, primal_tol=TOL)
    earlier.append(info["lam"])
    return Answer("optimal" if flag == 1 else "unsolved", np.array(x), -info["lam"][n:])


def row_generation(model, time_limit, inner, spread=False):
    """Solve on a sample of the rows, add those that are most violated, and repeat.

    On a fine grid the most violated rows are all neighbours. With `spread`, only one for each
    variable is chosen so, and the rest are drawn at random from the other violated rows.
    """
    (m, n), A, began = model.A.shape, model.A, time.perf_counter()
    is_sparse = sp.issparse(A)
    stays_sparse = is_sparse and A.nnz < SPARSE_SHARE * m * n
    squares = A.power(2).sum(axis=1) if is_sparse else np.einsum("ij,ij->i", A, A)
    scale = 1 / np.sqrt(np.where(squares > 0, squares, 1))
    rng = np.random.default_rng(0)
    rows = rng.choice(m, min(m, FIRST_ROWS * n), replace=False)
    rows = np.union1d(rows, np.flatnonzero(model.row_lower == model.row_upper))
    box = {"col_lower": model.col_lower.clip(min=-BOX), "col_upper": model.col_upper.clip(max=BOX)}
    while time.perf_counter() - began < time_limit:
        part = A[rows].toarray() if is_sparse and not stays_sparse else A[rows]
        sides = {"row_lower": model.row_lower[rows], "row_upper": model.row_upper[rows]}
        answer = inner(SimpleNamespace(c=model.c, A=part, **sides, **box), time_limit)
        values = A @ answer.x
        misses = np.maximum(model.row_lower - values, values - model.row_upper) * scale
        misses[rows] = 0
        if not len(broken := np.flatnonzero(misses > VIOLATED)):
            # The inner solver may doubt an answer that is right, so the judge alone decides.
            return Answer("optimal", answer.x, np.bincount(rows, answer.row_duals, m))
        if len(broken) > (most := MORE_ROWS * n):
            count = n if spread else most
            worst, others = np.split(broken[np.argpartition(-misses[broken], count)], [count])
            broken = np.r_[worst, rng.choice(others, most - count, replace=False)]
        rows = np.r_[rows, broken]
    return Answer("unsolved")


def daqp_rows(model, time_limit, spread=False):
    return row_generation(model, time_limit, partial(daqp, earlier=[]), spread)


def pdlp(model, time_limit, threads=1):
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    sign, program = -1 if model.maximize else 1, pdlp.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = sign * model.c, sp.csc_matrix(model.A)
    program.constraint_lower_bounds = np.array(model.row_lower)
    program.constraint_upper_bounds = np.array(model.row_upper)
    program.variable_lower_bounds = np.array(model.col_lower)
    program.variable_upper_bounds = np.array(model.col_upper)
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    criteria = settings.termination_criteria
    criteria.time_sec_limit = time_limit
    criteria.simple_optimality_criteria.eps_optimal_absolute = TOL
    criteria.simple_optimality_criteria.eps_optimal_relative = TOL
    result = pdlp.primal_dual_hybrid_gradient(program, settings)
    status = {
        solve_log_pb2.TERMINATION_REASON_OPTIMAL: "optimal",
        solve_log_pb2.TERMINATION_REASON_PRIMAL_INFEASIBLE: "infeasible",
    }.get(result.solve_log.termination_reason, "unsolved")
    duals = np.array(result.dual_solution)
    return Answer(status, np.array(result.primal_solution), sign * duals, duals)


SOLVERS = {
    "insphere": ours,
    "insphere-halpern": partial(ours, method="halpern"),
    "PIQP": piqp,
    "Clarabel": clarabel,
    "PIQP-rows": partial(row_generation, inner=piqp),
    "PIQP-spread": partial(row_generation, inner=piqp, spread=True),
    "DAQP-rows": daqp_rows,
    "DAQP-spread": partial(daqp_rows, spread=True),
    "HiGHS": highs,
    "HiGHS-simplex": partial(highs, solver="simplex"),
    "HiGHS-IPM": partial(highs, solver="ipm"),
    "PDLP": pdlp,
}
# The other peers are direct: each is given the whole model.
PLAIN_ROWS, SPREAD_ROWS = ["PIQP-rows", "DAQP-rows"], ["PIQP-spread", "DAQP-spread"]
ROW_GENERATION = PLAIN_ROWS + SPREAD_ROWS
