"""Linear regressors for scikit-learn: quantiles, their bootstrap, and the smallest worst error."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from insphere._model.errors import ModelError
from insphere._model.inputs import as_matrix, with_known_chunks
from insphere._model.kinds import is_dask, is_large_mapping, is_table, unwrapped
from insphere._model.pairing import loaded, paired
from insphere._model.sparse import require_well_formed
from insphere._outer.streamed.blocks import blocks_of
from insphere._runtime.blas import blas_limited
from insphere._runtime.threads import default_threads
from insphere._types import Matrix, Vector
from insphere.adapters._bootstrap import Bootstrap, Reweighting, drawn_fits
from insphere.adapters._extras import needs_extra
from insphere.adapters._fits import FIT_TOL, Fit, Rounds, fit_minimax
from insphere.adapters._process import fit_quantiles
from insphere.adapters._samples import InMemory, Samples, Streamed, checked_features
from insphere.adapters._scipy_options import translate

with needs_extra("sklearn", "scikit-learn"):
    from sklearn.base import BaseEstimator, RegressorMixin, clone
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.metrics import d2_pinball_score, r2_score
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["Bootstrap", "MinimaxRegressor", "QuantileRegressor", "bootstrap"]

_SPARSE_FORMATS = ["csr", "csc", "coo"]
# Samples are scanned where they lie by these methods, if there are this many for each feature.
_SCANNING_METHODS, _TALL = ("auto", "sphere"), 10


class _LinearRegressor(RegressorMixin, BaseEstimator):
    fit_intercept: bool

    def predict(self, X: Any) -> Vector:
        """``X @ coef_.T + intercept_``."""
        check_is_fitted(self)
        return self._predictions(X, *paired(X=X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of the predictions. For a list of quantiles, the mean of each one's pinball D²."""
        check_is_fitted(self)
        features, *vectors = paired(X=X, y=y, sample_weight=sample_weight)
        y, weights = loaded(*vectors)
        return self._score(y, self._predictions(X, features), weights)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _score(self, y: Any, predictions: Vector, weights: Any) -> float:
        return float(r2_score(y, predictions, sample_weight=weights))

    def _has_intercept(self) -> bool:
        return _switch("fit_intercept", self.fit_intercept)

    def _predictions(self, given: Any, X: Any) -> Vector:
        """The given features have the names, and X is what `paired` made of them, as below."""
        if (outside := _outside_memory(X)) is not None:
            validate_data(self, _heading(given, outside), skip_check_array=True, reset=False)
            blocks = blocks_of([outside], default_threads())
            return np.concatenate(blocks.map(partial(_predicted, self.coef_, self.intercept_)))
        require_well_formed("X", X)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        # SciPy makes a scalar of a COO product with one row.
        return np.reshape(X @ self.coef_.T, (-1, *self.coef_.shape[:-1])) + self.intercept_

    def _checked(self, given: Any, X: Any, y: Any) -> tuple[Any, Vector]:
        require_well_formed("X", X)
        if is_table(given) and isinstance(X, np.ndarray) and X.ndim == 2:
            X = type(given._meta)(X, columns=given.columns)
        X, y = validate_data(self, X, y, accept_sparse=_SPARSE_FORMATS, y_numeric=True)
        return X, np.asarray(y, dtype=np.float64)

    def _keep(self, fit: tuple[Vector, Any], rounds: Rounds) -> Self:
        _warn_of(rounds.trouble, f"{type(self).__name__}'s fit", stacklevel=4)
        self.coef_, self.intercept_ = fit
        self.n_iter_ = rounds.iterations
        return self


