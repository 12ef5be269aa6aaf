"""Trade return against variance, under a limit on the conditional value at risk (CVaR).

Variance sees both tails alike, so it takes too much of the assets that can crash. The limit cuts
them back. CVXPY gives each of 20,000 scenarios a variable, and insphere folds those away.
"""

import cvxpy as cp
import numpy as np

from insphere.adapters.cvxpy import Insphere

DAYS, ASSETS, CRASHING, LEVEL, AVERSION = 20_000, 12, 4, 0.95, 0.05

# Daily returns in per cent. The first few assets pay more, and now and then fall together.
rng = np.random.default_rng(0)
returns = 0.03 + 0.3 * rng.standard_normal((DAYS, 1)) + rng.standard_normal((DAYS, ASSETS))
returns[:, :CRASHING] += 0.2 - 6 * (rng.random((DAYS, 1)) < 0.02)

weights, limit = cp.Variable(ASSETS, nonneg=True), cp.Parameter()
mean, variance = returns.mean(axis=0) @ weights, cp.quad_form(weights, np.cov(returns.T))
tail = cp.cvar(-returns @ weights, LEVEL) <= limit
problem = cp.Problem(cp.Maximize(mean - AVERSION * variance), [cp.sum(weights) == 1, tail])

for limit.value in 3.0, 2.0, 1.5, 1.0, 0.5:
    problem.solve(solver=Insphere())
    if problem.status == cp.INFEASIBLE:
        print(f"CVaR {limit.value}%: no portfolio is that safe")
        continue
    assert problem.status == cp.OPTIMAL
    print(
        f"CVaR {limit.value}%: mean {mean.value:.3f}%, deviation {variance.value**0.5:.2f}%, "
        f"{weights.value[:CRASHING].sum():.0%} in assets that crash; "
        f"the limit's price is {tail.dual_value:.3f}"
    )
