import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard

from insphere import ModelError, Solver, Status
from insphere._transforms.folding import fold
from insphere.adapters.cvxpy import Insphere
from tests.adapters import models
from tests.adapters.models import close


def build(model):
    x = cp.Variable(len(model.c), bounds=[model.lower, model.upper])
    relations = {-1: lambda a, b: a <= b, 0: lambda a, b: a == b, 1: lambda a, b: a >= b}
    rows = [
        relation(model.A[model.senses == sense] @ x, model.b[model.senses == sense])
        for sense, relation in relations.items()
        if sense in model.senses
    ]
    goal = cp.Maximize if model.maximize else cp.Minimize
    return cp.Problem(goal(model.c @ x + 7), rows), x


# test_lp_7 needs the SDPA solver, and the others have integers.
@pytest.mark.parametrize("name", [*range(7), "bound_attr"])
def test_standard_lps(name):
    helper = getattr(standard.StandardTestLPs, f"test_lp_{name}")(solver=Insphere())
    assert helper.prob.solver_stats.solver_name == "INSPHERE"


@pytest.mark.parametrize("name", ["test_lp_ineq_constraints", "test_lp_eq_constraints"])
def test_standard_infeasible_problems(name, monkeypatch):
    solves, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *a, **k: solves.append(a) or solve(*a, **k))
    getattr(standard.StandardTestInfeasibleProblems, name)(solver=Insphere())
    assert solves


@pytest.mark.parametrize("maximize", [False, True])
def test_values_are_right_and_duals_agree_with_highs(maximize):
    model, answer = models.planted(maximize)
    (ours, x), (theirs, _) = build(model), build(model)
    assert ours.solve(solver=Insphere()) == close(answer.objective + 7)
    assert ours.solution.opt_val == close(answer.objective + 7)
    assert x.value == close(answer.x)
    theirs.solve(solver=cp.HIGHS)
    for our_row, their_row in zip(ours.constraints, theirs.constraints, strict=True):
        assert our_row.dual_value == close(their_row.dual_value)
    assert ours.solver_stats.num_iters == ours.solver_stats.extra_stats.iterations


def test_a_large_dense_model():
    model = models.roomy(rows=2000)
    assert build(model)[0].solve(solver=Insphere()) == close(models.optimum_by_highs(model) + 7)


@pytest.mark.parametrize(
    ("model", "status"), [(models.infeasible(), cp.INFEASIBLE), (models.unbounded(), cp.UNBOUNDED)]
)
def test_verdicts(model, status):
    problem, x = build(model)
    assert problem.solve(solver=Insphere()) == np.inf
    assert (problem.status, x.value) == (status, None)


@pytest.mark.parametrize(
    "limit",
    [{"time_limit": 0}, {"max_iterations": 0}, {"callback": lambda progress: progress.feasible}],
)
def test_a_limit_warns_and_gives_the_best_point(limit):
    model = models.roomy()
    problem, x = build(model)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Insphere(), **limit)
    assert problem.status == cp.USER_LIMIT
    assert np.all(model.A @ x.value <= model.b)


def test_an_infeasible_point_at_a_limit_has_a_warning_of_its_own():
    weights = cp.Variable(5, nonneg=True)
    problem = cp.Problem(cp.Minimize(np.arange(5) @ weights), [cp.sum(weights) == 0.75])
    with pytest.warns(UserWarning, match="inaccurate|infeasible") as caught:
        problem.solve(solver=Insphere(), time_limit=0)
    (ours,) = [warning for warning in caught if "infeasible" in str(warning.message)]
    assert f"by {abs(weights.value.sum() - 0.75):.3g}." in str(ours.message)
    assert ours.filename == __file__


def test_it_is_found_by_name_but_is_no_default():
    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Maximize(x), [x <= 1.5])
    assert "INSPHERE" in cp.installed_solvers()
    assert problem.solve(solver="INSPHERE", relax=True, tol=1e-9) == close(1.5)
    assert problem.solver_stats.solver_name == "INSPHERE"
    assert problem.solve() == close(1)


def test_bounds_reach_the_solver_as_bounds_and_keep_their_duals():
    x = cp.Variable(3, nonneg=True)
    rows = [2 * x[0] <= 8, 4 * x[0] <= 4, x[1] >= 0, -3 * x[2] <= -6, cp.sum(x) <= 50]
    problem = cp.Problem(cp.Minimize([-1, 2, 6] @ x), rows)
    assert problem.solve(solver=Insphere()) == close(11)
    assert [row.dual_value for row in rows] == close([0, 0.25, 2, 2, 0])
    assert len(problem.solver_stats.extra_stats.row_duals) == 1


