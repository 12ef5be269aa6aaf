"""The sphere method as the paper has it: centre a ball, descend from its centre, repeat."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from insphere._model.engine import Candidate, Engine
from insphere._model.model import NO_WEIGHTS
from insphere._paper.centring import LineCentring
from insphere._paper.polytope import PlainPolytope
from insphere._paper.unjam import unjammed
from insphere._rows.vectors import length
from insphere._sphere.schedule import SLACK_ROUNDING
from insphere._types import Vector

CentringMaker: TypeAlias = Callable[[PlainPolytope], LineCentring]


def sphere_method(
    polytope: PlainPolytope, make_centring: CentringMaker, point: Vector, *, unjam: bool
) -> Engine:
    """From a point inside, until a descent gets nowhere."""
    centring, previous = make_centring(polytope), None
    while True:
        centre = yield from centring.centre(point)
        ball = polytope.ball((yield from unjammed(centring, centre)) if unjam else centre)
        point = polytope.descend(ball, previous) if ball.inside else ball.centre
        radius = ball.radius if ball.inside and np.isfinite(ball.radius) else 0.0
        yield Candidate(point, NO_WEIGHTS, ball.inside, ball.centre, radius)
        if not polytope.cost @ (ball.centre - point) > SLACK_ROUNDING * length(point):
            return
        previous = ball
