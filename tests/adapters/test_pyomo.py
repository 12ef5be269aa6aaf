import io

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import factory, util
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.gdp import Disjunction

from insphere import ModelError, Result, Status
from insphere.adapters.pyomo import conflict
from tests.adapters import models
from tests.adapters.models import close

QUIETLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def build(model):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(model.c)), bounds=lambda _, j: (model.lower[j], model.upper[j]))

    def total(weights):
        return pyo.quicksum(weight * m.x[j] for j, weight in enumerate(weights.tolist()))

    m.goal = pyo.Objective(expr=total(model.c) + 7, sense=-1 if model.maximize else 1)
    m.rows = pyo.ConstraintList()
    for row, sense, side in zip(model.A, model.senses, model.b.tolist(), strict=True):
        m.rows.add((side if sense >= 0 else None, total(row), side if sense <= 0 else None))
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def classic():
    return pyo.SolverFactory("insphere")


def modern():
    return factory.SolverFactory("insphere")


@pytest.mark.parametrize("solver", [classic, modern])
@pytest.mark.parametrize("maximize", [False, True])
def test_values_and_duals(solver, maximize):
    model, answer = models.planted(maximize)
    m = build(model)
    assert solver().available()
    assert pyo.check_optimal_termination(solver().solve(m))
    assert pyo.value(m.goal) == close(answer.objective + 7)
    assert [v.value for v in m.x.values()] == close(answer.x)
    assert [m.rc[v] for v in m.x.values()] == close(answer.reduced_costs)
    assert [m.dual[row] for row in m.rows.values()] == close(answer.duals)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_ranges_fixed_variables_and_constant_rows_agree_with_highs(sense):
    figures = []
    for solver in (pyo.SolverFactory("highs"), classic()):
        m = build(models.roomy(rows=5, columns=4))
        m.goal.sense = sense
        m.x[3].fix(0.5)
        m.rows.add((-1, m.x[0] + m.x[1], 1))
        m.rows.add((-2, m.x[2] - m.x[3], 2))
        m.rows.add(m.x[3] <= 1)
        solver.solve(m)
        figures.append([pyo.value(m.goal), *(m.dual[row] for row in m.rows.values())])
    assert np.any(figures[0][-3:])
    assert figures[1] == close(figures[0])


def test_a_solution_can_be_loaded_later():
    model, answer = models.planted()
    m = build(model)
    results = modern().solve(m, load_solutions=False)
    assert m.x[0].value is None
    assert [results.incumbent_objective, results.objective_bound] == close(
        [answer.objective + 7] * 2
    )
    assert results.solution_loader.get_duals([m.rows[1]]) == {m.rows[1]: close(answer.duals[0])}
    assert results.solution_loader.get_vars([m.x[1]])[m.x[1]] == close(answer.x[1])
    m.solutions.load_from(classic().solve(m, load_solutions=False))
    assert [v.value for v in m.x.values()] == close(answer.x)


@pytest.mark.parametrize(
    ("model", "condition", "old_name"),
    [
        (models.infeasible(), TerminationCondition.provenInfeasible, "infeasible"),
        (models.unbounded(), TerminationCondition.unbounded, "unbounded"),
    ],
)
def test_verdicts(model, condition, old_name):
    m = build(model)
    results = modern().solve(m, **QUIETLY)
    assert results.termination_condition is condition
    assert results.solution_status is SolutionStatus.noSolution
    with pytest.raises(util.NoSolutionError):
        results.solution_loader.get_vars()
    assert classic().solve(m, load_solutions=False).solver.termination_condition == old_name
    with pytest.raises(util.NoOptimalSolutionError):
        modern().solve(m)
    with pytest.raises(util.NoFeasibleSolutionError):
        classic().solve(m)


def test_a_constant_row_need_hold_only_to_tolerance():
    m = build(models.roomy())
    m.x[0].fix(0.1), m.x[1].fix(0.2)
    m.rows.add(m.x[0] + m.x[1] == 0.3)
    assert pyo.check_optimal_termination(classic().solve(m))


