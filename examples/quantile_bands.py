"""Predict a range for a delivery time, from simulated trips. Needs the sklearn extra.

The delays are skewed and grow with the distance, so a mean and a standard deviation describe them
badly. Fits to the 5% and 95% quantiles give a band that holds nine trips in ten.
"""

import numpy as np
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from insphere.adapters.sklearn import QuantileRegressor

TRIPS = 40_000

rng = np.random.default_rng(0)
kilometres, hour = rng.uniform(1, 30, TRIPS), rng.uniform(6, 22, TRIPS)
rush = np.exp(-((hour - 8.5) ** 2) / 2) + np.exp(-((hour - 17.5) ** 2) / 3)
minutes = 5 + 1.2 * kilometres + (2 + 0.2 * kilometres + 6 * rush) * rng.lognormal(0, 0.6, TRIPS)
X, X_new, y, y_new = train_test_split(np.c_[kilometres, hour], minutes, random_state=0)

quantiles = QuantileRegressor(quantile=[0.05, 0.5, 0.95], alpha=0)
model = make_pipeline(SplineTransformer(n_knots=10), quantiles).fit(X, y)

low, _, high = model.predict(X_new).T
inside = (low <= y_new) & (y_new <= high)
print(f"The band holds {inside.mean():.1%} of {len(y_new):,} trips that the fits did not see.")
for trip in [5, 13], [25, 13], [25, 17.5]:
    soonest, usual, latest = model.predict([trip])[0]
    print(f"{trip[0]:>2} km at hour {trip[1]}: {usual:.0f} min ({soonest:.0f} to {latest:.0f})")
