"""CVXPY's quadratic objectives, against Clarabel and CVXPY's own tests."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from cvxpy.tests import test_qp_solvers as suite

from insphere import ModelError
from insphere.adapters.cvxpy import Insphere

RNG = np.random.default_rng(0)
X, Z = RNG.standard_normal((2, 400, 5))
Y, COST = X @ RNG.standard_normal(5) + RNG.standard_normal(400), RNG.standard_normal(5)
SQUARES = {
    "ridge": lambda w: cp.sum_squares(w),
    "sum_squares": lambda w: cp.sum_squares(X @ w - Y) / 400,
    "square": lambda w: np.linspace(0, 0.01, 400) @ cp.square(X @ w - Y),
    "quad_over_lin": lambda w: cp.quad_over_lin(X @ w - Y, 70),
    "singular": lambda w: cp.quad_form(w, cp.psd_wrap(X[:2].T @ X[:2])),
    "affine_form": lambda w: cp.quad_form(X[:40] @ w - Y[:40], np.cov(Z[:40]) + np.eye(40)),
    "huber": lambda w: cp.sum(cp.huber(X[:30] @ w - Y[:30], 0.5)),
}
LOSSES = {
    "norm1": lambda r: cp.norm1(r) / 400,
    "hinge": lambda r: cp.sum(cp.pos(1 - r)) / 400,
    "cvar": lambda r: cp.cvar(r, 0.9),
    "drawdown": lambda r: cp.max(cp.cummax(cp.cumsum(r)) - cp.cumsum(r)) / 10,
}


def near(expected, share=1e-6):
    return pytest.approx(expected, rel=share, abs=share)


def assert_as_clarabel(make):
    ours, theirs = make(), make()
    expected = theirs.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert (ours.solve(solver=Insphere(threads=1)), ours.status) == (near(expected), theirs.status)
    if ours.status == cp.OPTIMAL:
        for our_row, their_row in zip(ours.constraints, theirs.constraints, strict=True):
            assert our_row.dual_value == near(their_row.dual_value, 1e-3)
    return ours


@pytest.mark.parametrize("name", ["0", "parameter_update"])
def test_standard_qps(name):
    getattr(standard.StandardTestQPs, f"test_qp_{name}")(solver="INSPHERE")


@pytest.mark.filterwarnings("ignore:Reading from a sparse:RuntimeWarning")
def test_cvxpys_suite_for_solvers_with_quadratic_objectives():
    case = suite.TestConicQuadObj()
    case.setUp()
    case.solvers = ["INSPHERE"]
    case.test_all_solvers()
    for attributes in suite.DIM_REDUCING_ATTRS:
        if "PSD" not in attributes:
            suite.test_quad_obj_dim_reducing_attr("INSPHERE", attributes)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("square", SQUARES)
def test_values_and_duals(square, maximize):
    def make():
        w = cp.Variable(5)
        loss = SQUARES[square](w) + COST @ w + 3
        goal = cp.Maximize(-loss) if maximize else cp.Minimize(loss)
        return cp.Problem(goal, [cp.sum(w) == 1, Z @ w <= 2, w >= -0.1])

    problem = assert_as_clarabel(make)
    assert problem.solution.opt_val == near(problem.value)


@pytest.mark.parametrize("as_limit", [False, True])
@pytest.mark.parametrize("square", ["ridge", "sum_squares", "affine_form"])
@pytest.mark.parametrize("loss", LOSSES)
def test_losses_limits_and_chains_fold_beside_a_square(loss, square, as_limit, engine_widths):
    def make():
        w = cp.Variable(5)
        goal, risk = SQUARES[square](w) + 3 * COST @ w, LOSSES[loss](Z @ w)
        if not as_limit:
            return cp.Problem(cp.Minimize(goal + risk), [cp.sum(w) == 1])
        even = LOSSES[loss](cp.Constant(Z.mean(axis=1))).value
        return cp.Problem(cp.Minimize(goal), [cp.sum(w) == 1, risk <= 1.02 * even])

    assert_as_clarabel(make)
    assert 0 < max(engine_widths) <= 20


def test_verdicts():
    w = cp.Variable(5)
    fit = cp.sum_squares(X[:, :4] @ w[:4] - Y)
    for goal, rows, status in (
        (cp.Minimize(fit), [Z @ w >= 1], cp.INFEASIBLE),
        (cp.Minimize(fit), [cp.norm1(Z @ w - Y) <= 1], cp.INFEASIBLE),
        (cp.Maximize(w[4] - fit), [w >= 0], cp.UNBOUNDED),
        (cp.Minimize(cp.square(w[0] - w[1]) - w[0]), [], cp.UNBOUNDED),
    ):
        (problem := cp.Problem(goal, rows)).solve(solver=Insphere())
        assert problem.status == status


def test_parameters_may_change_the_cost_the_matrix_and_q():
    w, weight, ridge = cp.Variable(5), cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
    cost, row, y = cp.Parameter(5), cp.Parameter(5), cp.Parameter(400)
    goal = cp.sum_squares(X @ w - y) / 400 + ridge * cp.sum_squares(w) + cost @ w
    goal += weight * cp.norm1(Z @ w)
    problem = cp.Problem(cp.Minimize(goal), [row @ w == 1, w >= -1])
    twin = cp.Problem(problem.objective, problem.constraints)
    weight.value, ridge.value, cost.value, row.value, y.value = 0.01, 1, COST, np.ones(5), Y
    changes = [(ridge, 1), (cost, -COST), (y, -Y), (ridge, 9), (weight, 0), (row, 2 + COST)]
    for parameter, value in [*changes, (ridge, 0), (y, 0 * Y), (ridge, 2)]:
        parameter.value = value
        assert problem.solve(solver=Insphere()) == near(twin.solve(solver=cp.CLARABEL))


def test_a_parameter_may_be_all_of_q_or_make_it_vanish():
    x, P = cp.Variable(2), cp.Parameter((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) - 2 * cp.sum(x)), [x <= 3])
    for P.value, best in (np.eye(2), -2), (np.zeros((2, 2)), -12), (np.diag([2.0, 0]), -6.5):
        assert problem.solve(solver=Insphere()) == near(best)


@pytest.mark.parametrize(
    ("goal", "row", "cause"),
    [
        (cp.sum, lambda x: cp.sum_squares(x) <= 1, r"constraints\[1\] is quadratic"),
        (cp.sum_squares, lambda x: cp.norm2(x) <= 1, r"constraints\[1\] is not linear"),
        (cp.sum, lambda x: cp.SOC(x[0], x), r"constraints\[1\] is not linear"),
        (cp.sum, lambda x: cp.Variable((2, 2), "S", PSD=True)[0] == x, "S is semidefinite"),
        (cp.log_sum_exp, lambda x: x <= 1, "objective needs a cone: log_sum_exp"),
        (lambda x: cp.max(cp.square(x)), lambda x: x <= 1, "cone"),
        (lambda x: cp.sum_squares(cp.square(x)), lambda x: x <= 1, "cone"),
        (lambda x: cp.quad_over_lin(x[0], x[1]), lambda x: x <= 1, "cone"),
        (lambda x: cp.quad_form(x, cp.psd_wrap(1 - np.eye(2))), lambda x: x <= 1, "semidefinite"),
    ],
)
def test_a_refusal_names_its_cause(goal, row, cause):
    x = cp.Variable(2)
    with pytest.raises(ModelError, match=cause) as caught:
        cp.Problem(cp.Minimize(goal(x)), [x >= -1, row(x)]).solve(solver="INSPHERE")
    assert isinstance(caught.value, cp.SolverError)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_norm_that_is_only_squared(maximize):
    """As skfolio writes a variance."""

    def solved(solver, most=0.3):
        w, t, each = cp.Variable(5), cp.Variable(nonneg=True), cp.Variable(2)
        pairs = cp.reshape(Z[:6] @ w + 1, (3, 2), order="F")
        rows = [cp.SOC(3 * t, X[:20] @ w - 1), cp.SOC(each, pairs), cp.sum(w) == 1, w <= most]
        loss = 2 * cp.square(t) + cp.sum_squares(each) + 9 * COST @ w
        problem = cp.Problem(cp.Maximize(-loss) if maximize else cp.Minimize(loss), rows)
        value, duals = problem.solve(solver=solver), (row.dual_variables for row in rows)
        parts = [t, each, w, *(part for own in duals for part in own)]
        return value, np.hstack([np.ravel(part.value) for part in parts])

    ours, theirs = solved(Insphere()), solved(cp.CLARABEL)
    assert ours == (near(theirs[0]), near(theirs[1], 1e-3))
    assert solved(Insphere(), most=0.1)[0] == (-np.inf if maximize else np.inf)


@pytest.mark.parametrize(
    "model",
    [
        lambda t, x: (t**2 + t, [cp.SOC(t, x)]),
        lambda t, x: (t**2, [cp.SOC(t + 1, x)]),
        lambda t, x: (t**2, [cp.SOC(t + x[0], x)]),
        lambda t, x: (t**2, [cp.SOC(t, x + t)]),
        lambda t, x: (t**2, [cp.SOC(t, x), t <= 1]),
        lambda t, x: (t**2, [cp.SOC(t, x), t >= 1]),
        lambda t, x: (t**2, [cp.SOC(t, x), -t == 0]),
        lambda t, x: ((t - x[0]) ** 2, [cp.SOC(t, x)]),
        lambda t, x: (x[0] ** 2, [cp.SOC(cp.Constant(1), x)]),
        lambda t, x: (cp.quad_form(x, 1 + np.eye(2)), [cp.SOC(x[0], cp.hstack([t, 1]))]),
        lambda t, x: ((b := cp.Variable(boolean=True)) ** 2, [cp.SOC(b, x)]),
    ],
)
def test_a_norm_that_is_used_in_another_way_is_refused(model):
    goal, rows = model(cp.Variable(), cp.Variable(2))
    with pytest.raises(cp.SolverError, match=r"only as SOC\(t, u\)"):
        cp.Problem(cp.Minimize(goal), rows).solve(solver=Insphere(relax=True))


def test_a_cones_rows_never_pass_for_inequalities():
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(2) - 1)))
    with pytest.raises(cp.SolverError, match="use_quad_obj"):
        problem.solve(solver=Insphere(), use_quad_obj=False)


@pytest.mark.filterwarnings("ignore:Your problem is mixed-integer")
@pytest.mark.skipif(cp.SCIP in cp.installed_solvers(), reason="CVXPY has a solver for them")
@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm2])
def test_cvxpys_own_advice_stands_if_no_solver_is_named(loss):
    x = cp.Variable(2, integer=True)
    with pytest.raises(cp.SolverError, match="You need a mixed-integer solver"):
        cp.Problem(cp.Minimize(loss(x - 0.3))).solve()


def test_squares_of_constants_leave_a_model_linear():
    x, p = cp.Variable(2), cp.Parameter(value=3)
    for extra, best in (cp.sum_squares(np.ones(2)), 4), (cp.square(p), 11):
        problem = cp.Problem(cp.Minimize(cp.sum(x) + extra), [x >= 1])
        assert problem.solve(solver=Insphere(vertex=True), ignore_dpp=True) == near(best)
