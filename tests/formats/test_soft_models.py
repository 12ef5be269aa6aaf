"""A soft model keeps its verdict and its optimum through `write` and `read`."""

import numpy as np
import pytest

from insphere import Problem, read, solve, write
from tests.formats.helpers import as_highs_reads
from tests.oracle import truth

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FILES = ["soft.lp", "soft.mps"]


def soft_model(seed):
    """Ties, free sides and hard ones, and sides that meet, cross or are missing."""
    rng = np.random.default_rng(seed)
    height, width = rng.choice([1, 3, 10, 40]), rng.integers(1, 6)
    A, point = rng.integers(-3, 4, (height, width)), rng.integers(-3, 4, width)
    middle = A @ point + rng.choice([0, 1]) * rng.standard_normal(height)
    zone = rng.choice([0, 1, -1], height, p=rng.dirichlet([0.5] * 3))
    costs = rng.choice([0, 1e-2, 0.5, 1, 1e2], (2, height))
    costs[rng.random((2, height)) < rng.choice([0, 0.05, 0.3])] = np.inf
    return Problem(
        rng.integers(-2, 3, width) * rng.choice([0, 1, 30]),
        A,
        middle - zone,
        np.where(rng.random(height) < rng.choice([0, 0, 0.5]), np.inf, middle + zone),
        point - rng.choice([0, 2, np.inf], width),
        point + rng.choice([1, np.inf], width),
        maximize=seed % 3 == 0,
        offset=seed % 4,
        cost_below=costs[0],
        cost_above=costs[1],
    )


def test_random_soft_models(tmp_path):
    verdicts = set()
    for seed in range(100):
        expected = truth(problem := soft_model(seed))
        verdicts.add(expected[0])
        for name in FILES:
            write(problem, tmp_path / name)
            for reader in read, as_highs_reads:
                assert truth(reader(tmp_path / name)) == pytest.approx(expected), (seed, name)
    assert verdicts == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("below", "above", "optimum"), [(1, 1, 2), (None, 4, 8), (3, None, 6)])
def test_crossed_sides(below, above, optimum, name, tmp_path):
    """x should be at least 3 and at most 1, so it misses by 2."""
    write(Problem([0], [[1]], 3, 1, cost_below=below, cost_above=above), tmp_path / name)
    result = solve(read(tmp_path / name))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
