"""Score each of 2,000 branches against the best of its peers, by data envelopment analysis.

A branch may put any prices on what it uses and makes, so long as no branch makes more than it uses
at those prices. Its score is the most that it can then make for each unit used (the model of
Charnes, Cooper and Rhodes). Only the cost and one row depend on the branch, so one Solver does all.
"""

import numpy as np

import insphere

BRANCHES = 2_000

rng = np.random.default_rng(0)
used = rng.lognormal([2.5, 5.5, 4], 0.4, (BRANCHES, 3))  # staff, floor space and other costs
skill = np.exp(-rng.exponential(0.25, BRANCHES))
mix = rng.uniform(0, np.pi / 2, BRANCHES)
size = skill * np.prod(used ** [0.5, 0.2, 0.3], axis=1)
made = size[:, None] * np.c_[40 * np.cos(mix), 9 * np.sin(mix)]  # accounts and loans

# The unknowns are the prices of what is made, and then of what is used.
prices = insphere.Problem(np.zeros(5), np.c_[made, -used], None, 0, col_lower=0, maximize=True)
solver = insphere.Solver(prices)
budget = solver.add_rows(np.zeros(5), lower=1, upper=1)

scores, peers = np.empty(BRANCHES), []
for branch in range(BRANCHES):
    solver.set_columns(c=np.r_[made[branch], 0, 0, 0])
    solver.set_rows(budget, A=np.r_[0, 0, used[branch]])
    result = solver.solve()
    assert result.status == "optimal", result.message
    scores[branch] = result.objective
    peers.append(np.flatnonzero(result.row_duals[:BRANCHES] > 1e-6))  # a mix of these does better

print(f"{np.count_nonzero(scores > 1 - 1e-6)} of {BRANCHES:,} branches are efficient")
print(f"The scores' correlation with the true skill is {np.corrcoef(scores, skill)[0, 1]:.3f}")
for branch in scores.argsort()[:3]:
    print(f"Branch {branch} scores {scores[branch]:.2f}, and could learn from {peers[branch]}")
