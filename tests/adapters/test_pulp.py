"""These run under PuLP 3 and PuLP 4."""

import numpy as np
import pulp
import pytest

from insphere import ModelError, Result, Status
from insphere.adapters.pulp import Insphere, conflict
from tests.adapters import models
from tests.adapters.models import close

VERSION_4 = hasattr(pulp, "LpSolveStats")


def add_variable(lp, *args):
    return getattr(lp, "add_variable", pulp.LpVariable)(*args)


def rows_of(lp):
    return lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())


def build(model):
    lp = pulp.LpProblem("test", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    bounds = np.c_[model.lower, model.upper].tolist()
    x = [
        add_variable(lp, f"x{j}", *(side if np.isfinite(side) else None for side in pair))
        for j, pair in enumerate(bounds)
    ]
    lp += pulp.lpDot(model.c.tolist(), x) + 7
    for row, sense, side in zip(model.A.tolist(), model.senses, model.b.tolist(), strict=True):
        total = pulp.lpDot(row, x)
        lp += total <= side if sense < 0 else total >= side if sense > 0 else total == side
    return lp, x


def solve(lp, solver=None, **options):
    """The status's name, and whether there is a solution."""
    outcome = lp.solve(solver or Insphere(msg=False, **options))
    if VERSION_4:
        return outcome.status.name, outcome.has_solution
    assert outcome == lp.status
    return pulp.LpStatus[outcome], lp.sol_status > 0


@pytest.mark.parametrize("maximize", [False, True])
def test_values_duals_and_slacks(maximize):
    model, answer = models.planted(maximize)
    lp, x = build(model)
    assert solve(lp) == ("Optimal", True)
    assert pulp.value(lp.objective) == close(answer.objective + 7)
    assert [v.varValue for v in x] == close(answer.x)
    assert [v.dj for v in x] == close(answer.reduced_costs)
    assert [row.pi for row in rows_of(lp)] == close(answer.duals)
    assert [row.slack for row in rows_of(lp)] == close(model.b - model.A @ answer.x)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("maximize", [False, True])
def test_the_signs_are_those_of_cbc(maximize):
    cbc = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)(msg=False)
    if not cbc.available():
        pytest.skip("this PuLP has no CBC")
    figures = []
    for solver in (cbc, None):
        lp, x = build(models.planted(maximize)[0])
        solve(lp, solver)
        rows = rows_of(lp)
        figures.append([v.dj for v in x] + [r.pi for r in rows] + [r.slack for r in rows])
    assert figures[1] == pytest.approx(figures[0], abs=1e-5)  # CBC writes eight digits


@pytest.mark.parametrize(
    ("model", "status"), [(models.infeasible(), "Infeasible"), (models.unbounded(), "Unbounded")]
)
def test_verdicts_leave_no_values(model, status):
    lp, x = build(model)
    x[0].varValue = 1.0
    assert solve(lp) == (status, False)
    assert x[0].varValue is None


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"timeLimit": 0}, "TimeLimit"),
        ({"max_iterations": 0}, "IterationLimit"),
        ({"callback": lambda progress: progress.feasible}, "Interrupted"),
    ],
)
def test_a_limit_is_never_optimal_and_keeps_a_feasible_point(limit, status):
    lp, _ = build(models.roomy())
    assert solve(lp, **limit) == (status if VERSION_4 else "Not Solved", True)
    assert all(row.slack > 0 and row.pi is None for row in rows_of(lp))


def test_a_limit_before_any_feasible_point():
    lp, x = build(models.planted()[0])
    assert solve(lp, timeLimit=0) == ("TimeLimit" if VERSION_4 else "Not Solved", False)
    assert x[0].varValue is None


def test_a_stall(monkeypatch):
    models.force_status(monkeypatch, Status.stalled)
    assert solve(build(models.roomy())[0])[0] == ("NumericalError" if VERSION_4 else "Undefined")


def test_ctrl_c_stops_the_program(monkeypatch):
    models.press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        solve(build(models.roomy())[0])


def test_integers_are_refused_unless_relaxed():
    lp = pulp.LpProblem("test", pulp.LpMaximize)
    count = add_variable(lp, "count", 0, None, pulp.LpInteger)
    switch = add_variable(lp, "switch", None, None, pulp.LpBinary)
    lp += count + switch
    lp += 2 * count <= 3
    with pytest.raises(pulp.PulpSolverError, match=r"count, switch.*mip=False"):
        solve(lp)
    assert solve(lp, mip=False) == ("Optimal", True)
    assert pulp.value(lp.objective) == close(2.5)


