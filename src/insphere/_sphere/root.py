"""BFGS in product form (Brodlie, Gourlay and Greenstadt): H = T T', and the updates go to T.

T has the square root of H's condition number, so it keeps its digits in a very thin polytope. But
all of it is rewritten in each search, which is cheap only while it stays in the cache.
"""

import numpy as np

from insphere._rows.vectors import clear, dot, norm
from insphere._runtime.compile import inner
from insphere._sphere.curvature import BAND, Curvature
from insphere._types import Vector

# With this many unknowns T does. With up to the second number, it takes over from an H that fails.
CACHED_ROOT, LARGEST_ROOT = 256, 1024


@inner
def learn_root(
    curvature: Curvature,
    growth: float,
    t: float,
    step: Vector,
    change: Vector,
    g: Vector,
    d: Vector,
) -> None:
    """Update T for a step t * d that changed the gradient to g, and set d to -H g.

    H is first multiplied by the growth. With t = 0 there is no step to learn from.
    """
    before, now, w = curvature.steps[0], curvature.steps[1], curvature.steps[2]  # T'g, twice
    along_step, factor = dot(step, change), np.sqrt(growth * curvature.scale[0])
    _multiply_transposed(curvature.base, g, now)
    clear(w)
    if t > 0 and along_step > 0:
        of_change, of_step = factor / along_step, 1 / (norm(before) * np.sqrt(along_step))
        for j in range(len(g)):
            w[j] = of_change * (before[j] - now[j]) - of_step * before[j]
    slope, curvature.scale[0] = dot(step, g), 1.0
    for j in range(len(g)):
        before[j] = factor * now[j] + slope * w[j]
    _update_and_multiply(curvature.base, factor, step, w, before, d)


@inner
def _multiply_transposed(root: Vector, g: Vector, out: Vector) -> None:
    clear(out)
    for top in range(0, len(g), BAND):
        a, b, c, d = root[top], root[top + 1], root[top + 2], root[top + 3]
        ga, gb, gc, gd = g[top], g[top + 1], g[top + 2], g[top + 3]
        for j in range(len(g)):
            out[j] += a[j] * ga + b[j] * gb + c[j] * gc + d[j] * gd


@inner
def _update_and_multiply(
    root: Vector, factor: float, step: Vector, w: Vector, u: Vector, out: Vector
) -> None:
    """T = factor T + step w', and out = -T u. Two rows share each load of w and u."""
    for top in range(0, len(u), 2):
        a, b, of_a, of_b, on_a, on_b = root[top], root[top + 1], step[top], step[top + 1], 0.0, 0.0
        for j in range(len(u)):
            first, second = factor * a[j] + of_a * w[j], factor * b[j] + of_b * w[j]
            on_a, on_b = on_a + first * u[j], on_b + second * u[j]
            a[j], b[j] = first, second
        out[top], out[top + 1] = -on_a, -on_b
