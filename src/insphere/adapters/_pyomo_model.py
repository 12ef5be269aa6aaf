"""A Pyomo model as a `Problem`, and a `Result` in terms of that model's components."""

import math
from collections.abc import Iterable
from typing import Any

import scipy.sparse as sp
from pyomo import core
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.network import Port
from pyomo.repn import generate_standard_repn
from pyomo.repn.util import categorize_valid_components
from pyomo.util.vars_from_expressions import get_vars_from_components

from insphere._formats.messages import OBJECTIVE_ONLY, SOLVES_ONLY, naming_columns
from insphere._model.errors import ModelError
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere._types import Matrix, Vector
from insphere.adapters._shared import (
    dense_if_full,
    describe_integers,
    has_solution,
    matrix_from_terms,
)

# Anything else, such as a disjunction, would change the model's meaning if it were passed over.
UNDERSTOOD = {
    *(core.Block, core.Var, core.Constraint, core.Objective, core.Expression, core.Param),
    *(core.Set, core.RangeSet, core.Suffix, core.ExternalFunction, Port),
}


class UnsupportedModel(ModelError, util.IncompatibleModelError):
    """Pyomo's users catch IncompatibleModelError."""


class Translation:
    """`variables` and `constraints` are the problem's columns and rows, in order."""

    def __init__(self, model: Any, relax: bool, tol: float, *, objective: bool = True) -> None:
        self.model, self._tol = model, tol
        self._columns = ComponentMap()
        self._products: list[tuple[int, int, float]] = []  # two columns and a coefficient
        _check_components(model)
        objectives = list(model.component_data_objects(core.Objective, active=True))
        objectives = objectives if objective else []
        if len(objectives) > 1:
            names = ", ".join(goal.name for goal in objectives)
            raise UnsupportedModel(f"the model has several active objectives ({names}); keep one")
        self.has_objective = bool(objectives)
        cost, offset = self._objective(objectives[0]) if objectives else ([], 0)
        if not math.isfinite(offset):
            raise ModelError(f"{objectives[0].name} has a constant that is not finite")
        self.constraints = list(model.component_data_objects(core.Constraint, active=True))
        rows = [self._row(constraint) for constraint in self.constraints]
        self.variables = self._variables(relax)
        try:
            self.problem = Problem(
                matrix_from_terms([cost], len(self.variables)).toarray()[0],
                dense_if_full(matrix_from_terms((row[0] for row in rows), len(self.variables))),
                [lower for _, lower, _ in rows],
                [upper for _, _, upper in rows],
                [variable.lb for variable in self.variables],
                [variable.ub for variable in self.variables],
                maximize=any(goal.sense == core.maximize for goal in objectives),
                offset=offset,
                Q=self._quadratic(),
            )
        except ModelError as error:
            message = naming_columns(str(error), lambda column: self.variables[column].name)
            raise ModelError(message) from None

    def _objective(self, objective: Any) -> tuple[list[tuple[int, float]], float]:
        form, columns = generate_standard_repn(objective.expr, quadratic=True), self._columns
        if form.nonlinear_expr is not None:
            raise UnsupportedModel(
                f"{SOLVES_ONLY}, but {objective.name} is not linear or quadratic"
            )
        linear = self._linear(objective, form)
        for pair, value in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            first, second = (columns.setdefault(variable, len(columns)) for variable in pair)
            if value:
                self._products.append((first, second, value))
        return linear

    def _quadratic(self) -> Matrix | None:
        if not self._products:
            return None
        (firsts, seconds, values), width = zip(*self._products, strict=True), len(self.variables)
        half = sp.csr_array((values, (firsts, seconds)), (width, width), float)
        return dense_if_full(half + half.T)

    def _linear(self, owner: Any, form: Any) -> tuple[list[tuple[int, float]], float]:
        """The terms, as (column, coefficient), and the constant. Fixed variables are constant."""
        columns, coefficients = self._columns, (*form.linear_coefs, *form.quadratic_coefs)
        if math.isnan(form.constant) or not all(map(math.isfinite, coefficients)):
            raise ModelError(f"{owner.name} has a coefficient that is not finite")
        indices = [columns.setdefault(variable, len(columns)) for variable in form.linear_vars]
        return list(zip(indices, form.linear_coefs, strict=True)), form.constant

    def _row(self, constraint: Any) -> tuple[list[tuple[int, float]], float, float]:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if not (form := generate_standard_repn(body, quadratic=False)).is_linear():
            if generate_standard_repn(body, quadratic=True).is_quadratic():
                raise UnsupportedModel(
                    f"{constraint.name} is a quadratic constraint, but {OBJECTIVE_ONLY}"
                )
            raise UnsupportedModel(f"{SOLVES_ONLY}, but {constraint.name} is not linear")
        terms, constant = self._linear(constraint, form)
        lower = -math.inf if lower is None else lower - constant
        upper = math.inf if upper is None else upper - constant
        if lower == math.inf or upper == -math.inf:  # an infinite parameter that no point can meet
            return [], 1.0, math.inf
        # Variables fixed at an earlier answer meet their rows only to tolerance.
        if not terms and max(lower, -upper) <= self._tol * (1 + abs(constant)):
            return terms, -math.inf, math.inf
        return terms, lower, upper

    def _variables(self, relax: bool) -> list[Any]:
        columns = self._columns
        declared = (self.model.model() or self.model).component_data_objects(core.Var)
        if any(not (v.fixed or v in columns) for v in declared):
            # One whose coefficients are all 0 still has bounds to meet, and needs a value.
            users = core.Constraint, core.Objective
            for v in get_vars_from_components(self.model, users, include_fixed=False, active=True):
                columns.setdefault(v, len(columns))
        if not relax and (integers := [v.name for v in columns if not v.is_continuous()]):
            raise UnsupportedModel(describe_integers(integers, "set the option relax to True"))
        return list(columns)


