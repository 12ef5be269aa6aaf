import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from insphere import ModelError, Status
from insphere.adapters.linopy import conflict, solve
from tests.adapters import models
from tests.adapters.models import close


def build(model):
    def along(name, values):
        return xr.DataArray(values, coords={name: np.arange(len(values))})

    m = linopy.Model()
    x = m.add_variables(along("j", model.lower), along("j", model.upper), name="x")
    sides = along("i", model.b)
    A = xr.DataArray(model.A, coords=[sides.i, x.coords["j"]])
    signs = along("i", np.array(["<=", "=", ">="])[model.senses + 1])
    m.add_constraints((x * A).sum("j"), signs, sides, name="rows")
    m.add_objective((x * along("j", model.c)).sum(), sense="max" if model.maximize else "min")
    return m, x


@pytest.mark.parametrize("maximize", [False, True])
def test_values_and_duals(maximize):
    model, answer = models.planted(maximize)
    m, x = build(model)
    assert solve(m) == ("ok", "optimal") == (m.status, m.termination_condition)
    assert m.objective.value == close(answer.objective)
    assert x.solution.values == close(answer.x)
    assert m.constraints["rows"].dual.values == close(answer.duals)


def test_masks_removals_and_scaling_agree_with_highs():
    figures = []
    for solver in (lambda m: m.solve("highs", output_flag=False), solve):
        m, index = linopy.Model(), pd.RangeIndex(4, name="i")
        m.add_variables(name="gone")
        x = m.add_variables(0, 9, [index], name="x", mask=pd.Series([1, 0, 1, 1], index, bool))
        y = m.add_variables(0, name="y", scaling=10)
        m.add_constraints(y >= 5, name="gone")
        used = pd.Series([0, 0, 1, 1], index, bool)
        sides = pd.Series([1, 2, 3, 4], index)
        m.add_constraints(x.fillna(0) + y <= sides, name="cap", mask=used, scaling=100)
        m.add_constraints(y <= 1, name="top")
        m.remove_constraints("gone")
        m.remove_variables("gone")
        m.add_objective(x.sum() + 5 * y, sense="max")
        assert solver(m) == ("ok", "optimal")
        duals = [*m.constraints["cap"].dual.values, float(m.constraints["top"].dual)]
        figures.append([m.objective.value, *x.solution.values, float(y.solution), *duals])
    np.testing.assert_allclose(figures[1], figures[0], atol=1e-7)


@pytest.mark.parametrize(
    ("model", "condition"), [(models.infeasible(), "infeasible"), (models.unbounded(), "unbounded")]
)
def test_verdicts(model, condition):
    assert solve(build(model)[0]) == ("warning", condition)


def test_an_earlier_answer_does_not_outlive_a_failed_solve():
    m, x = build(models.roomy())
    solve(m)
    m.add_constraints(x.sum() >= 1000)
    assert solve(m) == ("warning", "infeasible")
    assert np.isnan(m.objective.value)
    assert "solution" not in x.data


@pytest.mark.parametrize(
    ("limit", "condition"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_iterations": 0}, "iteration_limit"),
        ({"callback": lambda progress: progress.feasible}, "terminated_by_limit"),
    ],
)
def test_a_limit_keeps_a_feasible_point(limit, condition):
    model = models.roomy()
    m, x = build(model)
    assert solve(m, **limit) == ("ok", condition)
    assert np.all(model.A @ x.solution.values < model.b)
    assert "dual" not in m.constraints["rows"].data


def test_a_limit_before_any_feasible_point_is_not_ok():
    assert solve(build(models.planted()[0])[0], time_limit=0) == ("warning", "time_limit")


def test_a_stall_is_not_ok(monkeypatch):
    models.force_status(monkeypatch, Status.stalled)
    assert solve(build(models.infeasible())[0]) == ("warning", "other")
    assert solve(build(models.roomy())[0]) == ("ok", "suboptimal")


def test_ctrl_c_stops_the_program(monkeypatch):
    models.press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        solve(build(models.roomy())[0])


def test_integers_are_refused_unless_relaxed():
    m = linopy.Model()
    count = m.add_variables(0, 1.5, name="count", integer=True)
    m.add_objective(count + m.add_variables(name="switch", binary=True), sense="max")
    with pytest.raises(ModelError, match=r"count, switch.*relax=True"):
        solve(m)
    assert solve(m, relax=True) == ("ok", "optimal")
    assert m.objective.value == close(2.5)


