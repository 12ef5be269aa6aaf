"""Name the part of a CVXPY problem that needs a cone, which insphere does not have."""

from typing import Any

from insphere.adapters._conflicts import label_of
from insphere.adapters._extras import needs_extra

with needs_extra("cvxpy", "CVXPY"):
    from cvxpy import Minimize, Problem
    from cvxpy.constraints import NonNeg, NonPos, Zero
    from cvxpy.problems.problem_form import ProblemForm

ONLY_LINEAR = "insphere takes linear constraints, and a linear or quadratic objective"


def describe_cone(problem: Any) -> str:
    return f"{ONLY_LINEAR}, but {_cause(problem)}. Use a conic solver, such as Clarabel"


def _cause(problem: Any) -> str:
    for variable in problem.variables():
        if variable.is_psd() or variable.is_nsd():
            return f"the variable {label_of(variable)} is semidefinite"
    for place, constraint in enumerate(problem.constraints):
        if constraint.variables() and _needs_cone(Problem(Minimize(0), [constraint])):
            is_quadratic = any(side.has_quadratic_term() for side in constraint.args)
            kind = "quadratic" if is_quadratic else "not linear or piecewise linear"
            return f"constraints[{place}] is {kind}: {label_of(constraint)}"
    return f"the objective needs a cone: {label_of(problem.objective.expr)}"


def _needs_cone(problem: Any) -> bool:
    return not ProblemForm(problem).cones() <= {NonNeg, NonPos, Zero}
