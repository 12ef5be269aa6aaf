"""Loops of related solves: a `Solver` beside warm highspy, and beside cold solves.

    uv run --isolated --group bench --with cobra python benchmarks/loops.py [--seed N] [LOOP ...]

A time counts the solver's own calls: building the model, each change and each solve. The three must
agree on every optimum. Without COBRApy, the flux loops are left out.
"""

import argparse
import time
from functools import partial
from importlib.util import find_spec

import flux
import highspy
import numpy as np
import report
import scipy.sparse as sp

import insphere
from insphere import Problem

AGREEMENT = 1e-6


def facets(rng, rows, columns):
    """Of a polytope around the unit ball."""
    normals = rng.standard_normal((rows, columns))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True), 1 + rng.random(rows)


def support(new, rng):
    """The reach of a polytope in 200 directions."""
    A, b = facets(rng, 2000, 10)
    solver = new(Problem(np.zeros(10), A, None, b))
    for direction in rng.standard_normal((200, 10)):
        solver.set_columns(c=direction)
        yield solver.solve().objective


def redundancy(new, rng):
    """How far each row can go once its own side is moved out."""
    A, b = facets(rng, 500, 8)
    solver = new(Problem(np.zeros(8), A, None, b))
    for row, (normal, side) in enumerate(zip(A, b, strict=True)):
        solver.set_columns(c=-normal)
        solver.set_rows([row], upper=side + 1)
        yield solver.solve().objective
        solver.set_rows([row], upper=side)


def efficiency(new, rng, units=5000):
    """Data envelopment analysis. The cost and the last row belong to the unit that is scored."""
    used = rng.lognormal(0, 0.7, (units, 5)) * np.geomspace(10, 1e5, 5)
    made = used.prod(axis=1, keepdims=True) ** (1 / 5) * rng.lognormal(0, 0.4, (units, 3))
    costs, budgets = np.c_[-made, 0 * used], np.c_[0 * made, used]
    A, is_last = np.r_[np.c_[made, -used], budgets[:1]], np.arange(units + 1) == units
    solver = new(Problem(costs[0], A, np.where(is_last, 1, -np.inf), 1.0 * is_last, 0))
    for unit in range(200):
        solver.set_columns(c=costs[unit])
        solver.set_rows([units], A=budgets[unit : unit + 1])
        yield solver.solve().objective


def drifting_prices(new, rng):
    """Each cost moves by about 1% at a time."""
    (A, b), cost = facets(rng, 5000, 50), rng.standard_normal(50)
    solver = new(Problem(cost, A, None, b))
    for step in 0.01 * rng.standard_normal((100, 50)):
        solver.set_columns(c=(cost := cost + step))
        yield solver.solve().objective


def benders(new, rng, items=20):
    """A newsvendor's master problem. Cuts are made at fixed points, so all meet the same models."""
    cost, uses = rng.uniform(2, 6, items), rng.random((12, items))
    price, demand = cost * rng.uniform(1.3, 2.5, items), rng.lognormal(4, 0.4, (200, items))
    bounds = [0] * items + [-1e5], [200] * items + [None]
    A = np.c_[uses, np.zeros(len(uses))]
    solver = new(Problem(np.r_[cost, 1], A, None, 50 * uses.sum(axis=1), *bounds))
    for spread in np.geomspace(1, 0.1, 300):
        order = 48 * rng.lognormal(0, spread, items)
        takings = np.minimum(order, demand).mean(axis=0) @ price
        margins = price * (order < demand).mean(axis=0)
        solver.add_rows(np.r_[margins, 1][np.newaxis], lower=margins @ order - takings)
        yield solver.solve().objective


def best_pattern(sizes, prices, roll):
    """The most valuable way to cut one roll, by dynamic programming."""
    worth, patterns = np.zeros(roll + 1), np.zeros((roll + 1, len(sizes)))
    for length in range(sizes.min(), roll + 1):
        fits = np.flatnonzero(sizes <= length)
        totals = prices[fits] + worth[length - sizes[fits]]
        piece, worth[length] = fits[totals.argmax()], totals.max()
        patterns[length] = patterns[length - sizes[piece]]
        patterns[length, piece] += 1
    return patterns[roll]