def test_a_variable_whose_coefficient_is_zero_keeps_its_bounds():
    m = build(models.roomy())
    m.spare, m.unused = pyo.Var(bounds=(1, 2)), pyo.Var()
    m.price = pyo.Param(initialize=0, mutable=True)
    m.goal.expr += m.price * m.spare
    classic().solve(m)
    assert 1 <= m.spare.value <= 2
    assert m.unused.value is None


def test_a_false_constant_row_is_infeasible():
    m = build(models.roomy())
    m.x[0].fix(0)
    m.rows.add(m.x[0] >= 1)
    condition = modern().solve(m, **QUIETLY).termination_condition
    assert condition is TerminationCondition.provenInfeasible


@pytest.mark.parametrize(
    ("limit", "condition"),
    [
        ({"timelimit": 0}, "maxTimeLimit"),
        ({"options": {"max_iterations": 0}}, "maxIterations"),
        ({"options": {"callback": lambda progress: progress.feasible}}, "resourceInterrupt"),
    ],
)
def test_a_limit_loads_a_feasible_point_and_holds_for_one_call(limit, condition):
    m, solver = build(models.roomy()), classic()
    solver.options["tol"] = 1e-9
    assert solver.solve(m, **limit).solver.termination_condition == condition
    assert all(row.uslack() > 0 for row in m.rows.values())
    assert not m.dual
    assert pyo.check_optimal_termination(solver.solve(m))
    assert solver.options.value() == {"tol": 1e-9}


def test_a_stall(monkeypatch):
    models.force_status(monkeypatch, Status.stalled)
    results = modern().solve(build(models.roomy()), **QUIETLY)
    assert results.termination_condition is TerminationCondition.minStepLength
    assert results.solution_status is SolutionStatus.feasible


def test_ctrl_c_stops_the_program(monkeypatch):
    models.press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        classic().solve(build(models.roomy()))


def test_integers_are_refused_unless_relaxed_or_fixed():
    m = pyo.ConcreteModel()
    m.count, m.switch = pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.Binary)
    m.goal = pyo.Objective(expr=m.count + m.switch, sense=pyo.maximize)
    m.row = pyo.Constraint(expr=2 * m.count <= 3)
    with pytest.raises(util.IncompatibleModelError, match=r"count, switch.*relax"):
        classic().solve(m)
    classic().solve(m, options={"relax": True})
    assert pyo.value(m.goal) == close(2.5)
    m.count.fix(1), m.switch.fix(1)
    assert modern().solve(m).incumbent_objective == 2


@pytest.mark.parametrize(
    "component",
    [
        lambda m: pyo.Constraint(expr=m.x[0] ** 2 <= 1),
        lambda m: pyo.Constraint(expr=np.nan * m.x[0] <= 1),
        lambda m: Disjunction(expr=[[m.x[0] <= 0], [m.x[0] >= 1]]),
        lambda m: pyo.Objective(expr=m.x[0]),
        lambda m: pyo.SOSConstraint(var=m.x, sos=1),
    ],
)
def test_what_is_not_a_linear_program_is_refused_by_name(component):
    m = build(models.roomy())
    m.culprit = component(m)
    with pytest.raises(ModelError, match="culprit"):
        classic().solve(m)


def test_a_model_with_no_objective():
    model, _ = models.planted()
    m = build(model)
    m.goal.deactivate()
    assert pyo.check_optimal_termination(classic().solve(m))
    assert pyo.value(m.rows[3].body) == close(model.b[2])


def test_a_warm_start_uses_the_values_then_the_last_result(monkeypatch):
    starts = models.record_starts(monkeypatch)
    m, solver = build(models.roomy()), classic()
    m.x[0].value = 0.25
    for warm in (True, True, False):
        assert pyo.check_optimal_termination(solver.solve(m, warmstart=warm))
    assert starts[0].tolist() == [0.25] + [0] * 7
    assert isinstance(starts[1], Result)
    assert starts[2] is None


def test_tee_logs(capsys):
    m, stream = build(models.roomy()), io.StringIO()
    assert modern().solve(m, tee=stream).solver_log == stream.getvalue() != ""
    assert capsys.readouterr() == ("", "")
    classic().solve(m, tee=True)
    assert "radius" in capsys.readouterr().out


