"""Solves that are held to an amount of counted work, so that a jam fails soon on any machine."""

from unittest.mock import patch

from benchmarks import judge
from insphere import solve
from insphere._sphere.run import SphereRun

# This ends a solve in which only other methods are still at work.
MOST_ITERATIONS = 1000


class _OverBudget(Exception):
    pass


def work_to_solve(problem, budget):
    """That of all the sphere method's runs. Infinite if they find no optimum within the budget.

    The problem must have an optimum, and a wrong answer fails the test.
    """
    advance, spent = SphereRun.advance, 0.0

    def counted(run, *arguments, **limits):
        nonlocal spent
        event, effort = advance(run, *arguments, **limits)
        if (spent := spent + effort.work) > budget:
            raise _OverBudget
        return event, effort

    with patch.object(SphereRun, "advance", counted):
        try:
            result = solve(problem, threads=1, max_iterations=MOST_ITERATIONS)
        except _OverBudget:
            return float("inf")
    assert result.status not in ("infeasible", "unbounded")
    if result.status != "optimal":
        return float("inf")
    assert not judge.optimum_faults(problem, result.x, result.row_duals)
    return spent if result.method.startswith("sphere") else float("inf")
