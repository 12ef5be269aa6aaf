"""Buy the cheapest mix of power plants that meets demand in every simulated scenario.

Each scenario is one row, so the model is tall. Only a few scenarios shape the plan, and the duals
say which. A plan that survives N random scenarios with n unknowns fails in a new one with a chance
of about n / N at most.
"""

import numpy as np

import insphere

SCENARIOS = 200_000
PLANTS = ["wind north", "wind south", "solar", "hydro", "gas"]
COST_PER_MW = [22, 24, 9, 70, 110]
MOST_MW = [900, 900, 1200, 250, None]


def simulate(rng, count):
    """Each plant's output for each MW built, and the demand in MW."""
    weather, sun = rng.standard_normal(count), rng.beta(2, 2, count)
    wind = 1 / (1 + np.exp(0.4 - 0.5 * weather - 0.6 * rng.standard_normal((2, count))))
    hydro, gas = rng.uniform(0.6, 1, count), rng.uniform(0.9, 1, count)
    demand = 700 + 250 * sun + 25 * weather + rng.uniform(-60, 60, count)
    return np.column_stack([*wind, sun, hydro, gas]), demand


rng = np.random.default_rng(0)
output, demand = simulate(rng, SCENARIOS)
problem = insphere.Problem(COST_PER_MW, output, row_lower=demand, col_lower=0, col_upper=MOST_MW)
result = insphere.solve(problem)
assert result.status == "optimal", result.message

print(f"Cost {result.objective:,.0f}")
for plant, megawatts in zip(PLANTS, result.x, strict=True):
    print(f"  {plant:<10} {megawatts:6.0f} MW")
for scenario in np.flatnonzero(result.row_duals):
    print(f"One more MW of demand in scenario {scenario} costs {result.row_duals[scenario]:.1f}")

output, demand = simulate(rng, SCENARIOS)
print(
    f"The plan falls short in {np.sum(output @ result.x < demand)} of {SCENARIOS:,} new scenarios"
)
