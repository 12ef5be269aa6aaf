"""The objective over a polytope: its range, and the largest ball on each of its planes (§3)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insphere._geometry.body import Body
from insphere._geometry.errors import Unbounded
from insphere._geometry.frame import FLAT, Frame
from insphere._geometry.largest_ball import Largest, largest_ball
from insphere._geometry.solving import optimum
from insphere._model.problem import Problem
from insphere._runtime.cached import cached_property
from insphere._types import Vector

# An end of the range that is this small beside its terms is 0 but for rounding.
RANGE_ROUNDING = 1e-14


class Level(NamedTuple):
    """One solution of LP (3)."""

    value: float
    ball: Largest
    slope: float  # of a tangent to δ[t] here


class Objective:
    """The objective planes of a body. Values are ``cost @ x``, with no constant."""

    def __init__(self, body: Body, cost: Vector) -> None:
        self._frame, self._cost = body.frame, cost
        gradient = body.frame.along_axes(cost)
        self._steepness = float(np.linalg.norm(gradient))
        self._uphill = gradient / (self._steepness or 1.0)
        self.is_constant = self._steepness <= FLAT * np.linalg.norm(cost)

    def plane(self, value: float) -> Frame:
        rise = (value - self._cost @ self._frame.origin) / self._steepness
        moved = self._frame.moved(rise * self._uphill)
        return replace(self._across, origin=moved.origin, slacks=moved.slacks)

    def level(self, value: float) -> Level:
        """The ball has all the body's dimensions. Only its centre is held to the plane."""
        frame = self._frame
        ball = largest_ball(self.plane(value), frame.lengths)
        slope = (ball.multipliers / frame.lengths) @ frame.normals @ self._uphill / self._steepness
        return Level(value, ball, float(slope))

    def range(self, inside: Vector) -> tuple[float, float]:
        """The least and the greatest value. `inside` is any point of the body."""
        return self._end(1, inside), self._end(-1, inside)

    def _end(self, sign: float, inside: Vector) -> float:
        frame = self._frame.moved(self._frame.along_axes(inside - self._frame.origin))
        unit = frame.typical_distance(frame.lengths)
        sides = -np.maximum(frame.slacks, 0) / frame.lengths / unit
        problem = Problem(sign * self._uphill, frame.normals / frame.lengths[:, None], sides)
        try:
            u = optimum(problem, frame).x
        except Unbounded:
            return -sign * np.inf
        move = unit * frame.in_space(u)
        value = float(self._cost @ (frame.origin + move))
        terms = np.abs(self._cost) @ (np.abs(frame.origin) + np.abs(move))
        return 0.0 if abs(value) <= RANGE_ROUNDING * terms else value

    @cached_property
    def _across(self) -> Frame:
        plane = self._frame.across(self._uphill[None, :])
        # What rounding leaves of a wall parallel to the plane would meet it, far away.
        return replace(plane, normals=plane.normals * (plane.lengths > FLAT)[:, None])
