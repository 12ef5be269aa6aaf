"""Linear regressors for scikit-learn: quantiles, and the smallest worst error."""

import warnings
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.inputs import as_matrix, with_known_chunks
from insphere._model.kinds import is_dask, is_large_mapping, is_table, unwrapped
from insphere._model.pairing import loaded, paired
from insphere._model.sparse import require_well_formed
from insphere._outer.streamed.blocks import blocks_of
from insphere._runtime.threads import default_threads
from insphere._types import Matrix, Vector
from insphere.adapters._extras import needs_extra
from insphere.adapters._fits import FIT_TOL, Fit, Rounds, fit_minimax
from insphere.adapters._quantile import fit_quantile
from insphere.adapters._samples import InMemory, Samples, Streamed, checked_features
from insphere.adapters._scipy_options import translate

with needs_extra("sklearn", "scikit-learn"):
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.metrics import r2_score
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["MinimaxRegressor", "QuantileRegressor"]

_SPARSE_FORMATS = ["csr", "csc", "coo"]
# Samples are scanned where they lie by these methods, if there are this many for each feature.
_SCANNING_METHODS, _TALL = ("auto", "sphere"), 10


class _LinearRegressor(RegressorMixin, BaseEstimator):
    fit_intercept: bool

    def predict(self, X: Any) -> Vector:
        """``X @ coef_ + intercept_``."""
        check_is_fitted(self)
        return self._predictions(X, *paired(X=X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination of the predictions."""
        check_is_fitted(self)
        features, *vectors = paired(X=X, y=y, sample_weight=sample_weight)
        y, weights = loaded(*vectors)
        return float(r2_score(y, self._predictions(X, features), sample_weight=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _has_intercept(self) -> bool:
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise ModelError(f"fit_intercept must be True or False, not {self.fit_intercept!r}")
        return bool(self.fit_intercept)

    def _predictions(self, given: Any, X: Any) -> Vector:
        """The given features have the names, and X is what `paired` made of them, as below."""
        if (outside := _outside_memory(X)) is not None:
            validate_data(self, _heading(given, outside), skip_check_array=True, reset=False)
            blocks = blocks_of([outside], default_threads())
            return np.concatenate(blocks.map(partial(_predicted, self.coef_, self.intercept_)))
        require_well_formed("X", X)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        # SciPy makes a scalar of a COO product with one row.
        return np.atleast_1d(X @ self.coef_) + self.intercept_

    def _checked(self, given: Any, X: Any, y: Any) -> tuple[Any, Vector]:
        require_well_formed("X", X)
        if is_table(given) and isinstance(X, np.ndarray) and X.ndim == 2:
            X = type(given._meta)(X, columns=given.columns)
        X, y = validate_data(self, X, y, accept_sparse=_SPARSE_FORMATS, y_numeric=True)
        return X, np.asarray(y, dtype=np.float64)

    def _keep(self, fit: Fit, rounds: Rounds) -> Self:
        if rounds.trouble is not None:
            message = f"{type(self).__name__}'s fit is not proved optimal. {rounds.trouble}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.coef_, self.intercept_ = fit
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
        """X is an array, a sparse matrix or a data frame. A fit that stops early warns.

        If X is tall, and memory-mapped or on Dask, it is scanned a few times and never loaded.
        """
        if not (isinstance(self.quantile, Real) and 0 < self.quantile < 1):
            raise ModelError(f"quantile must be strictly between 0 and 1, not {self.quantile!r}")
        if not (isinstance(self.alpha, Real) and 0 <= self.alpha < np.inf):
            raise ModelError(f"alpha must be a finite number, at least 0, not {self.alpha!r}")
        intercept = self._has_intercept()
        options = translate(self.solver, self.solver_options, FIT_TOL)
        samples, rounds = self._samples(X, y, sample_weight, options), Rounds(options)
        fit = fit_quantile(samples, float(self.quantile), float(self.alpha), intercept, rounds)
        return self._keep(fit, rounds)

    def _samples(self, given: Any, y: Any, weights: Any, options: Mapping[str, Any]) -> Samples:
        X, y, weights = paired(X=given, y=y, sample_weight=weights)
        outside = _outside_memory(X) if options["method"] in _SCANNING_METHODS else None
        if outside is None or outside.shape[0] < _TALL * outside.shape[1] or y is None:
            X, y, weights = loaded(X, y, weights)
            X, y = self._checked(given, X, y)
            return InMemory(X, y, _per_sample("sample_weight", weights, X))
        validate_data(self, _heading(given, outside), skip_check_array=True)
        y, weights = _per_sample("y", y, outside), _per_sample("sample_weight", weights, outside)
        return Streamed(outside, y, weights, options.get("threads") or default_threads())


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
        intercept = self._has_intercept()
        X, y = self._checked(X, *loaded(*paired(X=X, y=y)))
        return self._keep(fit_minimax(X, y, intercept, rounds), rounds)


def _outside_memory(X: Any) -> Matrix | None:
    """The features, if they are a matrix in a large file or on Dask."""
    matrix = unwrapped(X)
    if not (is_dask(matrix) or is_large_mapping(matrix)) or matrix.ndim != 2:
        return None
    if is_dask(matrix):
        matrix = with_known_chunks(matrix)
        matrix = as_matrix(matrix, matrix.shape[1])
    return matrix if matrix.size else None


def _heading(X: Any, matrix: Matrix) -> Any:
    """Something small with the columns of X, for scikit-learn to count and name them."""
    return X._meta if is_table(X) else np.zeros((1, matrix.shape[1]))


def _per_sample(name: str, given: Any, X: Matrix) -> Any:
    """A vector with an entry for each row of X. It stays out of memory if X does."""
    if given is None:
        return None
    height, values = X.shape[0], unwrapped(given)
    if is_dask(values) and is_dask(X):
        values = with_known_chunks(values)
    elif isinstance(given, Real) and name != "y":
        values = np.broadcast_to(float(given), height)
    elif not (is_large_mapping(values) and is_large_mapping(X)):
        values = check_array(values, ensure_2d=False, dtype=np.float64, input_name=name)
    values = values[:, 0] if name == "y" and values.shape[1:] == (1,) else values
    if values.dtype.kind not in "biuf":
        raise ModelError(f"{name} must hold real numbers, not {values.dtype}")
    if values.shape != (height,):
        raise ModelError(
            f"{name} must have one entry for each sample ({height}), but has shape {values.shape}"
        )
    return values


def _predicted(slopes: Vector, intercept: float, top: int, X: Matrix) -> Vector:
    return checked_features(X, top) @ slopes + intercept
