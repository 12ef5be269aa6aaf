"""``centre(unique=False)``."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from insphere import ModelError, Problem, centre
from tests.geometry.reference import blocky_polytope, largest_ball, unit_rows


@pytest.mark.parametrize("seed", range(24))
def test_a_turned_prism_has_the_radius_of_its_section(seed):
    rng, size = np.random.default_rng(seed), 10.0 ** (6 * (seed % 3 - 1))
    section, endless = blocky_polytope(rng, rng.integers(2, 6)), rng.integers(3)
    turn = ortho_group.rvs(len(section.c) + endless, random_state=rng)[: len(section.c)]
    problem = Problem(section.c @ turn, section.A @ turn, size * section.row_lower)
    t = rng.uniform(-0.5, 0.5) if seed % 2 else None
    ball = centre(problem, objective=t and size * t, unique=False)
    radius = largest_ball(section, t)[1]
    A, b = unit_rows(problem.A, section.row_lower)
    gaps = A @ ball.centre / size - b - radius
    assert ball.radius == pytest.approx(size * radius, rel=1e-8)
    assert gaps.min() > -1e-8
    assert ball.touching.tolist() == np.flatnonzero(gaps < 1e-8).tolist()
    assert t is None or problem.c @ ball.centre / size == pytest.approx(t)


def test_a_strip_within_a_flat():
    ball = centre(
        Problem([0, 0, 0], [[1, -1, 0]], 0, 0, [0, None, None], [2, None, None]), unique=False
    )
    assert [*ball.centre[:2], ball.radius] == pytest.approx([1, 1, 2**0.5])


def test_an_objective_plane_may_make_the_balls_finite():
    quadrant = Problem([1, 0], None, col_lower=0)
    assert centre(quadrant, objective=3, unique=False).radius == 3
    assert "end of its range" in centre(quadrant, objective=0, unique=False).message


def test_a_half_line_names_the_sides_that_leave_no_room():
    ball = centre(Problem([0, 0], [[1, 1]] * 2, [1, None], [None, 1], [0, None]), unique=False)
    assert ball.radius == 0
    assert "room to spare in row 'r0' and row 'r1'." in ball.message


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (Problem([0, 0], None, col_lower=0), {}, "unbounded, so it has no largest ball"),
        (Problem([0, 0], [[1, 0], [-1, 0]], [1, 0]), {}, "empty.*'r0' and row 'r1'"),
        (Problem([1, 0], [[1, 0]], 0, 1), {"objective": 2}, "ranges from 0 to 1"),
        (Problem([0], [[1]], 0, 1), {"unique": "no"}, "unique must be True or False"),
    ],
)
def test_errors(problem, options, message):
    with pytest.raises(ModelError, match=message):
        centre(problem, **{"unique": False, **options})
