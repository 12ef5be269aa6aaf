"""The face of the polytope on which an optimum lies, and the moves that stay on it.

Rows and column bounds are treated alike: each vector here has the rows first, then the columns.
"""

from collections.abc import Callable

import numpy as np

from insphere._model.kinds import outside_memory
from insphere._model.model import Model
from insphere._outer.vertex.equations import Equations, core, part_of, spread, undetermined
from insphere._rows.rows import Rows
from insphere._types import Indices, Vector

# Shares of a value's size. This near to a side it is on it, whatever its dual. A side that is
# missed by more than the second is not met, and one missed by less than the third is met exactly.
ON_SIDE, MET, MET_EXACTLY = 1e-11, 1e-9, 1e-14
# Sides that are missed by less than this leave no error that shows in the point.
POLISHED = 1e-12
# A rate this small beside its terms is the error of a direction, and reaches no side.
STILL = 1e-9
# A dual this small, for its size, is noise. One this large outweighs the random costs.
DUAL_NOISE, OUTWEIGHS = 1e-9, 1e-6
# A side this many times a value's size away is far.
FAR_SIDE = 1e6
# The last digits of a vertex are rounding, and a short number often lies beneath.
LAST_DIGITS, VERTEX_DIGITS = 1e-11, 7


class Face:
    """A point, and the sides that it is held to. `tick` may raise, to end any long step."""

    def __init__(
        self, model: Model, rows: Rows, x: Vector, duals: Vector, tick: Callable[[], None]
    ) -> None:
        self._model, self._rows, self._tick = model, rows, tick
        self._height, self._every_row = len(duals), np.arange(len(duals))
        self._rng = np.random.default_rng(0)
        self._measure(x)
        lower, upper, own_duals = _linear_piece(model, self._values[: self._height], duals)
        self._lower, self._upper = np.r_[lower, model.col_lower], np.r_[upper, model.col_upper]
        self._duals = np.r_[own_duals, model.c - rows.multiply_transposed(duals)]
        self._cost_unit = (
            float(np.abs(model.c).max(initial=0.0)) or float(np.abs(duals).max(initial=0)) or 1.0
        )
        self._hold(self._duals / self._cost_unit)

    @property
    def x(self) -> Vector:
        return self._values[self._height :]

    @property
    def is_met(self) -> bool:
        """Whether the point lies on every side that is held."""
        return self._miss() <= MET

    @property
    def is_polished(self) -> bool:
        """Whether settling and tidying could gain nothing that shows."""
        x = self.x
        return self._miss() <= POLISHED and np.array_equal(self.tidied(), x)

    def move_to(self, x: Vector, duals: Vector | None = None) -> None:
        """Go to another point of the face, and hold the sides that it is on too."""
        self._measure(x)
        self._hold(np.zeros(len(self._values)) if duals is None else duals)

    def settle(self) -> None:
        """Once no side is left to walk to, move exactly onto those that are held or reached."""
        if not self._lower[self._held].any():
            # No move comes near the origin for its size, since the sizes shrink with the point.
            self._measure(np.zeros(len(self.x)))
        count = -1
        while count < (count := int(np.count_nonzero(self._held))):
            held, free = self._held_and_free()
            sides = np.select([self._held], [self._lower], self._values)
            self._measure(sides[self._height :])
            if self._miss() > MET_EXACTLY:
                rows, columns = core(self._rows, held, free)
                self._meet(rows, columns)
                self._meet(
                    np.delete(held, held.searchsorted(rows)),
                    np.delete(free, free.searchsorted(columns)),
                )
            self._hold(np.zeros(len(self._values)))

    def tidied(self) -> Vector:
        """The point with its last digits dropped, if that fits the held sides as well."""
        x, miss = self.x, self._miss()
        if ((short := shortened_digits(x)) != x).any():
            self._measure(short)
            if self._miss() <= max(miss, np.finfo(float).eps):
                return self.x
            self._measure(x)
        return x

    def direction(self) -> tuple[Vector, float] | None:
        """A random direction along the face, and a guess at its dimension. None at a vertex."""
        held, free = undetermined(self._rows, *self._held_and_free())
        if not len(free) or self._has_fixed_core(held, free):
            return None
        equations = Equations(self._rows, held, free, self._tick)
        if (rest := equations.null_part(self._rng.standard_normal(len(free)))) is None:
            return None
        rest[np.abs(rest) <= STILL * np.abs(rest).max()] = 0
        dimension = max(float(rest @ rest), len(free) - len(held))
        return spread(equations.col_scale * rest, free, len(self.x)), dimension

    def has_side(self, direction: Vector) -> bool:
        """Whether the line along this direction reaches a side, one way or the other."""
        return bool(np.isfinite(self._steps(direction)[2]).any())

    def walk(self, direction: Vector) -> None:
        """Go along this line as far as a side, and hold that side."""
        moving, rates, steps = self._steps(direction)
        # The nearer end will do, unless the cost would rise on the way there.
        slope = self._prices()[moving] @ rates
        downhill = np.where(steps * slope <= 0, np.abs(steps), np.inf)
        lengths = downhill if np.isfinite(downhill).any() else np.abs(steps)
        end, at = np.unravel_index(lengths.argmin(), lengths.shape)
        place = moving[at]
        self._lower[place] = self._upper[place] = (self._lower, self._upper)[end][place]
        self.move_to(self.x + steps[end, at] * direction)

    def as_model(self, shun_far: bool) -> tuple[Model, Indices, Indices]:
        """The moves along the face, with a random cost. Also the rows and columns that it keeps.

        The cost is a positive mix of inward normals. So it is bounded, and least at one vertex.
        With `shun_far` it draws the point to no far side, where rounding would swamp the rest.
        """
        rows, height = self._rows, self._height
        below, above = self._values - self._lower, self._upper - self._values
        sided = np.minimum(below, above) < np.inf
        drawing = np.minimum(below, above) < (FAR_SIDE * self._sizes if shun_far else np.inf)
        inward = np.where(below <= above, 1, -1) * (drawing & ~self._held) / self._lengths
        weights = inward * self._rng.uniform(1, 2, len(inward))
        weights += self._prices() / (OUTWEIGHS * self._cost_unit)
        cost = rows.multiply_transposed(weights[:height]) + weights[height:]
        lower, upper = np.where(self._held, 0, -below), np.where(self._held, 0, above)
        matrix, kept, free = rows.matrix, self._every_row, np.arange(len(cost))
        if not outside_memory(matrix):
            free = undetermined(rows, *self._held_and_free())[1]
            reached = rows.weigh_rows(kept, spread(np.ones(len(free)), free, len(cost))).terms > 0
            kept = np.flatnonzero(sided[:height] & reached)
            matrix = part_of(matrix, kept, free)
        sides = lower[kept], upper[kept], lower[height + free], upper[height + free]
        return Model(cost[free], matrix, *sides), kept, free

    def _meet(self, rows: Indices, columns: Indices) -> None:
        """Put these held rows on their sides, by moving only these columns."""
        change = self._lower[rows] - self._values[rows]
        if len(columns) and (miss := np.abs(change / self._sizes[rows]).max(initial=0)):
            equations = Equations(self._rows, rows, columns, self._tick)
            move = equations.least_move(change, enough=np.finfo(float).eps / miss)
            self._measure(self.x + spread(move, columns, len(self.x)))

    def _has_fixed_core(self, held: Indices, free: Indices) -> bool:
        """A short cut to showing that these rows fix these columns, where most are helpers."""
        rows, columns = core(self._rows, held, free)
        if len(rows) < len(columns) or len(columns) == len(free):
            return False
        equations = Equations(self._rows, rows, columns, self._tick)
        return equations.null_part(self._rng.standard_normal(len(columns))) is None

    def _steps(self, direction: Vector) -> tuple[Indices, Vector, Vector]:
        """The values that move, their rates, and the steps to their lower and upper sides."""
        sums = self._rows.weigh_rows(self._every_row, direction)
        rates, terms = np.r_[sums.product, direction], np.r_[sums.terms, np.abs(direction)]
        moving = np.flatnonzero(~self._held & (np.abs(rates) > STILL * terms))
        room = np.array([self._lower[moving], self._upper[moving]]) - self._values[moving]
        return moving, rates[moving], room / rates[moving]

    def _measure(self, x: Vector) -> None:
        """Each value, and the size against which its distance from a side is judged."""
        sums = self._rows.weigh_rows(self._every_row, x)
        unit = min(float(np.abs(x).max(initial=0)), 1.0) or 1.0
        self._lengths = np.r_[np.where(sums.largest > 0, sums.largest, 1), np.ones(len(x))]
        self._values = np.r_[sums.product, x]
        self._sizes = unit * np.minimum(self._lengths, 1) + np.r_[sums.terms, np.abs(x)]

    def _hold(self, duals: Vector) -> None:
        """At an optimum either a value's distance from its side or its dual is 0: the smaller."""
        below, above = self._values - self._lower, self._upper - self._values
        at_lower = below <= above
        pressure = np.where(at_lower, duals, -duals) * self._lengths
        within = np.maximum(ON_SIDE, np.minimum(pressure, OUTWEIGHS)) * self._sizes
        self._held = (np.minimum(below, above) <= within) | (self._lower == self._upper)
        side = np.where(at_lower, self._lower, self._upper)[self._held]
        self._lower[self._held] = self._upper[self._held] = side

    def _prices(self) -> Vector:
        """The duals of sides that are not held, though the optimum is nearer to them than noise."""
        side = np.where(self._duals > 0, self._lower, self._upper)
        priced = np.abs(self._duals) * self._lengths > DUAL_NOISE * self._cost_unit
        return np.where(priced & np.isfinite(side) & ~self._held, self._duals, 0)

    def _held_and_free(self) -> tuple[Indices, Indices]:
        on_rows, on_columns = np.split(self._held, [self._height])
        return np.flatnonzero(on_rows), np.flatnonzero(~on_columns)

    def _miss(self) -> float:
        errors = np.abs(self._values - self._lower) / self._sizes
        return float(errors[self._held].max(initial=0))


def _linear_piece(model: Model, activity: Vector, duals: Vector) -> tuple[Vector, Vector, Vector]:
    """Sides and duals for hard rows that keep each soft row between the kinks around it."""
    lower, upper = model.row_lower, model.row_upper
    if not model.is_soft:
        return lower, upper, duals
    cost_below, cost_above = model.row_costs
    # Where the sides cross, a row may be past both.
    under = (activity < lower) & (cost_below < np.inf)
    over = (activity > upper) & (cost_above < np.inf)
    return (
        np.maximum(np.where(under, -np.inf, lower), np.where(over, upper, -np.inf)),
        np.minimum(np.where(over, np.inf, upper), np.where(under, lower, np.inf)),
        duals - np.where(under, cost_below, 0) + np.where(over, cost_above, 0),
    )


def shortened_digits(values: Vector) -> Vector:
    """Each value, or the short or whole number that it misses by only its last digits."""
    sizes = np.abs(values)
    places = VERTEX_DIGITS - np.ceil(np.log10(sizes + np.finfo(float).eps))
    factors = 10 ** np.maximum(places, 0)
    short = np.rint(values * factors) / factors
    return np.where(np.abs(short - values) <= LAST_DIGITS * sizes, short, values)