def _check_components(model: Any) -> None:
    for component in (model.parent_component(), *model.component_objects(active=True)):
        if not component.is_constructed():
            raise UnsupportedModel(
                f"{component.name} is not constructed, so it has no rows or variables yet. "
                "For an AbstractModel, solve what create_instance() returns"
            )
    for unknown in categorize_valid_components(model, valid=UNDERSTOOD)[1].values():
        raise UnsupportedModel(
            f"{SOLVES_ONLY}, but {unknown[0].name} is a {unknown[0].ctype.__name__}"
        )


class Loader(SolutionLoader):
    duals_optional = False  # whether, short of an optimum, to give none in place of an error

    def __init__(self, translation: Translation, result: Result) -> None:
        self._pyomo_model, self._result = translation.model, result
        self._variables, self._constraints = translation.variables, translation.constraints

    def get_number_of_solutions(self) -> int:
        return int(has_solution(self._result))

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        if not has_solution(self._result):
            raise util.NoSolutionError
        return self._by_variable(self._result.x, vars_to_load, lambda variable: variable.value)

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        if self._result.status is not Status.optimal:
            return self._missing(util.NoReducedCostsError)
        return self._by_variable(self._result.reduced_costs, vars_to_load, lambda variable: 0.0)

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        if self._result.status is not Status.optimal:
            return self._missing(util.NoDualsError)
        duals = dict(zip(self._constraints, self._result.row_duals.tolist(), strict=True))
        return duals if cons_to_load is None else {key: duals[key] for key in cons_to_load}

    def load_import_suffixes(self) -> None:
        if self._result.status is Status.optimal:
            super().load_import_suffixes()
        else:  # a feasible point at a limit can still be loaded, but has no duals
            self._collect_and_clear_import_suffixes()

    def _missing(self, error: type[Exception]) -> dict[Any, float]:
        if self.duals_optional:
            return {}
        raise error

    def _by_variable(self, values: Vector, wanted: Iterable[Any] | None, if_unused: Any) -> Any:
        found = ComponentMap(zip(self._variables, values.tolist(), strict=True))
        if wanted is None:
            return found
        return ComponentMap((key, found.get(key, if_unused(key))) for key in wanted)
