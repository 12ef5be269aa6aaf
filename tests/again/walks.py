"""Random changes to a model, made alike to a `Solver` and to plain arrays, and random batches."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from insphere import Problem, Solver
from tests import oracle

# Tall ones keep a working set, and wide ones are solved in the dual form.
SHAPES = {"small": (7, 4), "tall": (400, 4), "wide": (4, 60), "flat": (4, 400), "equal": (12, 16)}
OF_ROWS = "row_lower", "row_upper", "cost_below", "cost_above"
OF_COLUMNS = "c", "col_lower", "col_upper"
LAYOUTS = np.array, np.asfortranarray, np.float32, sp.csr_array, sp.coo_array
FAR = 2e7  # the solver calls it far, but rounding times this opens no gap for the judge


def truth(problem):
    if len(problem.c):
        return oracle.truth(problem)
    nothing = {"c": [0], "col_lower": 0, "col_upper": 0, "col_names": None}  # HiGHS needs a column
    return oracle.truth(replace(problem, A=np.zeros((problem.A.shape[0], 1)), **nothing))


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


class Draws:
    """Parts of a model. Small integers keep verdicts clear, and the origin is mostly feasible."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.kind = list(SHAPES)[seed % len(SHAPES)]
        self.is_soft, self.is_boxed = rng.random() < 0.35, rng.random() < 0.7
        self.share = rng.choice([0.15, 0.5, 1, 1])
        self.equalities = {"equal": 0.5, "tall": 0.002}.get(self.kind, 0.15)

    def chance(self, chance):
        return self.rng.random() < chance

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def matrix(self, *shape):
        return self.rng.integers(-9, 10, shape) * (self.rng.random(shape) < self.share) * 1.0

    def c(self, count):
        return self.rng.integers(-9, 10, count) * 1.0

    def sides(self, count, missing, equal):
        rng = self.rng
        sides = rng.integers(1, 30, (2, count)) * [[-1.0], [1.0]]
        sides = np.where(rng.random((2, count)) < missing, sides * np.inf, sides)
        sides[:, rng.random(count) < equal] = 0
        if count and self.chance(0.12):  # crossed, hard to meet, or far
            far = FAR if self.is_boxed else 99  # a ray from a far point would be lost in rounding
            sides[:, rng.integers(count)] = self.pick([(2, 1), (40, 50), (40, 40), (-5, far)])
        return sides

    def rows(self, count):
        lower, upper = self.sides(count, 0.3, self.equalities)
        parts = {"row_lower": lower, "row_upper": upper}
        if self.is_soft or self.chance(0.02):
            is_soft = self.rng.random(count) < self.pick([0.3, 1, 1])
            costs = np.where(is_soft, self.rng.integers(0, 5, (2, count)), np.inf)
            parts |= {name: costs[k] for k, name in enumerate(OF_ROWS[2:]) if self.chance(0.9)}
        return parts

    def columns(self, count):
        lower, upper = self.sides(count, 0 if self.is_boxed else 0.5, 0.05)
        return {"c": self.c(count), "col_lower": lower, "col_upper": upper}

    def problem(self):
        (m, n), is_named = SHAPES[self.kind], self.chance(0.3)
        return Problem(
            A=self.pick(LAYOUTS)(self.matrix(m, n)),
            **self.rows(m),
            **self.columns(n),
            maximize=self.chance(0.4),
            offset=self.rng.integers(-5, 6),
            row_names=[f"row{k}" for k in range(m)] if is_named else None,
            col_names=[f"column{k}" for k in range(n)] if is_named else None,
        )

    def batch(self, count):
        """A problem, the keywords of `solve_many`, and the models that they stand for."""
        problem, models = self.problem(), []
        (m, n), share = problem.A.shape, self.pick([0, 0.2, 0.5])
        names = ["c", "A", *OF_ROWS[: 4 if self.is_soft else 2], *OF_COLUMNS[1:]]
        names = [name for name in names if self.chance(share)] or [self.pick(names)]
        shared = [name for name in names if name not in ("c", "A") and self.chance(0.2)]
        layout = self.pick(LAYOUTS)
        for _ in range(count):
            parts = dict.fromkeys(OF_ROWS, np.full(m, np.inf)) | self.rows(m) | self.columns(n)
            parts["A"] = layout(self.matrix(m, n))
            models.append({k: parts[k][0] if k in shared else parts[k] for k in names})
        keywords = {name: [model[name] for model in models] for name in names}
        if "A" not in names or not sp.issparse(models[0]["A"]):
            stacked = self.pick([list, np.array, np.asfortranarray])
            keywords = {name: stacked(part) for name, part in keywords.items()}
        return problem, keywords, [replace(problem, **model) for model in models]


