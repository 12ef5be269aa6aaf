"""Name the part of a CVXPY problem that needs a cone, which insphere does not have."""

from typing import Any

from insphere.adapters._conflicts import label_of
from insphere.adapters._extras import needs_extra

with needs_extra("cvxpy", "CVXPY"):
    from cvxpy import Minimize, Problem
    from cvxpy.constraints import SOC, NonNeg, NonPos, Zero
    from cvxpy.problems.problem_form import ProblemForm

ONLY_LINEAR = "insphere takes linear constraints, and a linear or quadratic objective"
UNFORESEEN_CONE = (
    f"{ONLY_LINEAR}, but this model has a second-order cone. One is taken only as SOC(t, u), where "
    "t is squared in the objective and used nowhere else; and use_quad_obj must not be False"
)


def describe_cone(problem: Any) -> str | None:
    """None if its only cones may be norms that are squared, which the matrices will show."""
    cause = _cause(problem)
    return cause and f"{ONLY_LINEAR}, but {cause}. Use a conic solver, such as Clarabel"


def _cause(problem: Any) -> str | None:
    for variable in problem.variables():
        if variable.is_psd() or variable.is_nsd():
            return f"the variable {label_of(variable)} is semidefinite"
    has_square = problem.objective.expr.has_quadratic_term()
    for place, constraint in enumerate(problem.constraints):
        if not constraint.variables() or (has_square and isinstance(constraint, SOC)):
            continue
        if _needs_cone(Problem(Minimize(0), [constraint])):
            is_quadratic = any(side.has_quadratic_term() for side in constraint.args)
            kind = "quadratic" if is_quadratic else "not linear or piecewise linear"
            return f"constraints[{place}] is {kind}: {label_of(constraint)}"
    if _needs_cone(Problem(problem.objective)):
        return f"the objective needs a cone: {label_of(problem.objective.expr)}"
    return None


def _needs_cone(problem: Any) -> bool:
    return not ProblemForm(problem).cones(quad_obj=True) <= {NonNeg, NonPos, Zero}
