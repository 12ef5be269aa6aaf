"""δ(x), T(x), the direction sets and LP (4), against their definitions written out in full."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from insphere._model.engine import finished
from insphere._paper import directions
from insphere._paper.centring import normals_centring, slice_centring
from insphere._paper.line_search import best_step, radius, touching
from insphere._paper.polytope import PlainPolytope
from insphere._paper.unjam import unjammed
from tests.geometry.reference import highs, largest_ball, random_polytope


def polytope_of(problem, storage=np.array):
    return PlainPolytope(problem.c, storage(problem.A), problem.row_lower)


def centred(centring, point, unjam=False):
    centre = finished(centring.centre(np.array(point, dtype=float)))
    return centring.polytope.ball(finished(unjammed(centring, centre)) if unjam else centre)


def written_out(name, A, c):
    """The set's members, one to a row, each of length 1 in its own space."""
    if name == "falling_normals":
        both = np.vstack([A, -A])
        return both[both @ c < 0]
    if name == "projected_normals":
        lift = np.eye(len(c)) - np.outer(c, c)
    else:
        k = np.argmax(abs(c))
        lift = np.delete(np.eye(len(c)), k, axis=1)
        lift[k] = -np.delete(c, k) / c[k]
    D = A @ lift
    members = D / np.linalg.norm(D, axis=1, keepdims=True) @ lift.T
    return np.vstack([members, -members])


def test_the_radius_is_the_least_slack_and_ties_touch():
    slacks, out = np.array([3, 2, 2 + 1e-9, 2.001, np.inf]), np.empty(5, np.intp)
    assert radius(slacks) == 2
    assert out[: touching(slacks, out)].tolist() == [1, 2]


@pytest.mark.parametrize("seed", range(10))
def test_the_step_solves_lp_4(seed):
    rng = np.random.default_rng(seed)
    slacks, rates = rng.uniform(size=40), rng.normal(size=40)
    slacks += 3 * (rates < 0) * (seed % 5)
    rows = np.vstack([np.column_stack([rates, -np.ones(40)]), [1, 0]])
    assert best_step(slacks, rates) == pytest.approx(
        highs([0, -1], rows, -np.append(slacks, 0)).x[0]
    )


@pytest.mark.parametrize(
    ("slacks", "rates", "step"),
    [
        ([1, 3], [1, 0], 2),
        ([1, 1, 5], [3, 1, -1], 2),
        ([1, 1], [1, -1], 0),
        ([1, 2], [2, 1], np.inf),
    ],
)
def test_the_step_with_level_tied_and_open_walls(slacks, rates, step):
    assert best_step(np.array(slacks, float), np.array(rates, float)) == step


@pytest.mark.parametrize("storage", [np.array, sp.csr_array])
@pytest.mark.parametrize("name", ["falling_normals", "projected_normals", "slice_normals"])
def test_the_chosen_direction_is_the_most_profitable_of_its_set(name, storage):
    rng = np.random.default_rng(0)
    problem, _ = random_polytope(rng, 20, 4)
    polytope, outcomes = polytope_of(problem, storage), set()
    normals, members = polytope.normals, written_out(name, problem.A, polytope.cost)
    chosen, scratch, out = (
        getattr(directions, name)(normals, polytope.cost),
        np.empty((3, 20)),
        np.empty(4),
    )
    for count in [1, 2, 3, 5, 8] * 4:
        touched = rng.choice(20, count, replace=False)
        best = (members @ problem.A[touched].T).min(axis=1).max()
        found = directions.most_profitable(normals.stored, chosen, touched, scratch, out)
        outcomes.add(found)
        assert found == (best > 0)
        if found:
            assert (problem.A[touched] @ out).min() == pytest.approx(best)
            assert abs(members - out).max(axis=1).min() < 1e-12
            assert_allclose(scratch[0], problem.A @ out)
    assert outcomes == {True, False}


def test_a_direction_that_only_slides_along_a_wall_is_not_profitable():
    box = PlainPolytope(
        np.array([0.0, 1]), np.vstack([np.eye(2), -np.eye(2)]), np.array([0.0, 0, -9, -2])
    )
    normals = box.normals
    sideways = directions.projected_normals(normals, box.cost)
    assert not directions.most_profitable(
        normals.stored, sideways, np.array([1]), np.empty((3, 4)), np.empty(2)
    )


def test_the_two_centrings_differ_as_section_9_says():
    """On the line y = 1 of the triangle x >= 0, y >= 0, x + y <= 2."""
    rows, offsets = np.array([[1.0, 0], [0, 1], [-1, -1]]), np.array([0.0, 0, -2])
    polytope = PlainPolytope(np.array([0.0, 1]), rows, offsets)
    assert_allclose(centred(slice_centring(polytope), [0.1, 1]).centre, [0.5, 1])
    # Here no normal lowers the cost and leaves the touching wall, so only the second stage moves.
    polytope = PlainPolytope(np.array([0.0, -1]), rows, offsets)
    ball = centred(normals_centring(polytope), [0.8, 1])
    assert_allclose([*ball.centre, ball.radius], [2**0.5 - 1, 1, 2**0.5 - 1])


@pytest.mark.parametrize("seed", range(5))
def test_normals_grows_the_ball_and_never_raises_the_cost(seed):
    problem, inside = random_polytope(np.random.default_rng(seed), 30, 5)
    ball = centred(normals_centring(polytope_of(problem)), inside)
    assert ball.radius == pytest.approx((problem.A @ ball.centre - problem.row_lower).min())
    assert ball.radius > (problem.A @ inside - problem.row_lower).min()
    assert problem.c @ ball.centre <= problem.c @ inside + 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_combined_normals_reach_the_exact_centre(seed):
    problem, inside = random_polytope(np.random.default_rng(seed), 30, 5)
    ball = centred(normals_centring(polytope_of(problem)), inside, unjam=True)
    assert ball.radius == pytest.approx(largest_ball(problem, problem.c @ ball.centre)[1], rel=1e-5)