def arrays_of(problem):
    """Plain copies."""
    parts = {name: getattr(problem, name) for name in OF_ROWS + OF_COLUMNS}
    hard = np.full(problem.A.shape[0], np.inf)
    parts = {name: np.array(hard if part is None else part) for name, part in parts.items()}
    return parts | {"A": np.array(dense(problem.A), float)}


def assert_holds(problem, arrays):
    for name, part in arrays_of(problem).items():
        assert np.array_equal(part, arrays[name]), name


class Walk(Draws):
    def __init__(self, seed, **options):
        super().__init__(seed)
        self.first = problem = self.problem()
        self.solver, self.arrays = Solver(problem, **options), arrays_of(problem)
        self.names, self._numbers = [problem.row_names, problem.col_names], iter(range(10**9))

    def change(self):
        axis, steps = self.rng.integers(2), [self._set] * 5 + [self._add] * 3 + [self._remove]
        self.pick(steps)(axis)

    def expected(self):
        """The model as it should be. The solver is not asked, since that has it copy its arrays."""
        return Problem(**self.arrays, maximize=self.first.maximize, offset=self.first.offset)

    def _places(self, axis):
        """Some indices, and one of the ways to say them."""
        length, names = self.arrays["A"].shape[axis], self.names[axis]
        if self.chance(0.2):
            span = slice(self.rng.integers(length + 1), None, self.pick([1, 3, -2]))
            return np.arange(length)[span], span
        places = self.rng.permutation(length)[: self.pick([0, 1, 1, 1, 2, 5])]
        if self.chance(0.2):
            return np.sort(places), np.isin(np.arange(length), places)
        ways = [places, places.tolist(), places - length]
        return places, self.pick(ways + ([[names[k] for k in places]] if names else []))

    def _set(self, axis):
        everything = np.arange(self.arrays["A"].shape[axis]), None
        places, said = everything if self.chance(0.3) else self._places(axis)
        parts = self.columns(len(places)) if axis else self.rows(len(places))
        if axis and self.chance(0.5):
            parts = {"c": parts["c"]}
        elif self.chance(0.5):
            parts = {name: part for name, part in parts.items() if self.chance(0.5)}
        if len(places) and self.chance(0.15):
            parts = {name: part[0] for name, part in parts.items()}
        if not axis and self.chance(0.3):
            parts["A"] = self.matrix(len(places), len(self.arrays["c"]))
        change = self.solver.set_columns if axis else self.solver.set_rows
        change(said, **self._keywords(parts))
        for name, part in parts.items():
            self.arrays[name][places] = part

    def _add(self, axis):
        count, shape = self.pick([0, 1, 1, 1, 2, 6, 40]), list(self.arrays["A"].shape)
        first, shape[axis] = shape[axis], count
        parts = self.columns(count) if axis else self.rows(count)
        parts = {name: part for name, part in parts.items() if name == "c" or self.chance(0.9)}
        parts["A"], names = self.matrix(*shape), None
        if self.names[axis] is not None:
            names = [f"new{next(self._numbers)}" for _ in range(count)]
            self.names[axis] = self.names[axis] + names
        change = self.solver.add_columns if axis else self.solver.add_rows
        assert change(**self._keywords(parts), names=names).tolist() == [
            *range(first, first + count)
        ]
        self.arrays["A"] = np.concatenate([self.arrays["A"], parts["A"]], axis)
        for name in OF_COLUMNS if axis else OF_ROWS:
            absent = np.full(count, -np.inf if name.endswith("lower") else np.inf)
            self.arrays[name] = np.r_[self.arrays[name], parts.get(name, absent)]

    def _remove(self, axis):
        everything = np.arange(self.arrays["A"].shape[axis]), slice(None)
        places, said = everything if self.chance(0.08) else self._places(axis)
        (self.solver.remove_columns if axis else self.solver.remove_rows)(said)
        self.arrays["A"] = np.delete(self.arrays["A"], places, axis)
        for name in OF_COLUMNS if axis else OF_ROWS:
            self.arrays[name] = np.delete(self.arrays[name], places)
        if self.names[axis] is not None:
            self.names[axis] = [name for k, name in enumerate(self.names[axis]) if k not in places]

    def _keywords(self, parts):
        parts = parts | ({"A": self.pick(LAYOUTS)(parts["A"])} if "A" in parts else {})
        return {name[4:] if name[3:4] == "_" else name: part for name, part in parts.items()}


def polytope(rows=400, columns=5, seed=0):
    """It holds the origin, and its cost is a mix of its rows, so it has an optimum."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns))
    return Problem(-rng.random(rows) @ A / rows**0.5, A, None, 1 + rng.random(rows))