def cutting_stock(new, rng, items=60, roll=1000):
    """Gilmore and Gomory's column generation. Duals may differ, so only the ends must agree."""
    sizes, orders = 60 + rng.permutation(440)[:items], rng.integers(10, 100, items)
    solver = new(Problem(np.ones(items), np.diag(roll // sizes), orders, None, 0))
    while True:
        result = solver.solve()
        pattern = best_pattern(sizes, result.row_duals, roll)
        if pattern @ result.row_duals < 1 + 1e-7:
            break
        solver.add_columns([1.0], pattern[:, np.newaxis], lower=0.0)
    yield result.objective


def flux_variability(new, rng, name="textbook", count=95):
    """The range of each of some fluxes, at 90% of the best growth."""
    _, cell = next(flux.forms(name))
    solver, columns = new(cell), np.arange(len(cell.c))
    yield (growth := solver.solve().objective)
    solver.add_rows(cell.c[np.newaxis], lower=0.9 * growth)
    for sign in -1.0, 1.0:
        for column in np.linspace(0, columns[-1], count).astype(int):
            solver.set_columns(c=sign * (columns == column))
            yield solver.solve().objective


SIX = support, redundancy, efficiency, drifting_prices, benders, cutting_stock
LOOPS = {loop.__name__: loop for loop in SIX}
if find_spec("cobra"):
    LOOPS["flux_variability"] = flux_variability
    LOOPS["iJO1366"] = partial(flux_variability, name="iJO1366", count=5)


class Cold(insphere.Solver):
    """It is changed in the same way, but each solve starts from nothing."""

    def solve(self):
        return insphere.solve(self._editable.view())  # `problem` would have the next change copy


class Simplex:
    """highspy, with those of a `Solver`'s calls that the loops use. It keeps its basis."""

    def __init__(self, problem):
        self._peer = peer = highspy.Highs()
        peer.silent()
        peer.addVars(len(problem.c), np.array(problem.col_lower), np.array(problem.col_upper))
        if problem.maximize:
            peer.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.set_columns(np.array(problem.c))
        A, sides = sp.csr_array(problem.A), map(np.array, (problem.row_lower, problem.row_upper))
        peer.addRows(A.shape[0], *sides, A.nnz, A.indptr[:-1], A.indices, A.data)

    def set_columns(self, c):
        self._peer.changeColsCost(len(c), np.arange(len(c), dtype=np.int32), c)

    def set_rows(self, rows, A=None, upper=None):
        if upper is not None:
            self._peer.changeRowBounds(rows[0], -np.inf, upper)
        for column, value in enumerate(() if A is None else A[0]):
            self._peer.changeCoeff(rows[0], column, value)

    def add_rows(self, A, lower):
        columns = np.flatnonzero(A)
        self._peer.addRow(lower, np.inf, len(columns), columns, A[0, columns])

    def add_columns(self, c, A, lower):
        rows = np.flatnonzero(A)
        self._peer.addCol(c[0], lower, np.inf, len(rows), rows, A[rows, 0])

    def solve(self):
        self._peer.run()
        self.objective, self._solution = self._peer.getObjectiveValue(), self._peer.getSolution()
        return self

    @property
    def row_duals(self):
        return np.array(self._solution.row_dual)


class Stopwatch:
    """Stands in for a solver, and adds up the time of its calls."""

    def __init__(self, kind):
        self._kind, self.seconds = kind, 0.0

    def new(self, problem):
        self._solver = self._timed(self._kind, problem)
        return self

    def __getattr__(self, name):
        return partial(self._timed, getattr(self._solver, name))

    def _timed(self, call, *arguments, **keywords):
        began = time.perf_counter()
        outcome = call(*arguments, **keywords)
        self.seconds += time.perf_counter() - began
        return outcome


def measure(loop, kind, seed):
    watch = Stopwatch(kind)
    optima = list(loop(watch.new, np.random.default_rng(seed)))
    return watch.seconds, optima


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("loops", nargs="*", help=f"any of {', '.join(LOOPS)}")
    parser.add_argument("--seed", type=int, default=0)
    given, gains = parser.parse_args(), []
    report.header("Loop", "highspy", "Cold", "Solver", "Over highspy", "Over cold")
    for name in given.loops or LOOPS:
        run = partial(measure, LOOPS[name], seed=given.seed)
        run(insphere.Solver)  # which loads the kernels
        times, optima = zip(*map(run, (Simplex, Cold, insphere.Solver)), strict=True)
        assert np.allclose(optima[1:], optima[0], AGREEMENT, AGREEMENT), name
        speed_ups = [seconds / times[2] for seconds in times[:2]]
        gains += [speed_ups] * (LOOPS[name] in SIX)
        report.row(name, *map(report.duration, times), *(f"{gain:.2f}x" for gain in speed_ups))
    if len(gains) == len(SIX):
        means = map(report.geometric_mean, np.transpose(gains))
        report.row("Geometric mean of the first six", "", "", "", *(f"{m:.2f}x" for m in means))


if __name__ == "__main__":
    main()
