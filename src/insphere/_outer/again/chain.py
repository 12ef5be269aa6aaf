"""Neighbouring models of a batch, solved one after another by one kernel in one work space."""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import numpy as np

from insphere._checks import errors
from insphere._checks.judge import NOT_GIVEN, Judge
from insphere._driver.plan import is_tall
from insphere._driver.straight import is_plain, is_small, usual_work
from insphere._model.engine import ITERATION_WORK, Candidate
from insphere._model.model import Model, Weights, minimising, sense
from insphere._model.options import Options
from insphere._model.result import Status
from insphere._model.stack import Stack
from insphere._outer.again import compiled
from insphere._outer.again.compiled import HAS_BEGUN, IN_HAND, Load, Scratch, solve_load
from insphere._outer.again.results import PROVED_BOUND, SECONDS, VALUE, Block, Results
from insphere._rows.rows import rows_of
from insphere._rows.stored import RUN, read_only
from insphere._runtime.compile import working_time
from insphere._sphere.forms import PrimalForm
from insphere._sphere.loop import NEEDS_ROOM
from insphere._sphere.resume import NEW_COST, NEW_MATRIX, NEW_SIDES
from insphere._sphere.run import TRAIL, holds_every_row
from insphere._sphere.units import room_to_measure
from insphere._transforms.folding.fold import skeleton_if_promising

# The changing parts are copied for about this many entries at a time, which stay in the cache.
LOAD_ENTRIES = 100_000


def is_for_kernel(stack: Stack, options: Options) -> bool:
    is_watched = options.callback or options.vertex or options.max_iterations is not None
    if stack.problem.Q is not None:
        return False
    if is_watched or options.method not in ("auto", "sphere") or not stack.is_dense:
        return False
    if 0 in (model := minimising(stack[0])).A.shape:
        return False
    if "A" in stack.names and not holds_every_row(rows_of(model.A)):
        return False
    return is_small(model) or (is_tall(model) and skeleton_if_promising(model) is None)


class Chain:
    """Models that share a matrix each start from the one before. Others start cold."""

    def __init__(self, stack: Stack, tol: float, start: Candidate | None, results: Results) -> None:
        self._stack, self._tol, self._start, self._results = stack, tol, start, results
        self._sign, (height, width) = sense(stack.problem), stack.problem.A.shape
        self._change = NEW_COST if stack.names == ("c",) else NEW_SIDES
        self._change = NEW_MATRIX if "A" in stack.names else self._change
        self._shapes = {name: part.shape[1:] for name, part in stack.parts(slice(0, 1)).items()}
        self._current = np.zeros(sum(map(prod, self._shapes.values())))
        self._form: PrimalForm | None = None
        room, labels = room_to_measure(height, width)
        self._scratch = Scratch(
            np.empty(height + 1, np.intp),
            np.empty(height + 1),
            np.empty(height),
            np.empty(max(RUN, len(labels)), np.intp),
            np.empty((errors.COLUMN_FIELDS, width)),
            np.empty(errors.FIGURES),
            NOT_GIVEN,
            room,
            np.empty((5, width)),
        )

    def solve(self, span: range, goes_on: Callable[[int], bool]) -> None:
        """A model that is given up keeps no status. `goes_on` is told how many more are done."""
        step = 1 + LOAD_ENTRIES // max(len(self._current), 1)
        for first in span[::step]:
            if not goes_on(0):
                return
            models = slice(first, min(first + step, span.stop))
            load, began = self._load(models), working_time()
            try:
                while load.place[IN_HAND] < len(load.changes) and goes_on(0):
                    load = self._advanced(load)
            finally:  # Ctrl-C too keeps what is finished
                goes_on(self._keep(load, models, working_time() - began))

    def _advanced(self, load: Load) -> Load:
        if self._form is None and not self._set_up(load):
            event = compiled.GIVEN_UP
        else:
            assert self._form is not None
            event = solve_load(self._form.run.state, self._case, load, self._scratch)
        if event == compiled.GIVEN_UP:
            k = load.place[IN_HAND]
            load.starts[k + 1], load.place[:], self._form = load.starts[k], (k + 1, False), None
        elif event == NEEDS_ROOM and self._form is not None:
            self._form.run.make_room()
        elif event == compiled.NO_ROOM_FOR_DUALS:
            return load._replace(rows=np.tile(load.rows, 2), duals=np.tile(load.duals, 2))
        return load

    def _set_up(self, load: Load) -> bool:
        """Lay out a state for the model in hand, unless it is not plain."""
        self._current[:] = load.changes[load.place[IN_HAND]]
        if not is_plain(model := self._model()):
            return False
        rows, is_cold = rows_of(model.A), self._change == NEW_MATRIX
        self._form = PrimalForm(model, rows, None if is_cold else self._start, not is_cold)
        self._case = Judge(model, rows, self._tol, self._sign * self._stack.problem.offset).case
        if is_cold:
            self._case = self._case._replace(column_sizes=self._scratch.sizes[0])
        load.place[HAS_BEGUN] = not is_cold and self._start is None
        return True

    def _model(self) -> Model:
        """One whose changing parts are views of the current row."""
        model, parts, top = minimising(self._stack[0]), {}, 0
        for name, shape in self._shapes.items():
            part, top = self._current[top : top + prod(shape)].reshape(shape), top + prod(shape)
            whole = getattr(model, name).shape
            parts[name] = read_only(part) if shape == whole else np.broadcast_to(part, whole)
        return replace(model, **parts)

    def _load(self, models: slice) -> Load:
        parts, count = self._stack.parts(models), models.stop - models.start
        if "c" in parts:
            parts["c"] = self._sign * parts["c"]
        changes, top = np.empty((count, len(self._current))), 0
        for name, part in parts.items():
            size = prod(self._shapes[name])
            changes[:, top : top + size], top = part.reshape(count, size), top + size
        (height, width), problem = self._stack.problem.A.shape, self._stack[models.start]
        is_soft = problem.cost_below is not None or problem.cost_above is not None
        results, listed = self._results, (count + 2) * (width + 1)
        return Load(
            changes,
            self._current,
            self._change,
            self._tol,
            usual_work(height * width, width) + ITERATION_WORK,
            TRAIL,
            np.zeros(2, np.intp),
            results.x[models],
            results._reduced_costs[models],
            results._figures[models],
            np.zeros(count + 1, np.intp),
            np.empty(listed, np.intp),
            np.empty(listed),
            np.zeros((count, -(-height // 4) * is_soft), np.uint8),
        )

    def _keep(self, load: Load, models: slice, seconds: float) -> int:
        """Put the answers in the user's terms. Returns how many there are."""
        results, sign, offset = self._results, self._sign, self._stack.problem.offset
        solved = models.start + np.flatnonzero(~np.isnan(load.x[:, 0]))
        end = load.starts[load.place[IN_HAND]]
        listed = Weights(load.rows[:end].copy(), sign * load.duals[:end])
        block = Block(models.start, load.starts, listed, load.bits)
        load.reduced_costs[:] *= sign
        load.x[:] += 0.0  # adding 0 turns -0 into 0
        load.figures[:, [VALUE, PROVED_BOUND]] = (
            sign * load.figures[:, [VALUE, PROVED_BOUND]] + offset
        )
        load.figures[:, SECONDS] = seconds / max(len(solved), 1)
        for k in solved.tolist():
            results._rest[k] = block
        results.objective[solved] = results._figures[solved, VALUE]
        results.status[solved] = Status.optimal
        return len(solved)
