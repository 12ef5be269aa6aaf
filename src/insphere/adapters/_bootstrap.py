"""The bootstrap of a quantile fit: its random weights, its fits, and their summary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from insphere._formats.messages import printable
from insphere._model.errors import ModelError
from insphere._types import Indices, Vector
from insphere.adapters._fits import Rounds
from insphere.adapters._nearby import OUT_OF_TIME
from insphere.adapters._process import fit_quantiles
from insphere.adapters._quantile import QuantileFit, fit_quantile
from insphere.adapters._reweighted import Reweighted
from insphere.adapters._samples import InMemory


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """What `bootstrap` returns. It prints as a table.

    For a list of quantiles, each array has an axis for them, just before that of the names.
    """

    names: list[str]
    """Of the terms: the intercept, if there is one, and then the features."""
    estimates: Vector
    """The fit to the samples as they were given."""
    draws: Vector
    """A fit for each draw, along the first axis. One that was not proved optimal is NaN."""
    _quantiles: Vector

    @property
    def standard_errors(self) -> Vector:
        """The standard deviations of the draws."""
        return self._summary(partial(np.std, axis=0, ddof=1), ())

    def intervals(self, level: float = 0.95) -> Vector:
        """Percentile intervals. The last axis holds the lower and the upper end."""
        if not (isinstance(level, Real) and 0 < level < 1):
            raise ModelError(f"level must be strictly between 0 and 1, not {level!r}")
        ends = [(1 - float(level)) / 2, (1 + float(level)) / 2]
        return self._summary(lambda draws: np.quantile(draws, ends, axis=0).T, (2,))

    def __repr__(self) -> str:
        ends = self.intervals()
        figures = self.estimates, self.standard_errors, ends[..., 0], ends[..., 1]
        columns = [["term", *list(map(printable, self.names)) * len(self._quantiles)]]
        if self.estimates.ndim > 1:
            levels = self._quantiles.repeat(len(self.names))
            columns.insert(0, ["quantile", *(f"{level:g}" for level in levels)])
        columns = [_aligned(column, str.ljust) for column in columns]
        for title, values in zip(("estimate", "std. error", "2.5%", "97.5%"), figures, strict=True):
            columns.append(_aligned([title, *(f"{v:#.5g}" for v in values.flat)], str.rjust))
        return "\n".join(map("  ".join, zip(*columns, strict=True)))

    def _summary(self, of: Callable[[Vector], Any], shape: tuple[int, ...]) -> Vector:
        """Of each quantile's proved draws. Fewer than two say nothing."""
        summary = np.full((len(self._quantiles), len(self.names), *shape), np.nan)
        for k, draws in enumerate(self.draws.reshape(-1, *summary.shape[:2]).swapaxes(0, 1)):
            if len(proved := draws[~np.isnan(draws[:, 0])]) > 1:
                summary[k] = of(proved)
        return summary.reshape(*self.estimates.shape, *shape)


class Reweighting:
    """A factor for each draw and each sample that has weight. Every pass gives the same ones."""

    def __init__(self, draws: int, height: int, groups: Any, weights: Any, state: Any) -> None:
        self.draws, self._seed = draws, _seed(state)
        weights = np.ones(height) if weights is None else np.asarray(weights, float)
        self._shares, self._cluster_of = weights[weights > 0] / weights.sum(), None
        if groups is not None:
            self._cluster_of = np.unique(_codes(groups, height)[weights > 0], return_inverse=True)[
                1
            ]
            self._shares = np.bincount(self._cluster_of, self._shares)
        # Kish's effective sample size: this many equal clusters would vary as much.
        self.effective_size = 1 / float(self._shares @ self._shares)
        if len(self._shares) < 2:
            kind = "samples" if groups is None else "clusters in groups"
            raise ModelError(f"the bootstrap needs at least two {kind} with weight, but has one")

    def batches(self, size: int) -> Iterator[tuple[int, Vector]]:
        """The number of the first draw, and a row for each."""
        rng = np.random.default_rng(self._seed)
        for top in range(0, self.draws, size):
            factors = rng.standard_exponential((min(size, self.draws - top), len(self._shares)))
            # The loss is a weighted mean, so its balance with the penalty must not change.
            factors /= (factors @ self._shares)[:, np.newaxis]
            yield (
                top,
                factors if self._cluster_of is None else factors.take(self._cluster_of, axis=1),
            )


