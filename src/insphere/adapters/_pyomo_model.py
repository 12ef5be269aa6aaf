"""A Pyomo model as a `Problem`, and a `Result` in terms of that model's components."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core import Constraint, maximize
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from insphere._model.errors import ModelError
from insphere._model.inputs import Vector
from insphere._model.problem import Problem
from insphere._model.result import Result, Status
from insphere.adapters._shared import dense_if_full, describe_integers, has_solution, row_bounds


class Refused(ModelError, util.IncompatibleModelError):
    """A model that insphere cannot take. Pyomo's users catch IncompatibleModelError."""


class Translation:
    """`variables` and `constraints` own the problem's columns and rows. A range owns two rows."""

    def __init__(self, model: Any, relax: bool) -> None:
        self.model = model
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
            )
        except InfeasibleConstraintException:
            # Some row has no free variable and is false. So is this one: 0 >= 1.
            self.problem = Problem([], np.zeros((1, 0)), row_lower=1)
            return
        except (ValueError, PyomoException) as error:
            raise Refused(f"insphere solves linear programs only. {error}") from error
        self.variables, self.constraints = form.columns, [row.constraint for row in form.rows]
        if len(form.objectives) > 1:
            goals = ", ".join(objective.name for objective in form.objectives)
            raise Refused(f"the model has several active objectives ({goals}); keep one active")
        if not relax and (names := [v.name for v in self.variables if not v.is_continuous()]):
            raise Refused(describe_integers(names, "set the solver option relax to True"))
        bounds = [variable.bounds for variable in self.variables]
        self.problem = Problem(
            form.c.toarray().sum(axis=0),  # the one objective, or zeros
            dense_if_full(form.A),
            *row_bounds(form.rhs, [-row.bound_type for row in form.rows]),
            [lower for lower, _ in bounds],
            [upper for _, upper in bounds],
            maximize=any(objective.sense == maximize for objective in form.objectives),
            offset=np.sum(form.c_offset),
        )


class Loader(SolutionLoader):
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
            raise util.NoReducedCostsError
        return self._by_variable(self._result.reduced_costs, vars_to_load, lambda variable: 0.0)

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        if self._result.status is not Status.optimal:
            raise util.NoDualsError
        # A constraint with no free variable has no row, and a dual of 0.
        duals = dict.fromkeys(
            self._pyomo_model.component_data_objects(Constraint, active=True), 0.0
        )
        for constraint, dual in zip(self._constraints, self._result.row_duals, strict=True):
            duals[constraint] = duals.get(constraint, 0.0) + float(dual)
        return duals if cons_to_load is None else {key: duals[key] for key in cons_to_load}

    def load_import_suffixes(self) -> None:
        if self._result.status is Status.optimal:
            super().load_import_suffixes()
        else:  # a feasible point at a limit can still be loaded, but has no duals
            self._collect_and_clear_import_suffixes()

    def _by_variable(self, values: Vector, wanted: Iterable[Any] | None, if_unused: Any) -> Any:
        found = ComponentMap(zip(self._variables, values.tolist(), strict=True))
        if wanted is None:
            return found
        return ComponentMap((key, found.get(key, if_unused(key))) for key in wanted)
