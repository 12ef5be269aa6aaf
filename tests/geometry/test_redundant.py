"""`redundant_rows`. Its errors and limits are tested with those of `bounding_box`."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from insphere import Problem, redundant_rows
from tests.geometry.shapes import DISGUISES, disguised, is_implied, whole_polyhedron, without


@pytest.mark.parametrize("seed", [*range(56), 1049, 1069, 1283])
def test_highs_finds_the_listed_rows_implied_and_the_others_needed(seed):
    rng = np.random.default_rng(seed)
    problem = whole_polyhedron(rng)
    listed = redundant_rows(disguised(problem, DISGUISES[seed % len(DISGUISES)], rng)[0])
    rest = without(problem, listed)
    implied = [i for i in range(len(problem.A)) if is_implied(problem, i, without(rest, [i]))]
    assert listed.tolist() == implied


@pytest.mark.parametrize("how", DISGUISES)
@pytest.mark.parametrize(("height", "width"), [(200, 2), (100, 5)])
def test_the_needed_rows_are_the_corners_of_the_polar_and_first_among_copies(height, width, how):
    rng = np.random.default_rng(height)
    points = rng.normal(size=(height, width))
    order = rng.permutation(np.append(np.arange(height), rng.integers(height, size=height // 2)))
    problem = disguised(Problem(np.zeros(width), points[order], None, 1), how, rng)[0]
    needed = [np.argmax(order == corner) for corner in ConvexHull(points).vertices]
    assert redundant_rows(problem).tolist() == np.setdiff1d(range(len(order)), needed).tolist()


@pytest.mark.parametrize("width", [2, 6, 20])
@pytest.mark.parametrize(("shift", "depth"), [(0, 1e-10), (1e6, 1e-5), (-1e9, 1e-2)])
def test_a_shallow_cut_is_needed_and_a_touch_is_not(width, shift, depth):
    signs = np.ones((2, width)) * [[1], [-1]]
    sides = signs.sum(axis=1) * shift + width - [depth, 0]
    cube = Problem(np.zeros(width), signs, None, sides, shift - 1, shift + 1)
    assert redundant_rows(cube).tolist() == [1]


@pytest.mark.parametrize(
    ("A", "lower", "upper", "bounds", "expected"),
    [
        (None, None, None, (), []),
        ([[0, 0], [0, 0], [1, 1]], [0, -1, None], [0, 1, None], (), [0, 1, 2]),
        # Ranges: each has one side that is needed; one covers two single sides
        ([[1, 1], [1, 1]], [0, 1], [2, 3], (), []),
        ([[1, 1], [1, 1]], [0, 0], [None, 2], (), [0]),
        # Equalities: a copy; one that bounds imply; one that implies an inequality
        ([[1, 1], [2, 2]], [1, 2], [1, 2], (), [1]),
        ([[1, 1], [1, -1]], 0, 0, (0,), [1]),
        ([[1, 1]], 3, 3, ([1, 2], [1, 2]), [0]),
        ([[1, 1], [1, 1]], [None, 1], 1, (), [0]),
        # Opposed rows leave a line, on which the last two say the same
        ([[1, -1], [-1, 1], [1, 0], [0, 1]], 0, None, (), [3]),
        ([[1, 0], [0, 1]], None, [1, 0.5], (0, 1), [0]),
        # Far bounds must not hide what is near 0, nor small entries what is far
        ([[1, 1], [1, 1], [1, 2]], [1, 0.5, 1], None, (0, 1e15), [1, 2]),
        ([[1e-9, 1e6], [0, 1]], None, [1.5, 1], (0, [1e9, 1e-6]), [1]),
        ([[1e-11, 1], [0, 1]], None, [1.5, 1], (0,), []),
    ],
)
def test_known_answers(A, lower, upper, bounds, expected):
    listed = redundant_rows(Problem([0, 0], A, lower, upper, *bounds))
    assert listed.tolist() == expected
    assert listed.dtype == np.intp


def test_a_soft_side_neither_is_needed_nor_implies_another():
    problem = Problem(
        [0, 0], [[1, 1]] * 3, [None, None, 1], [1, 2, 1.5], 0, cost_above=[1, None, 1]
    )
    assert redundant_rows(problem).tolist() == [0]