def test_an_unknown_option_is_named():
    with pytest.raises(ModelError, match="unknown option 'mipgap'"):
        classic().solve(build(models.roomy()), options={"mipgap": 0.1})


@pytest.mark.parametrize("solver", [classic, modern])
def test_an_unconstructed_model_is_refused(solver):
    m = pyo.AbstractModel()
    m.part = pyo.Block()
    m.part.x = pyo.Var(bounds=(0, 1))
    m.part.impossible = pyo.Constraint(rule=lambda part: part.x >= 2)
    for block in m, m.part:
        with pytest.raises(ModelError, match="create_instance"):
            solver().solve(block)


def test_a_block_gives_a_value_to_a_parents_variable_whose_coefficient_is_zero():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(3, 4))
    m.price = pyo.Param(initialize=0, mutable=True)
    m.part = pyo.Block()
    m.part.cost = pyo.Objective(expr=m.x + m.price * m.y)
    classic().solve(m.part)
    assert 3 <= m.y.value <= 4


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(("slack", "best"), [(np.inf, 5), (1, 2), (-np.inf, None)])
def test_an_infinite_parameter_frees_a_row_or_makes_it_impossible(slack, best, turned):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 1))
    m.slack = pyo.Param(initialize=slack, mutable=True)
    m.ramp = pyo.Constraint(expr=m.y + m.slack - m.x >= 0 if turned else m.x <= m.y + m.slack)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    results = modern().solve(m, **QUIETLY)
    if best is None:
        assert results.termination_condition == TerminationCondition.provenInfeasible
    else:
        assert results.incumbent_objective == close(best)


def test_a_feasible_point_at_a_limit_can_be_loaded_later_beside_suffixes():
    m = build(models.roomy())
    results = classic().solve(m, load_solutions=False, timelimit=0)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert len(results.solution(0).variable) == len(m.x)
    assert not results.solution(0).constraint


def test_with_no_objective_there_is_a_point_but_no_value():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.row = pyo.Constraint(expr=2 * m.x == 4)
    results = modern().solve(m, load_solutions=False)
    assert (results.incumbent_objective, results.objective_bound) == (None, None)
    m.solutions.load_from(classic().solve(m, load_solutions=False))
    assert m.x.value == close(2)


@pytest.mark.parametrize(("options", "whole"), [({}, True), ({"vertex": False}, False)])
def test_the_answer_is_a_vertex_unless_that_is_turned_off(options, whole):
    m = build(models.tied_assignment())
    classic().solve(m, options=options)
    assert models.is_whole([v.value for v in m.x.values()]) == whole


def curved(maximize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 5))
    m.fixed, m.only_squared = pyo.Var(initialize=2), pyo.Var(bounds=(1, None))
    m.fixed.fix()
    x, sign = m.x, -1 if maximize else 1
    loss = (x[0] + 2 * x[1] - 9) ** 2 + m.fixed * (x[1] - x[2]) ** 2 + x[0] * x[0] + x[3] * x[0]
    loss += x[3] ** 2 + m.fixed * x[2] + m.only_squared**2
    m.goal = pyo.Objective(expr=sign * loss, sense=sign)
    m.cap = pyo.Constraint(expr=x[0] + x[1] + x[3] <= 3)
    m.tie = pyo.Constraint(expr=x[0] + x[2] == 2)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


