"""Linear regressors for scikit-learn: quantiles, and the smallest worst error."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.inputs import Indices, Vector
from insphere.adapters._design import Design
from insphere.adapters._extras import needs_extra
from insphere.adapters._fits import FIT_TOL, Rounds, fit_minimax, fit_quantile
from insphere.adapters._scipy_options import translate

with needs_extra("sklearn", "scikit-learn"):
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["MinimaxRegressor", "QuantileRegressor"]

_SPARSE_FORMATS = ["csr", "csc", "coo"]


class _LinearRegressor(RegressorMixin, BaseEstimator):
    fit_intercept: bool

    def predict(self, X: Any) -> Vector:
        """``X @ coef_ + intercept_``."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        # SciPy makes a scalar of a COO product with one row.
        return np.atleast_1d(X @ self.coef_) + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, X: Any, y: Any) -> tuple[Any, Vector]:
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise ModelError(f"fit_intercept must be True or False, not {self.fit_intercept!r}")
        X, y = validate_data(self, X, y, accept_sparse=_SPARSE_FORMATS, y_numeric=True)
        return X, np.asarray(y, dtype=np.float64)

    def _keep(self, design: Design, unknowns: Vector, rounds: Rounds) -> Self:
        if rounds.trouble is not None:
            message = f"{type(self).__name__}'s fit is not proved optimal. {rounds.trouble}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.coef_, self.intercept_ = design.coefficients(unknowns)
        self.n_iter_ = rounds.iterations
        return self


class QuantileRegressor(_LinearRegressor):
    """A drop-in for `sklearn.linear_model.QuantileRegressor`.

    It minimises the weighted mean of the pinball loss, plus ``alpha * sum(abs(coef_))``.

    Parameters
    ----------
    quantile : float, default=0.5
        Strictly between 0 and 1.
    alpha : float, default=1.0
        The L1 penalty. The default is scikit-learn's, and is strong; 0 gives the plain fit.
    fit_intercept : bool, default=True
        The intercept is not penalised.
    solver : str, default="highs"
        As `method` in `insphere.linprog`: each of SciPy's names means "auto".
    solver_options : dict, default=None
        As `options` in `insphere.linprog`.

    Attributes
    ----------
    coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
    """

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.quantile = quantile
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.solver_options = solver_options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """X is an array, a sparse matrix or a data frame. A fit that stops early warns."""
        if not (isinstance(self.quantile, Real) and 0 < self.quantile < 1):
            raise ModelError(f"quantile must be strictly between 0 and 1, not {self.quantile!r}")
        if not (isinstance(self.alpha, Real) and 0 <= self.alpha < np.inf):
            raise ModelError(f"alpha must be a finite number, at least 0, not {self.alpha!r}")
        rounds = Rounds(translate(self.solver, self.solver_options, FIT_TOL))
        X, y = self._checked(X, y)
        counted, weights = _counted_samples(sample_weight, len(y))
        design = Design(X, counted, bool(self.fit_intercept), spare=False)
        y = y[counted] if len(counted) < len(y) else y
        del X, counted  # X may be a copy, made from a data frame
        unknowns = fit_quantile(design, y, weights, float(self.quantile), float(self.alpha), rounds)
        return self._keep(design, unknowns, rounds)


class MinimaxRegressor(_LinearRegressor):
    """The linear fit with the smallest worst error, ``max(abs(y - X @ coef_ - intercept_))``.

    Parameters
    ----------
    fit_intercept : bool, default=True
    solver : str, default="auto"
        As `method` in `insphere.linprog`.
    solver_options : dict, default=None
        As `options` in `insphere.linprog`.

    Attributes
    ----------
    coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        solver: str = "auto",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.solver_options = solver_options

    def fit(self, X: Any, y: Any) -> Self:
        """X is an array, a sparse matrix or a data frame. A fit that stops early warns."""
        rounds = Rounds(translate(self.solver, self.solver_options, FIT_TOL))
        X, y = self._checked(X, y)
        design = Design(X, np.arange(len(y)), bool(self.fit_intercept), spare=True)
        del X  # it may be a copy, made from a data frame
        return self._keep(design, fit_minimax(design, y, rounds), rounds)


def _counted_samples(given: Any, samples: int) -> tuple[Indices, Vector | float]:
    """The samples that have weight, and their weights, scaled to a mean of 1."""
    if given is None:
        return np.arange(samples), 1.0
    if isinstance(given, Real):
        given = np.full(samples, given)
    weights = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (samples,):
        raise ModelError(
            f"sample_weight must have one entry for each sample ({samples}), "
            f"but has shape {weights.shape}"
        )
    if weights[lowest := weights.argmin()] < 0:
        raise ModelError(f"sample_weight[{lowest}] is {weights[lowest]}, but must not be negative")
    if not weights.any():
        raise ModelError("every sample_weight is zero; at least one must be positive")
    counted = np.flatnonzero(weights)
    return counted, weights[counted] / weights[counted].mean()
