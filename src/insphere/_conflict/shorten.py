"""Make a proof of infeasibility short, and then irreducible."""

from dataclasses import replace
from typing import Any

import numpy as np

from insphere._checks.rays import support
from insphere._conflict.rays import Rays
from insphere._conflict.rotation import needed_rows
from insphere._conflict.system import Proof, System
from insphere._driver.monitor import Limits
from insphere._model.options import DEFAULT_TOL
from insphere._model.problem import Problem
from insphere._model.result import VERDICTS, Result, Status
from insphere._solve import solve

# The cheapest ray is sought again with each row's cost divided by its last weight, at most this
# often. That drives small weights to 0. A row with none counts as having this share of the largest.
REWEIGHTINGS, LEAST_WEIGHT = 3, 0.05
# A solve that takes more iterations than this is given up, since a proof is already in hand.
MOST_ITERATIONS = 300
# No search for a cheap ray may take more than this share of the time that is left.
TIME_SHARE = 0.4
# No other rows are searched for a rival to a proof of this many.
SHORT = 2
# With this many rows still to try, it pays to get more than one from each solve.
LONG_CONFLICT = 10
# The primal form is quick for at most this many columns.
MOST_PRIMAL_COLUMNS = 1000


class Shortening:
    """`best` is a proof at all times, so the work may be cut off anywhere."""

    def __init__(self, proof: Proof, limits: Limits) -> None:
        self.best, self.irreducible = proof, False
        self._limits, self._rng = limits, np.random.default_rng(0)

    def run(self, whole: System | None) -> None:
        """`whole` has all the rows that may be used, if there are more than the proof's own."""
        if self._is_worth_a_search():
            self._seek_cheap_rays(self.best.system)
        if whole is not None and self._is_worth_a_search():
            self._seek_cheap_rays(whole)
        # A solve cannot tell a narrower conflict from a feasible system.
        if self.best.size == 1 or _gain(self.best) > DEFAULT_TOL:
            self._drop_rows()

    def _is_worth_a_search(self) -> bool:
        return self.best.size > SHORT and self._limits.time_left() != 0

    def _seek_cheap_rays(self, system: System) -> None:
        rays, costs = Rays(system.model), np.ones(len(system.rows))
        gain, size = _gain(self.best), np.inf
        for _ in range(1 + REWEIGHTINGS):
            result = self._solve(rays.problem(costs, gain, self._rng), TIME_SHARE, vertex=True)
            if result.status is not Status.optimal or not (ray := rays.ray(result.x)).any():
                return
            found, last_size = Proof.of(system, ray), size
            if found.size < self.best.size:
                self._adopt(found)
            elif found.size == self.best.size and found.holds():
                self.best = min(self.best, found, key=lambda proof: len(proof.bounds().rows))
            if (size := found.size) >= last_size:
                return
            weights = rays.on_unit_rows(ray)
            costs = 1 / (weights / weights.max() + LEAST_WEIGHT)

    def _adopt(self, found: Proof) -> None:
        if found.holds():
            self.best = found
        else:  # its rows may conflict all the same
            self._is_feasible(found.system, TIME_SHARE)

    def _drop_rows(self) -> None:
        """Try the proof without each row in turn, the lightest first (Chinneck's filter)."""
        needed: list[int] = []
        doubtful: list[int] = []
        while len(untried := np.flatnonzero(~np.isin(self.best.system.rows, needed + doubtful))):
            if self._limits.time_left() == 0:
                return
            system, ray = self.best
            place = untried[np.abs(ray[untried]).argmin()]
            if len(untried) >= LONG_CONFLICT and (found := self._needed_with(place)) is not None:
                needed += system.rows[found].tolist()
                continue
            rest = system.only(np.delete(np.arange(len(ray)), place))
            (needed if self._is_feasible(rest) else doubtful).append(system.rows[place])
        self.irreducible = not np.isin(self.best.system.rows, doubtful).any()

    def _needed_with(self, place: int) -> list[int] | None:
        """The rows that are shown to be needed by the point that breaks this one least.

        There are none if the others conflict without it, and then that proof is kept.
        """
        system = self.best.system
        price = np.where(np.arange(self.best.size) == place, 1.0, np.inf)
        result = self._solve(replace(system.as_problem(), cost_below=price, cost_above=price), 1.0)
        if result.status is Status.infeasible and result.ray is not None:
            self.best = Proof.of(system, result.ray * (price == np.inf))
            return []
        return needed_rows(system.model, result.x, place) if result.feasible else None

    def _is_feasible(self, system: System, share: float = 1.0) -> bool:
        """Whether it is proved so. If it is proved infeasible, that proof is kept."""
        if not len(system.rows):
            return True
        problem = system.as_problem()
        result = self._solve(problem, share)
        if (
            result.status not in VERDICTS
            and not result.feasible
            and len(problem.c) <= MOST_PRIMAL_COLUMNS
        ):
            # Dropping a row often leaves only points very far away, which the primal form reaches.
            result = self._solve(problem, share, method="sphere")
        if result.status is Status.infeasible and result.ray is not None:
            self.best = Proof.of(system, result.ray)
        return result.feasible

    def _solve(self, problem: Problem, share: float, **options: Any) -> Result:
        left = self._limits.time_left()
        result = solve(
            problem,
            time_limit=None if left is None else share * left,
            max_iterations=MOST_ITERATIONS,
            threads=self._limits.threads,
            **options,
        )
        if result.status is Status.interrupted:
            raise KeyboardInterrupt
        return result


def _gain(proof: Proof) -> float:
    """By how much the proof's rows conflict, when the heaviest unit row has the weight 1."""
    model, ray = proof.system.model, proof.ray
    gain = support(ray, model.row_lower, model.row_upper)[0]
    gain += support(-(ray @ model.A), model.col_lower, model.col_upper)[0]
    return gain / float(Rays(model).on_unit_rows(ray).max())
