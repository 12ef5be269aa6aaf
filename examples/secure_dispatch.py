"""Find the cheapest dispatch that overloads no line, even after any one other line has failed.

There is a row for every pair of a line and an outage, and few of them matter. So the model starts
with the balance of power alone, and an oracle adds each line's worst overload as it occurs.
"""

import numpy as np

import insphere

SIDE, GENERATORS = 10, 30  # the buses form a square mesh

rng, buses = np.random.default_rng(0), np.arange(SIDE**2).reshape(SIDE, SIDE)
starts, ends = np.r_[buses[:-1].flat, buses[:, :-1].flat], np.r_[buses[1:].flat, buses[:, 1:].flat]
incidence = np.eye(buses.size)[starts] - np.eye(buses.size)[ends]
load, sites = rng.uniform(10, 90, buses.size), rng.choice(buses.size, GENERATORS, replace=False)
price, capacity = rng.uniform(10, 60, GENERATORS), 2 * load.sum() / GENERATORS

# In the DC model, flows are linear in what each bus feeds in. A failed line's flow takes detours.
shifts = np.linalg.pinv(incidence).T
by_output, by_load = shifts[:, sites], -shifts @ load
transfers = shifts @ incidence.T
detours = transfers / (1 - transfers.diagonal())
np.fill_diagonal(detours, 0)  # so a line's own "outage" stands for the intact network


def after_outages(output):
    """The flow on each line, after each outage."""
    flows = by_output @ output + by_load
    return flows[:, None] + detours * flows


rating = 30 + 1.2 * np.abs(after_outages(np.full(GENERATORS, capacity / 2))).max(axis=1)


def overloads(output):
    flows = np.abs(after_outages(output))
    lines = np.flatnonzero(flows.max(axis=1) > rating)
    failed = flows[lines].argmax(axis=1)
    share = detours[lines, failed]
    fixed = by_load[lines] + share * by_load[failed]
    A = by_output[lines] + share[:, None] * by_output[failed]
    return A, -rating[lines] - fixed, rating[lines] - fixed


balance = insphere.Problem(price, np.ones((1, GENERATORS)), load.sum(), load.sum(), 0, capacity)
careless, secure = insphere.solve(balance), insphere.solve(balance, oracle=overloads)

for name, result in ("Without line limits", careless), ("Secure", secure):
    assert result.status == "optimal", result.message
    loading = np.abs(after_outages(result.x)) / rating[:, None]
    print(f"{name}: cost {result.objective:,.0f}, and the worst loading is {loading.max():.0%}")
duals = secure.cuts.duals
print(f"Of {detours.size:,} rows, {len(duals)} were added and {np.count_nonzero(duals)} bind")
