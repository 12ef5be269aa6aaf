import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import scipy.sparse as sp

from insphere import ModelError, Problem, solve

GOOD = {"c": [1, 2], "A": [[1, 0], [1, 1], [0, 1]]}


def test_bounds_default_to_none_and_broadcast():
    problem = Problem(**GOOD, row_lower=3, col_upper=[None, 1e30], col_lower=[0, -1e20])
    assert problem.row_lower.tolist() == [3, 3, 3]
    assert problem.row_upper.tolist() == [np.inf] * 3
    assert problem.col_lower.tolist() == [0, -np.inf]
    assert problem.col_upper.tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": [1, np.inf]}, r"c\[1\] is inf"),
        ({"c": [[1, 2]]}, "c must be one-dimensional"),
        ({"c": ["a", "b"]}, "c must hold real numbers, not text"),
        ({"c": [1j, 2]}, "complex"),
        ({"c": [1, 2, 3]}, "A has 2 columns, but c has 3"),
        ({"A": [1, 2]}, "A must be two-dimensional"),
        ({"A": [[1, 2], [3]]}, "A is not an array of real numbers"),
        ({"A": [[1, 2], [np.nan, 3]]}, r"A\[1, 0\] is nan"),
        ({"A": [[1, 2], [3, 1e200]]}, r"A\[1, 1\] is 1e\+200"),
        ({"A": sp.csc_array([[0, 0], [0, -np.inf]])}, r"A\[1, 1\] is -inf"),
        ({"A": np.ma.masked_equal([[1, 2]], 2)}, "masked"),
        ({"row_lower": [1, 2]}, r"row_lower .* each row of A \(3\)"),
        ({"row_upper": [1, np.nan, 2]}, r"row_upper\[1\] is nan"),
        ({"col_lower": np.inf}, "col_lower is inf"),
        ({"offset": np.nan}, "offset is nan"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"col_names": ["x", "x"]}, r"col_names\[0\] and col_names\[1\] are both 'x'"),
        ({"row_names": ["a"]}, "row_names has 1 entries, but 3"),
    ],
)
def test_bad_input_names_its_cause_and_place(change, message):
    with pytest.raises(ModelError, match=message):
        Problem(**{**GOOD, **change})


@pytest.mark.parametrize(
    "layout", [np.asarray, np.asfortranarray, np.float32, lambda A: A[:, ::-1]]
)
def test_a_nan_is_found_far_down_a_large_matrix(layout):
    A = layout(np.ones((300_000, 4)))
    A[290_001, 2] = np.nan
    with pytest.raises(ModelError, match=r"A\[290001, 2\]"):
        Problem(np.ones(4), A)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simplex"}, "unknown method 'simplex'; choose from auto"),
        ({"tol": 0}, "tol must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"max_iterations": 2.5}, "max_iterations must be"),
        ({"threads": 0}, "threads must be"),
        ({"callback": 3}, "callback must be"),
        ({"start": [1, 2, 3]}, "start has 3 entries, but 2"),
        ({"start": [1, np.nan]}, r"start\[1\] is nan"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        solve(Problem(**GOOD), **options)


def test_solve_needs_a_problem():
    with pytest.raises(ModelError, match=r"insphere\.read"):
        solve("model.mps")


@pytest.mark.parametrize("method", ["auto", "sphere", "sphere-dual", "halpern"])
def test_the_callers_arrays_are_not_changed(method):
    unsorted = sp.csr_array(([1.0, 0.0, 2.0, 1.0, 3.0], [1, 0, 1, 0, 1], [0, 3, 5]), shape=(2, 2))
    dense = unsorted.toarray()
    arrays = [np.array([1.0, 2]), np.array([3.0, 4]), np.zeros(2), np.full(2, 5.0), dense]
    arrays += [unsorted.data, unsorted.indices, unsorted.indptr]
    before = [array.copy() for array in arrays]
    for A in unsorted, dense:
        result = solve(
            Problem(arrays[0], A, arrays[1], None, arrays[2]), method=method, start=arrays[3]
        )
        assert result.objective == pytest.approx(8 / 3)
    assert all(map(np.array_equal, arrays, before))
    assert all(array.flags.writeable for array in arrays)


def test_a_problem_is_an_immutable_value():
    problem = Problem(**GOOD, row_lower=1, col_names=["x", "y"])
    with pytest.raises(FrozenInstanceError):
        problem.c = [0, 0]
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 0
    other = pickle.loads(pickle.dumps(replace(problem, c=[3, 4])))
    assert (other.col_names, solve(other).objective) == (["x", "y"], 7)
    assert repr(other) == "<Problem: minimize, 3 rows x 2 columns, dense>"