@pytest.mark.parametrize("solver", [classic, modern])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_quadratic_objective_gives_what_highs_gives(solver, maximize):
    def figures(m):
        columns = [*m.x.values(), m.only_squared]
        of_columns = [figure for v in columns for figure in (v.value, m.rc[v])]
        return [pyo.value(m.goal), m.dual[m.cap], m.dual[m.tie], *of_columns]

    ours, theirs = curved(maximize), curved(maximize)
    assert pyo.check_optimal_termination(solver().solve(ours))
    reference = factory.SolverFactory("highs").solve(theirs)
    assert figures(ours) == pytest.approx(figures(theirs), abs=1e-5)
    assert modern().solve(ours).incumbent_objective == close(reference.incumbent_objective)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (lambda x: x[0] ** 3, "goal is not linear or quadratic"),
        (lambda x: x[0] ** 2 * (x[1] + 1), "goal is not linear or quadratic"),
        (lambda x: (x[0] ** 2 + x[1]) ** 2, "goal is not linear or quadratic"),
        (lambda x: x[0] ** 2 + pyo.exp(x[1]), "goal is not linear or quadratic"),
        (lambda x: np.inf * x[0] ** 2, "goal has a coefficient that is not finite"),
        (lambda x: x[0] - x[1] ** 2, r"semidefinite, but Q\['x\[1\]', 'x\[1\]'\] is -2"),
        (lambda x: x[0] * x[1], "positive semidefinite"),
    ],
)
def test_other_objectives_are_refused(expression, cause):
    m = curved(maximize=False)
    m.goal.expr = expression(m.x)
    with pytest.raises(ModelError, match=cause):
        classic().solve(m)


def test_a_quadratic_constraint_is_named_as_the_cause():
    m = curved(maximize=False)
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 1)
    with pytest.raises(util.IncompatibleModelError, match="disc is a quadratic constraint"):
        modern().solve(m)


def shortage():
    """In Oslo, 3 made and 1 in stock fall short of 5."""
    m, towns = pyo.ConcreteModel(), ["Bern", "Oslo"]
    m.made, m.stock = pyo.Var(towns, bounds=(0, 3), initialize=1), pyo.Var()
    m.sent = pyo.Var(towns)
    m.stock.fix(1)
    m.plant = pyo.Block()
    m.plant.flow = pyo.Constraint(towns, rule=lambda _, t: m.sent[t] == m.made[t] + m.stock)
    least = {"Bern": 2, "Oslo": 5}
    m.need = pyo.Constraint(towns, [7], rule=lambda _, t, day: (least[t], m.sent[t], 9))
    m.off = pyo.Constraint(expr=m.sent["Bern"] >= 99)
    m.off.deactivate()
    m.goal = pyo.Objective(expr=m.made["Bern"])
    return m


def test_a_conflict_is_one_that_highs_confirms():
    m = shortage()
    found = conflict(m)
    assert found.irreducible
    assert str(found).splitlines()[1:] == [
        "  constraint need at [Oslo, 7]",
        "  constraint plant.flow at [Oslo]",
        "  bounds of made at [Oslo]",
        "  bounds of stock",
    ]
    assert (m.made["Oslo"].value, m.made["Oslo"].stale, m.sent["Oslo"].value) == (1, False, None)
    rows = [component[index] for component, index in found.constraints]
    for kept in rows, rows[:1], rows[1:]:
        for row in m.component_data_objects(pyo.Constraint):
            row.activate() if row in kept else row.deactivate()
        outcome = factory.SolverFactory("highs").solve(m, **QUIETLY)
        assert (outcome.solution_status is SolutionStatus.optimal) == (kept is not rows)


def test_conflicts_of_one_bound_or_one_row_without_free_variables():
    m = shortage()
    m.need.deactivate()
    m.goal.expr = m.made["Bern"] ** 3  # no objective matters
    m.off.set_value(m.stock >= 2)
    m.off.activate()
    assert str(conflict(m)).splitlines()[1:] == ["  constraint off", "  bounds of stock"]
    m.off.deactivate()
    m.made["Bern"].setlb(4)
    assert str(conflict(m)).splitlines()[1:] == ["  bounds of made at [Bern]"]


def test_what_has_no_conflict_to_give():
    feasible, whole = shortage(), shortage()
    feasible.stock.unfix()
    whole.made.domain = pyo.Integers
    assert len(conflict(whole, relax=True).constraints) == 2
    for model, cause in (
        (feasible, "feasible"),
        (whole, "relax"),
        (pyo.AbstractModel(), "create_instance"),
        (3, "Pyomo model"),
    ):
        with pytest.raises(ModelError, match=cause):
            conflict(model)
