"""Time tall jobs that are hard for the sphere method, each beside the peer that suits it.

    uv run --isolated --group bench python benchmarks/hard.py [JOB ...] [--seed N]

Times are taken and checked as in real.py.
"""

import argparse
import itertools
from functools import partial

import numpy as np
import peers
import real
import report
import scipy.sparse as sp
from jobs import INF, runs, stacked
from mixed import low_pass
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from insphere import Problem

TAPS = 101, 201, 401, 601, 801


def fir(seed, taps=801):
    """A symmetric low-pass filter with the least ripple. It is the same for every seed."""
    n = taps // 2 + 1
    response, wanted = low_pass(np.linspace(0, 1, 16 * n), n, edge=0.2, gap=0.01)
    A = np.c_[np.r_[response, -response], -np.ones(2 * len(wanted))]
    return Problem(runs((0, n), (1, 1)), A, None, np.r_[wanted, -wanted])


def _network(rng, buses):
    """The shortest tree through random places, and some more lines between neighbours.

    Returns each line's flow for a unit fed in at each bus and drawn at the first, and its ends.
    """
    places = rng.random((buses, 2))
    corners = np.sort(Delaunay(places).simplices)
    start, end = np.unique(corners[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=0).T
    lengths = np.linalg.norm(places[start] - places[end], axis=1)
    tree = minimum_spanning_tree(sp.csr_array((lengths, (start, end)), (buses, buses))).toarray()
    built = (rng.random(len(lengths)) < 0.27) | (tree[start, end] > 0)
    incidence = (np.eye(buses)[start] - np.eye(buses)[end])[built]
    by_angle = incidence / (lengths[built, None] + 0.01)
    angles = np.linalg.inv((incidence.T @ by_angle)[1:, 1:])
    return np.c_[np.zeros(len(incidence)), by_angle[:, 1:] @ angles], incidence


def scopf(seed, buses=300, generators=70):
    """The cheapest dispatch that overloads no line, even after any one other line has failed.

    Flows that should be 0 keep their rounding errors, so some rows are nothing but dust.
    """
    rng = np.random.default_rng(seed)
    shifts, incidence = _network(rng, buses)
    load, sites = rng.uniform(10, 90, buses), rng.choice(buses, generators, replace=False)
    capacity = rng.uniform(0.5, 1.5, generators)
    capacity *= 1.6 * load.sum() / capacity.sum()
    transfers = shifts @ incidence.T
    detoured = 1 - transfers.diagonal()  # 0 for a line whose loss would split the network
    intact = np.c_[shifts[:, sites], -shifts @ load]
    outages = (
        intact + np.outer(transfers[:, line] / detoured[line], intact[line])
        for line in np.flatnonzero(detoured > 1e-6)
    )
    flows = np.array([intact, *outages])
    by_output, by_load = flows[..., :-1], flows[..., -1]
    worst = np.abs(by_output @ (capacity / 1.6) + by_load).max(axis=0)
    rating = 20 + worst * rng.uniform(1.05, 1.8, len(worst))
    sides = (-rating - by_load).ravel(), (rating - by_load).ravel()
    balance = np.ones((1, generators)), load.sum(), load.sum()
    groups = [(by_output.reshape(-1, generators), *sides), balance]
    return stacked(rng.uniform(10, 60, generators), groups, 0, capacity)


def _beam(voxels, angle, side):
    """The dose to each voxel from each of a square of beamlets. It fades with depth."""
    (x, y, z), cos, sin = voxels.T, np.cos(angle), np.sin(angle)
    place = (np.array([x * cos + y * sin, z]) + 0.5) / (1 / (side - 1))
    strength, entries = np.exp(-0.6 * (1 + y * cos - x * sin)), []
    for shift in itertools.product(range(-2, 3), repeat=2):
        beamlet = np.rint(place).astype(int) + np.array(shift)[:, None]
        dose = strength * np.exp(-np.square(place - beamlet).sum(axis=0) / 1.3)
        hit = np.flatnonzero(((beamlet >= 0) & (beamlet < side)).all(axis=0) & (dose > 2e-3))
        entries.append((dose[hit], hit, side * beamlet[0, hit] + beamlet[1, hit]))
    doses, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sp.csr_array((doses, (rows, columns)), (len(voxels), side**2))


def radiotherapy(seed, side=18, beams=7, resolution=32):
    """Beamlets that treat a tumour wrapped round an organ, with the least dose elsewhere."""
    axis = np.linspace(-1, 1, resolution)
    voxels = np.array(list(itertools.product(axis, axis, 0.6 * axis)))
    voxels = voxels[np.hypot(*voxels.T[:2]) < 1]
    angles = 2 * np.pi * np.arange(beams) / beams
    dose = sp.hstack([_beam(voxels, angle, side) for angle in angles], format="csr")
    (x, y, _), shift = voxels.T, 0.02 * np.random.default_rng(seed).random()
    organ = np.hypot(x - 0.42, y - shift) < 0.15
    tumour = (np.linalg.norm(voxels, axis=1) < 0.42) & (np.hypot(x - 0.42, y) > 0.24)
    harm = np.select([organ, tumour], [3 / organ.sum(), 0], 1 / len(voxels))
    sides = np.where(tumour, 60, -INF), np.select([tumour, organ], [66, 40], 62)
    return Problem(harm @ dose, dose, *sides, 0)


def markov(seed, states=3000, actions=10, discount=0.99):
    """The value of each state, where an action earns a reward and leads to one of four nearby."""
    rng, count = np.random.default_rng(seed), states * actions
    pick, state = sp.eye_array(states, format="csr"), np.arange(count) // actions
    following = (state[:, None] + rng.integers(-20, 21, (count, 4))).clip(0, states - 1)
    chances = rng.dirichlet([1] * 4, count)
    places = np.arange(following.size) // 4, following.ravel()
    moves = sp.csr_array((chances.ravel(), places), (count, states))
    return Problem(np.full(states, 1 / states), pick[state] - discount * moves, rng.random(count))


# Each job's maker, and its peers.
JOBS = {
    **{f"fir-{taps}": (partial(fir, taps=taps), ["PIQP"]) for taps in TAPS},
    "scopf": (scopf, peers.ROW_GENERATION),
    "radiotherapy": (radiotherapy, ["HiGHS-IPM"]),
    "markov": (markov, ["insphere-halpern"]),
}


def compare(names, seed, limit, count):
    filters = []
    report.header("Job", "Rows x columns", "insphere", "Fastest peer", "Its time", "Ratio")
    for name in names:
        make, rivals = JOBS[name]
        problem = make(seed)
        ours = real.our_time(getattr(make, "func", make), problem, limit, count)
        theirs, peer = real.fastest_peer(rivals, problem, limit, count)
        size, ratio = "{:,} x {:,}".format(*problem.A.shape), theirs / ours
        cells = report.duration(ours), peer, report.duration(theirs), f"{ratio:.3g}x"
        report.row(f"`{name}`", size, *cells)
        if name.startswith("fir"):
            filters.append(ratio)
    if len(filters) > 1:
        mean = f"{report.geometric_mean(filters):.3g}x"
        report.row("Geometric mean of the filters", "", "", "", "", mean)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--runs", type=int, default=real.RUNS, help="of each solver on each job")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.jobs if name not in JOBS]:
        parser.error(f"no job is named {unknown[0]}; choose from {', '.join(JOBS)}")
    compare(arguments.jobs or JOBS, arguments.seed, arguments.time_limit, arguments.runs)


if __name__ == "__main__":
    main()