def test_special_ordered_sets_are_refused():
    lp, x = build(models.roomy())
    members = {x[0]: 1.0, x[1]: 2.0}
    if VERSION_4:
        lp.add_sos_group(pulp._rustcore.SosKind.Sos1, "one", members)
    else:
        lp.sos1["one"] = members
    with pytest.raises(ModelError, match="special ordered sets"):
        solve(lp)


def test_a_model_with_no_objective():
    lp = pulp.LpProblem("test")
    x = add_variable(lp, "x")
    lp += 2 * x == 3
    assert solve(lp) == ("Optimal", True)
    assert x.varValue == close(1.5)


def test_a_warm_start_uses_the_values_then_the_last_result(monkeypatch):
    starts = models.record_starts(monkeypatch)
    lp, x = build(models.roomy())
    x[0].setInitialValue(0.25)
    solver = Insphere(msg=False, warmStart=True)
    for each in (solver, solver, None):
        assert solve(lp, each) == ("Optimal", True)
    assert starts[0].tolist() == [0.25] + [0] * 7
    assert isinstance(starts[1], Result)
    assert starts[2] is None


def test_msg_logs(capsys):
    lp, _ = build(models.roomy())
    solve(lp)
    assert not capsys.readouterr().err
    solve(lp, Insphere())
    assert "radius" in capsys.readouterr().err


def test_options_are_checked_and_copied():
    solver = Insphere(msg=False, timeLimit=5, warmStart=True, tol=1e-6)
    assert solver.copy().toDict() == solver.toDict()
    assert solver.toDict()["tol"] == 1e-6
    with pytest.raises(ModelError, match="unknown option 'gapRel'"):
        Insphere(gapRel=0.1)


@pytest.mark.skipif(not VERSION_4, reason="PuLP 3 cannot register a solver")
def test_lookup_by_name():
    assert isinstance(pulp.getSolver("INSPHERE", msg=False), Insphere)


@pytest.mark.parametrize(("options", "whole"), [({}, True), ({"vertex": False}, False)])
def test_the_answer_is_a_vertex_unless_that_is_turned_off(options, whole):
    lp, x = build(models.tied_assignment())
    solve(lp, **options)
    assert models.is_whole([v.varValue for v in x]) == whole


def shortage(kept=("need", "spare", "cap"), category="Continuous"):
    lp = pulp.LpProblem("shortage")
    x, y = add_variable(lp, "x", 0, None, category), add_variable(lp, "y", 2, 2)
    lp += x + y
    for name, row in {"need": x + y >= 5, "spare": x - y <= 9, "cap": 2 * x <= 2}.items():
        if name in kept:
            lp += row, name
    return lp, x


def test_a_conflict_is_one_that_highs_confirms():
    lp, x = shortage()
    x.varValue = 7
    found = conflict(lp)
    assert [(row.name, index) for row, index in found.constraints] == [
        ("need", None),
        ("cap", None),
    ]
    assert [variable.name for variable, _ in found.variables] == ["y"]
    assert (found.irreducible, x.varValue) == (True, 7)
    assert "constraint need\n  constraint cap\n  bounds of y" in str(found)
    if not (highs := pulp.HiGHS(msg=False)).available():
        pytest.skip("this PuLP has no HiGHS")
    for kept, status in (
        (["need", "cap"], "Infeasible"),
        (["need"], "Optimal"),
        (["cap"], "Optimal"),
    ):
        assert solve(shortage(kept)[0], highs)[0] == status


def test_conflicts_of_one_bound_or_one_empty_row():
    lp, x = shortage(["spare"])
    lp += pulp.lpSum([]) >= 1, "empty"
    assert [row.name for row, _ in conflict(lp).constraints] == ["empty"]
    lp, x = shortage(["spare"])
    lp += x <= -3  # without a name
    assert "constraint x <= -3" in str(conflict(lp))
    lp, x = shortage(["spare"])
    x.upBound = -1
    found = conflict(lp)
    assert (found.constraints, [variable.name for variable, _ in found.variables]) == ([], ["x"])


def test_what_has_no_conflict_to_give():
    whole = shortage(category="Integer")[0]
    assert len(conflict(whole, mip=False).constraints) == 2
    for model, cause in (shortage(["need"])[0], "feasible"), (whole, "mip=False"), (3, "LpProblem"):
        with pytest.raises(ModelError, match=cause):
            conflict(model)