@pytest.mark.parametrize("last", [np.array([1, 1]), np.array([5, 0])])
def test_the_proof_of_infeasibility_includes_rows_that_are_bounds(last):
    x = cp.Variable(2)
    A, b = np.vstack([-2 * np.eye(2), np.eye(2), last]), np.array([-2, -2, 9, 9, 1])
    rows = A @ x <= b
    assert cp.Problem(cp.Minimize(0), [rows]).solve(solver=Insphere()) == np.inf
    ray = rows.dual_value / rows.dual_value.max()
    assert ray @ b < 0 <= ray.min()
    assert ray @ A == close([0, 0])


def test_a_parameter_may_change_the_size_of_the_problem():
    x, weights = cp.Variable(4), cp.Parameter(4)
    problem = cp.Problem(cp.Minimize(cp.dotsort(x, weights)), [x >= np.arange(4)])
    for weights.value, best in ([1.0, 1, 0, 0], 5), ([3.0, 2, 1, 0], 14), ([1.0, 0, 0, 0], 3):
        assert problem.solve(solver=Insphere(), ignore_dpp=True) == close(best)


def test_a_stall_is_a_solver_error(monkeypatch):
    models.force_status(monkeypatch, Status.stalled)
    with pytest.raises(cp.SolverError, match="INSPHERE"):
        build(models.roomy())[0].solve(solver=Insphere())


def test_ctrl_c_stops_the_program(monkeypatch):
    models.press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        build(models.roomy())[0].solve(solver=Insphere())


def test_options_come_from_the_solver_or_the_call(capsys):
    problem, _ = build(models.roomy())
    for method in ("sphere", "halpern"):
        problem.solve(solver=Insphere(method=method, max_iterations=1), max_iterations=None)
        assert (problem.status, problem.solver_stats.extra_stats.method) == (cp.OPTIMAL, method)
    assert "radius" not in capsys.readouterr().err
    problem.solve(solver=Insphere(), verbose=True, use_quad_obj=False)
    assert "radius" in capsys.readouterr().err
    with pytest.raises(ModelError, match="unknown option 'max_iters'"):
        problem.solve(solver=Insphere(), max_iters=5)


def test_a_solver_is_kept_across_parameters_even_with_a_new_solver_object():
    x, most = cp.Variable(2, nonneg=True), cp.Parameter()
    problem, kept = cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= most]), []
    for most.value, warm in (1, True), (2, True), (3, False):
        assert problem.solve(solver=Insphere(), warm_start=warm) == close(2 * most.value)
        kept.append(problem._solver_cache["INSPHERE"][0])
    assert kept[0] is kept[1] is not kept[2]


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:cvxpy")
@pytest.mark.parametrize("folds", [False, True])
def test_parameters_may_change_any_part_and_an_unchanged_matrix_is_split_once(folds, monkeypatch):
    split, splits = fold.skeleton_of, []
    monkeypatch.setattr(fold, "skeleton_of", lambda *given: splits.append(0) or split(*given))
    rng, w = np.random.default_rng(0), cp.Variable(6)
    X, y = rng.standard_normal((300, 6)), rng.standard_normal(300)
    penalty, shift, cap, row = cp.Parameter(nonneg=True), *map(cp.Parameter, [(), (), 6])
    loss = (cp.norm1 if folds else cp.norm_inf)(X @ w - y - shift) + penalty * cp.norm1(w)
    problem = cp.Problem(cp.Minimize(loss), [w <= cap, w >= -1, row @ w == 0.1])
    twin = cp.Problem(problem.objective, problem.constraints)
    penalty.value, shift.value, cap.value, row.value = 1, 0, 1, np.ones(6)
    changes = [(penalty, 1), (penalty, 9), (shift, 1), (cap, 0.05), (penalty, 0), (shift, -1)]
    changes += [(row, rng.random(6) + 1), (cap, -0.5), (cap, 1), (row, np.arange(6) % 2)]
    for step, (parameter, value) in enumerate(changes):
        parameter.value = value
        assert problem.solve(solver=Insphere()) == close(twin.solve(solver="HIGHS"))
        assert problem.status == twin.status
        assert step > 5 or len(splits) == folds * min(step + 1, 2)  # a first solve keeps none


def test_integers_are_refused_unless_relaxed():
    count, switch = cp.Variable(integer=True, name="count"), cp.Variable(2, boolean=True)
    problem = cp.Problem(cp.Maximize(count + cp.sum(switch)), [count <= 1.5, switch[0] <= 0.25])
    with pytest.raises(cp.SolverError, match=r"count.*relax=True"):
        problem.solve(solver=Insphere())
    assert problem.solve(solver=Insphere(relax=True)) == close(2.75)
    assert switch.value == close([0.25, 1])


def test_a_cone_is_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(cp.Variable(3) - 1))).solve(solver=Insphere())


def test_a_model_of_bounds_alone():
    x = cp.Variable(2, bounds=[-1, 3])
    assert cp.Problem(cp.Minimize(x[0] - x[1])).solve(solver=Insphere()) == close(-4)