class DrawnFits(NamedTuple):
    estimates: Vector  # quantiles x terms, with the intercept first even if it is fixed at 0
    draws: Vector  # draws x quantiles x terms
    trouble: str | None  # why the estimates are not proved optimal
    trouble_in_draws: str | None


def drawn_fits(
    samples: InMemory,
    quantiles: Vector,
    alpha: float,
    intercept: bool,
    rounds: Rounds,
    reweighting: Reweighting,
) -> DrawnFits:
    """The estimates come first, so that a time limit falls on the draws."""
    X, y, weights = samples.given
    troubles: list[str] = []

    def fitted(quantile: float, factors: Vector | None = None) -> QuantileFit:
        rounds.begin_another_fit()
        if factors is not None and weights is not None:
            factors = factors * weights
        own = samples if factors is None else InMemory(X, y, factors)
        return fit_quantile(own, quantile, alpha, intercept, rounds)

    def fill(draws: Vector, quantile: float, full: QuantileFit) -> None:
        nearby = Reweighted(full, samples, rounds, quantile, reweighting.effective_size)
        for top, factors in reweighting.batches(nearby.batch_size):
            unknowns = nearby.fits(factors)
            proved = ~np.isnan(unknowns).any(axis=1)
            draws[top + np.flatnonzero(proved)] = full.terms(unknowns[proved])
            for k in np.flatnonzero(~proved):
                if rounds.is_out_of_time:
                    break
                slopes, constant = fitted(quantile, factors[k]).checked()
                if rounds.trouble is None:
                    draws[top + k] = constant, *slopes
                else:
                    troubles.append(rounds.trouble)
            if rounds.is_out_of_time:
                return

    terms = np.full((1 + reweighting.draws, len(quantiles), 1 + X.shape[1]), np.nan)
    estimates, draws = terms[0], terms[1:]
    if len(quantiles) == 1:  # one fit serves for both
        full = fitted(quantiles[0])
        estimates[0, 1:], estimates[0, 0] = full.checked()
        trouble = rounds.trouble
        fill(draws[:, 0], quantiles[0], full)
    else:
        starts = [None] * len(quantiles)
        estimates[:] = fit_quantiles(samples, quantiles, alpha, intercept, rounds, starts)
        trouble = rounds.trouble
        for k, quantile in enumerate(quantiles.tolist()):
            if not rounds.is_out_of_time:
                fill(draws[:, k], quantile, fitted(quantile))
    reason = OUT_OF_TIME if rounds.is_out_of_time else next(iter(troubles), None)
    return DrawnFits(estimates, draws, trouble, reason)


def _aligned(cells: list[str], pad: Callable[[str, int], str]) -> list[str]:
    width = max(map(len, cells))
    return [pad(cell, width) for cell in cells]


def _seed(state: Any) -> int:
    if isinstance(state, np.random.RandomState):
        return int.from_bytes(state.bytes(8))
    try:
        return int.from_bytes(np.random.default_rng(state).bytes(8))
    except (TypeError, ValueError):
        need = "None, a whole number that is at least 0, or a NumPy generator"
        raise ModelError(f"random_state must be {need}, not {state!r}") from None


def _codes(groups: Any, height: int) -> Indices:
    """For each sample, the first one with its label. So the labels' spelling changes no draw."""
    labels = np.asarray(groups, dtype=None if hasattr(groups, "dtype") else object)
    if labels.shape != (height,):
        raise ModelError(
            f"groups must have one label for each sample ({height}), but has shape {labels.shape}"
        )
    if labels.dtype == object:
        seen: dict[Any, int] = {}
        for k, label in enumerate(labels):
            if not _is_label(label):
                raise _no_label(k, label)
            seen.setdefault(label, k)
        return np.array([seen[label] for label in labels])
    if len(missing := np.flatnonzero(labels != labels)):
        raise _no_label(missing[0], labels[missing[0]])
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[places]


def _is_label(value: Any) -> bool:
    try:
        hash(value)
        return value is not None and bool(value == value)
    except TypeError:  # a list, or pandas' NA
        return False


def _no_label(place: int, value: Any) -> ModelError:
    need = "must be a label, such as a number or a string"
    return ModelError(f"groups[{place}] is {printable(str(value))}, but {need}")