class QuantileRegressor(_LinearRegressor):
    """A drop-in for `sklearn.linear_model.QuantileRegressor`.

    It minimises the weighted mean of the pinball loss, plus ``alpha * sum(abs(coef_))``.

    Parameters
    ----------
    quantile : float or list of floats, default=0.5
        Strictly between 0 and 1. With a list, `coef_` has a row for each quantile, `intercept_` an
        entry, and the predictions a column. Each is fitted by itself, so they may cross.
    alpha : float, default=1.0
        The L1 penalty. The default is scikit-learn's, and is strong; 0 gives the plain fit.
    fit_intercept : bool, default=True
        The intercept is not penalised.
    solver : str, default="highs"
        As `method` in `insphere.linprog`: each of SciPy's names means "auto".
    solver_options : dict, default=None
        As `options` in `insphere.linprog`.
    warm_start : bool, default=False
        Start from the last fit, as along a path of penalties.

    Attributes
    ----------
    coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
    """

    warm_start = False  # for regressors that were pickled before it was a parameter

    def __init__(
        self,
        *,
        quantile: float | Sequence[float] | Vector = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
        warm_start: bool = False,
    ) -> None:
        self.quantile = quantile
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.solver_options = solver_options
        self.warm_start = warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """X is an array, a sparse matrix or a data frame. A fit that stops early warns.

        If X is tall, and memory-mapped or on Dask, it is scanned a few times and never loaded.
        """
        quantiles, alpha, intercept = self._settings()
        options = translate(self.solver, self.solver_options, FIT_TOL)
        samples, rounds = self._samples(X, y, sample_weight, options), Rounds(options)
        starts = self._starts(quantiles.size)
        terms = fit_quantiles(samples, quantiles.ravel(), alpha, intercept, rounds, starts)
        self._quantiles = quantiles
        if quantiles.ndim:
            return self._keep((terms[:, 1:].copy(), terms[:, 0].copy()), rounds)
        return self._keep((terms[0, 1:], float(terms[0, 0])), rounds)

    def _settings(self) -> tuple[Vector, float, bool]:
        """The quantiles, with no axis if one number was given; alpha; and `fit_intercept`."""
        quantiles = _checked_quantiles(self.quantile)
        if not (isinstance(self.alpha, Real) and 0 <= self.alpha < np.inf):
            raise ModelError(f"alpha must be a finite number, at least 0, not {self.alpha!r}")
        _switch("warm_start", self.warm_start)
        return quantiles, float(self.alpha), self._has_intercept()

    def _starts(self, count: int) -> Sequence[Fit | None]:
        """For each quantile. A last fit of another shape is of no use."""
        if self.warm_start and hasattr(self, "coef_"):
            slopes = np.atleast_2d(self.coef_)
            if slopes.shape == (count, self.n_features_in_):
                return list(zip(slopes, np.atleast_1d(self.intercept_), strict=True))
        return [None] * count

    def _score(self, y: Any, predictions: Vector, weights: Any) -> float:
        if predictions.ndim == 1:
            return super()._score(y, predictions, weights)
        scores = [
            d2_pinball_score(y, column, sample_weight=weights, alpha=quantile)
            for quantile, column in zip(self._quantiles, predictions.T, strict=True)
        ]
        return float(np.mean(scores))

    def _samples(self, given: Any, y: Any, weights: Any, options: Mapping[str, Any]) -> Samples:
        X, y, weights = paired(X=given, y=y, sample_weight=weights)
        outside = _outside_memory(X) if options["method"] in _SCANNING_METHODS else None
        if outside is None or outside.shape[0] < _TALL * outside.shape[1] or y is None:
            return InMemory(*self._in_memory(given, *loaded(X, y, weights)))
        validate_data(self, _heading(given, outside), skip_check_array=True)
        y, weights = _per_sample("y", y, outside), _per_sample("sample_weight", weights, outside)
        return Streamed(outside, y, weights, options.get("threads") or default_threads())

    def _in_memory(self, given: Any, X: Any, y: Any, weights: Any) -> tuple[Matrix, Vector, Any]:
        X, y = self._checked(given, X, y)
        return X, y, _per_sample("sample_weight", weights, X)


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


def bootstrap(
    estimator: QuantileRegressor,
    X: Any,
    y: Any,
    *,
    draws: int = 200,
    groups: Any = None,
    sample_weight: Any = None,
    random_state: Any = None,
) -> Bootstrap:
    """Standard errors and intervals for a `QuantileRegressor`, which is left as it was.

    Each draw is a fit in which every sample's weight is multiplied by a random exponential one.
    Samples with the same label in `groups` are a cluster, and share theirs. `random_state` is a
    seed or a NumPy generator. A seed gives the same draws on any number of threads.

    The estimator's `time_limit` is for all the draws. Those that are not proved optimal are NaN,
    with a warning. X is loaded into memory.
    """
    if not isinstance(estimator, QuantileRegressor):
        kind = estimator if isinstance(estimator, type) else type(estimator)
        found = f"{'the class' if kind is estimator else 'a'} {kind.__module__}.{kind.__name__}"
        advice = (
            ". Transform X first, and pass the last step" if hasattr(estimator, "steps") else ""
        )
        raise ModelError(
            f"estimator must be one of insphere's QuantileRegressors, not {found}{advice}"
        )
    if isinstance(draws, bool) or not isinstance(draws, Integral) or draws < 2:
        raise ModelError(f"draws must be a whole number, at least 2, not {draws!r}")
    model = clone(estimator)
    quantiles, alpha, intercept = model._settings()
    rounds = Rounds(translate(model.solver, model.solver_options, FIT_TOL), repeatable=True)
    *data, groups = loaded(*paired(X=X, y=y, sample_weight=sample_weight, groups=groups))
    features, y, weights = model._in_memory(X, *data)
    with blas_limited(1):  # so that its sums do not depend on the threads
        samples = InMemory(features, y, weights)
        reweighting = Reweighting(int(draws), len(y), groups, weights, random_state)
        found = drawn_fits(samples, quantiles.ravel(), alpha, intercept, rounds, reweighting)
    _warn_of(found.trouble, "The fit to all the samples", stacklevel=3)
    if failed := int(np.isnan(found.draws[..., 0]).sum()):
        message = (
            f"{failed:,} of {draws * quantiles.size:,} draws are not proved optimal. They are NaN, "
            f"and count in no standard error or interval. {found.trouble_in_draws}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    names = getattr(model, "feature_names_in_", [f"x{j}" for j in range(features.shape[1])])
    kept = (slice(None) if quantiles.ndim else 0), slice(0 if intercept else 1, None)
    names = ["intercept", *map(str, names)][kept[1]]
    return Bootstrap(names, found.estimates[kept], found.draws[:, *kept], quantiles.ravel())


def _warn_of(trouble: str | None, fit: str, stacklevel: int) -> None:
    if trouble is not None:
        message = f"{fit} is not proved optimal. {trouble}"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _checked_quantiles(given: Any) -> Vector:
    is_list = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
    values = np.asarray(given).tolist() if hasattr(given, "ndim") and is_list else given
    if is_list and not values:
        raise ModelError("quantile must be a number, or a list of at least one, but is empty")
    for k, value in enumerate(values if is_list else [given]):
        if not (isinstance(value, float | Real) and 0 < float(value) < 1):
            name = f"quantile[{k}]" if is_list else "quantile"
            raise ModelError(f"{name} must be strictly between 0 and 1, not {value!r}")
    return np.array(values, dtype=np.float64)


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


def _predicted(slopes: Vector, intercept: Any, top: int, X: Matrix) -> Vector:
    return checked_features(X, top) @ slopes.T + intercept
