"""Find the portfolio with the least expected shortfall by cutting planes, with warm starts.

The shortfall is the mean loss on the worst 5% of days. It is the largest of very many linear
functions, one for each set of days. So solve with a few of them, add the one that the answer
breaks most, and repeat. Each solve starts from the last result, as its new row comes at the end.
"""

import numpy as np

import insphere

ASSETS, DAYS, BAD_DAYS = 10, 20_000, 1_000
GAP = 1e-4

rng = np.random.default_rng(0)
market = rng.standard_t(4, (DAYS, 1)) * rng.uniform(0.1, 1, ASSETS)
losses = market + rng.standard_t(4, (DAYS, ASSETS)) * rng.uniform(0.5, 1.5, ASSETS)  # per cent

# The unknowns are the weights, then the shortfall. The first row makes the weights add up to 1.
cost = np.r_[np.zeros(ASSETS), 1]
rows, lower, upper = [np.r_[np.ones(ASSETS), 0]], [1], [1]
weights, bound, result, iterations = np.full(ASSETS, 1 / ASSETS), -np.inf, None, 0

while True:
    worst_days = np.argpartition(losses @ weights, -BAD_DAYS)[-BAD_DAYS:]
    cut = losses[worst_days].mean(axis=0)
    if (shortfall := cut @ weights) - bound <= GAP:
        break
    rows.append(np.r_[cut, -1])
    lower.append(None)
    upper.append(0)
    problem = insphere.Problem(cost, rows, lower, upper, col_lower=[0] * ASSETS + [None])
    result = insphere.solve(problem, start=result)
    assert result.status == "optimal", result.message
    weights, bound, iterations = result.x[:-1], result.objective, iterations + result.iterations

print(f"Shortfall {shortfall:.4f}%, and no portfolio has less than {bound:.4f}%")
print(f"{len(rows) - 1} cuts, {iterations / (len(rows) - 1):.1f} iterations for each")
print("Weights:", weights.round(3))
