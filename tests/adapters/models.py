"""Models that every adapter is tried on, as plain arrays, with answers from HiGHS."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import linprog

from insphere import Solver, Status
from insphere.adapters import _shared


@dataclass(frozen=True)
class Arrays:
    """Each row has a sense: -1 for <=, 0 for = and 1 for >=."""

    c: np.ndarray
    A: np.ndarray
    senses: np.ndarray
    b: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    maximize: bool = False


@dataclass(frozen=True)
class Answer:
    """Duals and reduced costs are sensitivities, in the model's own sense."""

    objective: float
    x: np.ndarray
    duals: np.ndarray
    reduced_costs: np.ndarray


def planted(maximize=False, rows=18, columns=9, seed=0):
    """A model built round its one optimum, where every kind of row and bound has a dual."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((rows, columns)), rng.uniform(-2, 2, columns)
    senses = np.resize([-1, 1], rows)
    senses[2] = 0
    active = np.arange(rows) < columns - 2
    b = A @ x - senses * np.where(active, 0, rng.uniform(0.5, 2, rows))
    duals = np.where(senses, senses, 1) * rng.uniform(0.5, 2, rows) * active
    lower, upper = np.full(columns, -np.inf), np.full(columns, np.inf)
    lower[0], upper[1], lower[2], upper[2] = x[0], x[1], x[2] - 1, x[2] + 1
    costs = np.zeros(columns)
    costs[:2] = 1.5, -0.5
    sign = -1 if maximize else 1
    c = sign * (duals @ A + costs)
    model = Arrays(c, A, senses, b, lower, upper, maximize)
    return model, Answer(c @ x, x, sign * duals, sign * costs)


def infeasible():
    """The last row asks for more than the first allows."""
    model, _ = planted()
    A, b = np.vstack([model.A, model.A[0]]), np.append(model.b, model.b[0] + 1)
    return replace(model, A=A, b=b, senses=np.append(model.senses, 1))


def unbounded():
    A, box = np.array([[1.0, -1.0], [1.0, 1.0]]), (np.zeros(2), np.full(2, np.inf))
    return Arrays(np.ones(2), A, np.array([-1, 1]), np.ones(2), *box, maximize=True)


def roomy(rows=200, columns=8):
    """The origin is strictly inside and is not optimal, so even a limit of 0 leaves a point."""
    rng = np.random.default_rng(1)
    c, A = rng.standard_normal(columns), rng.standard_normal((rows, columns))
    box = np.full(columns, -10.0), np.full(columns, 10.0)
    return Arrays(c, A, np.full(rows, -1), rng.uniform(1, 2, rows), *box)


def tied_assignment(size=4):
    """Every assignment is optimal, and so is every blend of them."""
    A = np.vstack([np.kron(np.eye(size), np.ones(size)), np.tile(np.eye(size), size)])
    box = np.zeros(size**2), np.full(size**2, np.inf)
    return Arrays(np.ones(size**2), A, np.zeros(2 * size, int), np.ones(2 * size), *box)


def is_whole(values):
    return np.allclose(values, np.round(values), rtol=0, atol=1e-9)


def optimum_by_highs(model):
    """For a model such as `roomy`, which minimises under <= rows."""
    return linprog(model.c, model.A, model.b, bounds=np.c_[model.lower, model.upper]).fun


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-7)


def force_status(monkeypatch, status):
    """End every solve as given. No small model stalls, and a test cannot time a Ctrl-C."""
    for owner in _shared, Solver:

        def forced(*args, solve=owner.solve, **kwargs):
            return replace(solve(*args, **kwargs), status=status)

        monkeypatch.setattr(owner, "solve", forced)


def press_ctrl_c(monkeypatch):
    force_status(monkeypatch, Status.interrupted)


def record_starts(monkeypatch):
    """A list that gains the `start` of each solve."""
    solve, starts = _shared.solve, []

    def recording(problem, start, **options):
        starts.append(start)
        return solve(problem, start=start, **options)

    monkeypatch.setattr(_shared, "solve", recording)
    return starts
