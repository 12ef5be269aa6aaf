"""The BFGS matrix H, which learns the polytope's shape from the line searches."""

from typing import NamedTuple

import numpy as np

from insphere._rows.vectors import add_multiple, clear, dot, set_multiple
from insphere._runtime.compile import by_reference, inner, routine
from insphere._types import Indices, Vector

# The most unknowns for which H is stored: 512 MiB. Beyond it, only the recent updates are.
LARGEST_DENSE = 8192
# The kernels work on four rows at once, so vectors are padded to a multiple of this.
BAND = 4
# Updates in a batch: more make each search dearer, fewer rewrite H more often.
BATCH = 16
# BFGS soon shrinks an H that is too large, but is slow to grow one that is too small. So a step
# longer than H foresaw scales all of H, by that ratio to this power. T can bear the second.
GROWTH_POWER, ROOT_GROWTH_POWER = 0.05, 0.25
RECENT, STORED, IS_ROOT = range(3)


@by_reference
class Curvature(NamedTuple):
    """H = scale * (base + the sum of step partner' + partner step' over the recent updates).

    Reading H is twice as fast as rewriting it, so updates join the base in batches. Only its lower
    triangle is kept up. Until the base is stored it stands for the identity, and full batches are
    dropped: the method then has limited memory. Or the base may be the T of `root.py`.
    """

    base: Vector
    steps: Vector
    partners: Vector
    counts: Indices  # how many updates wait; the size of the base, if stored; whether it is T
    scale: Vector  # one number

    @classmethod
    def identity(cls, unknowns: int, dense: bool = True, scale: float = 1.0) -> "Curvature":
        """With room for a base if it is to be `dense`. Unused room takes no memory."""
        size = -(-unknowns // BAND) * BAND
        base = np.zeros((size, size) if dense and size <= LARGEST_DENSE else (0, 0))
        batch, counts = np.zeros((2, BATCH, size)), np.zeros(3, np.intp)
        return cls(base, batch[0], batch[1], counts, np.array((scale,)))

    def copy(self) -> "Curvature":
        counts = np.array([0, len(self.base), 0], np.intp)
        counts[: len(self.counts)] = self.counts  # a result from an earlier release has fewer
        base = self.base.copy() if counts[STORED] else np.zeros(self.base.shape)
        return Curvature(base, self.steps.copy(), self.partners.copy(), counts, self.scale.copy())

    def padded(self, unknowns: int) -> "Curvature":
        """A copy for more unknowns, of which it knows nothing."""
        old, new = self.copy(), Curvature.identity(unknowns, True, self.scale[0])
        if old.counts[STORED] and len(new.base):
            size = old.counts[STORED]
            np.fill_diagonal(new.base, 1.0)
            new.base[:size, :size] = old.base
            new.steps[:, :size], new.partners[:, :size] = old.steps, old.partners
            new.counts[:] = old.counts[RECENT], len(new.base), old.counts[IS_ROOT]
        return new


@routine
def restart(curvature: Curvature, size: int, recent: int, is_root: bool) -> None:
    """Let H be a stored identity of this size, with so many of the recent updates."""
    for i in range(size):
        if curvature.counts[STORED]:  # else it is still all zeros
            clear(curvature.base[i])
        curvature.base[i, i] = 1.0
    if curvature.counts[STORED]:
        curvature.scale[0] = 1.0
    curvature.counts[STORED], curvature.counts[RECENT] = size, recent
    curvature.counts[IS_ROOT] = is_root


@inner
def growth_after(curvature: Curvature, t: float) -> float:
    power = ROOT_GROWTH_POWER if curvature.counts[IS_ROOT] else GROWTH_POWER
    return t**power if t > 1 and curvature.counts[STORED] else 1.0


@inner
def _edge(size: int, part: int, parts: int) -> int:
    """Where to cut the lower triangle, so that the parts have equal areas."""
    return int(size // BAND * np.sqrt(part / parts)) * BAND


@inner
def apply_base(curvature: Curvature, g: Vector, out: Vector, part: int, parts: int) -> None:
    """A part of base @ g, into zeros. The lower triangle is read once, four rows at a time."""
    base, size = curvature.base, curvature.counts[STORED]
    for top in range(_edge(size, part, parts), _edge(size, part + 1, parts), BAND):
        a, b, c, d = base[top], base[top + 1], base[top + 2], base[top + 3]
        ga, gb, gc, gd = g[top], g[top + 1], g[top + 2], g[top + 3]
        first = second = third = fourth = 0.0
        for j in range(top):
            first += a[j] * g[j]
            second += b[j] * g[j]
            third += c[j] * g[j]
            fourth += d[j] * g[j]
            out[j] += a[j] * ga + b[j] * gb + c[j] * gc + d[j] * gd
        out[top], out[top + 1], out[top + 2], out[top + 3] = first, second, third, fourth
        for i in range(top, top + 4):  # the square on the diagonal is stored whole
            out[i] += a[i] * ga + b[i] * gb + c[i] * gc + d[i] * gd


@routine
def add_update(step: Vector, partner: Vector, g: Vector, out: Vector) -> None:
    """out += (step partner' + partner step') g."""
    on_step = on_partner = 0.0
    for j in range(len(g)):
        on_step += partner[j] * g[j]
        on_partner += step[j] * g[j]
    for j in range(len(g)):
        out[j] += on_step * step[j] + on_partner * partner[j]


@inner
def complete(curvature: Curvature, g: Vector, product: Vector) -> None:
    """Turn base @ g into H g."""
    if not curvature.counts[STORED]:
        set_multiple(product, 1.0, g)
    for k in range(curvature.counts[RECENT]):
        add_update(curvature.steps[k], curvature.partners[k], g, product)
    scale = curvature.scale[0]
    for j in range(len(product)):
        product[j] *= scale


@inner
def merge_batch(curvature: Curvature, part: int, parts: int) -> None:
    """Add a full batch of updates to a part of the base, four updates to two rows at a time."""
    base, s, w = curvature.base, curvature.steps, curvature.partners
    counts, scale = curvature.counts, curvature.scale
    for i in range(_edge(counts[STORED], part, parts), _edge(counts[STORED], part + 1, parts), 2):
        upper, lower = base[i], base[i + 1]
        for k in range(0, len(s), 4):
            s0, s1, s2, s3 = s[k, i], s[k + 1, i], s[k + 2, i], s[k + 3, i]
            w0, w1, w2, w3 = w[k, i], w[k + 1, i], w[k + 2, i], w[k + 3, i]
            t0, t1, t2, t3 = s[k, i + 1], s[k + 1, i + 1], s[k + 2, i + 1], s[k + 3, i + 1]
            v0, v1, v2, v3 = w[k, i + 1], w[k + 1, i + 1], w[k + 2, i + 1], w[k + 3, i + 1]
            for j in range(i // BAND * BAND + BAND):
                a, b, c, d = w[k, j], w[k + 1, j], w[k + 2, j], w[k + 3, j]
                e, f, g, h = s[k, j], s[k + 1, j], s[k + 2, j], s[k + 3, j]
                upper[j] += s0 * a + s1 * b + s2 * c + s3 * d + w0 * e + w1 * f + w2 * g + w3 * h
                lower[j] += t0 * a + t1 * b + t2 * c + t3 * d + v0 * e + v1 * f + v2 * g + v3 * h
        if scale[0] != 1:
            factor = scale[0]
            for j in range(i // BAND * BAND + BAND):
                upper[j] *= factor
                lower[j] *= factor


@inner
def start_batch(curvature: Curvature, change: Vector, g: Vector, d: Vector) -> None:
    """After a merge. With no base, H is the identity again, so d must become the old -g."""
    curvature.counts[RECENT], curvature.scale[0] = 0, 1.0
    if not curvature.counts[STORED]:
        set_multiple(d, 1.0, change)
        add_multiple(d, -1.0, g)


@inner
def learn(
    curvature: Curvature,
    growth: float,
    step: Vector,
    change: Vector,
    g: Vector,
    h_g: Vector,
    d: Vector,
) -> None:
    """Grow H, and update it for a step along d that changed the gradient to g, with h_g = H g.

    Turns d into the next direction, -H g.
    """
    k = curvature.counts[RECENT]
    partner = curvature.partners[k]
    set_multiple(partner, growth, d)
    add_multiple(partner, growth, h_g)  # now H change
    set_multiple(d, -growth, h_g)
    curvature.scale[0] *= growth
    along_step = dot(step, change)
    if along_step > 0:
        weight = 0.5 * (1 + dot(change, partner) / along_step)
        for j in range(len(d)):
            partner[j] = (partner[j] - weight * step[j]) / along_step
        add_update(step, partner, g, d)
        set_multiple(curvature.steps[k], -1 / curvature.scale[0], step)
        curvature.counts[RECENT] = k + 1


@inner
def repair(curvature: Curvature, g: Vector, d: Vector) -> None:
    """Rounding has left H with a negative direction: add a multiple of the identity to it."""
    if curvature.counts[STORED] and not curvature.counts[IS_ROOT]:
        ridge = 1 + 2 * dot(g, d) / dot(g, g)
        for j in range(len(d)):
            curvature.base[j, j] += ridge / curvature.scale[0]
        add_multiple(d, -ridge, g)
    else:
        restart(curvature, curvature.counts[STORED], 0, curvature.counts[IS_ROOT] > 0)
        set_multiple(curvature.steps[0], 1.0, g)
        set_multiple(d, -1.0, g)