def test_what_is_not_a_linear_program_is_refused():
    m, x = build(models.roomy())
    m.add_sos_constraints(x, 1, "j")
    with pytest.raises(ModelError, match=r"special ordered sets \('x'\)"):
        solve(m, relax=True)
    m, x = build(models.roomy())
    m.add_objective((x * x).sum(), overwrite=True, sense="max")
    with pytest.raises(ModelError, match=r"negative semidefinite, but Q\['x\[0\]', 'x\[0\]'\]"):
        solve(m)


@pytest.mark.filterwarnings("ignore:.*absent slots")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("scaling", [1, 10])
def test_a_quadratic_objective_gives_what_highs_gives(sign, scaling):
    def figures(solver):
        m, index = linopy.Model(), pd.RangeIndex(4, name="j")
        mask = pd.Series([True, False, True, True], index)
        x = m.add_variables(0, 5, coords=[index], name="x", mask=mask, scaling=scaling)
        y = m.add_variables(name="y")
        cap = m.add_constraints(x.sum() + y <= 3, name="cap")
        loss = (x * x).sum() + 2 * y * y + (x.loc[[0]] * y).sum() - 7 * x.sum() - 9 * y
        m.add_objective(sign * loss, sense="min" if sign > 0 else "max")
        m.objective.scaling = scaling
        assert solver(m) == ("ok", "optimal")
        return [m.objective.value, float(cap.dual), float(y.solution), *x.solution.values[mask]]

    expected = figures(lambda m: m.solve("highs", output_flag=False))
    assert figures(solve) == pytest.approx(expected, abs=1e-4)


def test_a_warm_start_uses_the_solution_held(monkeypatch):
    starts = models.record_starts(monkeypatch)
    model, answer = models.planted()
    m, _ = build(model)
    solve(m, warm_start=True)
    m.add_variables(0, 1, name="new")
    assert solve(m, warm_start=True) == ("ok", "optimal")
    assert starts[0] is None
    assert starts[1] == close([*answer.x, 0])


def test_options(capsys):
    m, _ = build(models.roomy())
    solve(m, verbose=True)
    assert "radius" in capsys.readouterr().err
    with pytest.raises(ModelError, match="unknown option 'io_api'"):
        solve(m, io_api="direct")


DAYS, TOWNS = pd.date_range("2030-01-01", periods=2, name="day"), pd.Index(["a", "b"], name="town")


def shortage(kept=None, **kind):
    """Town b needs 5 on the second day, and can get 3 + 1. The need of 9 is masked."""
    m = linopy.Model()
    made, bought = m.add_variables(0, 3, [DAYS, TOWNS], "made", **kind), m.add_variables(name="buy")
    needs = xr.DataArray([[9, 1], [2, 5]], [DAYS, TOWNS])
    mask = needs < 9 if kept is None else (needs == 5) & ("need" in kept)
    m.add_constraints(made + bought >= needs, name="need", mask=mask)
    if kept is None or "cap" in kept:
        m.add_constraints(bought <= 1, name="cap")
    m.add_objective(made.sum())
    return m


def test_a_conflict_is_one_that_highs_confirms():
    m, place = shortage(), (DAYS[1], "b")
    found = conflict(m)
    assert [(row.name, index) for row, index in found.constraints] == [
        ("need", place),
        ("cap", None),
    ]
    assert [(variable.name, index) for variable, index in found.variables] == [("made", place)]
    assert m.constraints["need"].rhs.loc[found.constraints[0][1]] == 5
    assert "constraint need at [2030-01-02 00:00:00, b]\n  constraint cap\n" in str(found)
    assert (found.irreducible, m.status) == (True, "initialized")
    for kept, status in (
        (["need", "cap"], "infeasible"),
        (["need"], "optimal"),
        (["cap"], "optimal"),
    ):
        assert shortage(kept).solve("highs", output_flag=False)[1] == status


def test_conflicts_of_one_bound_or_one_empty_row_need_no_objective():
    m = linopy.Model()
    x = m.add_variables(pd.Series([9, 0, 2]), 1, name="x", mask=pd.Series([False, True, True]))
    assert str(conflict(m)).splitlines()[1:] == ["  bounds of x at [2]"]
    m = linopy.Model()
    x = m.add_variables(name="x")
    m.add_constraints(0 * x >= 1, name="empty")
    assert str(conflict(m)).splitlines()[1:] == ["  constraint empty"]


def test_what_has_no_conflict_to_give():
    whole = shortage(integer=True)
    assert len(conflict(whole, relax=True).constraints) == 2
    for model, cause in (shortage(["need"]), "feasible"), (whole, "relax"), (3, "conflict needs"):
        with pytest.raises(ModelError, match=cause):
            conflict(model)
