"""A quantile process: fits to many quantiles of the same samples."""

from collections.abc import Sequence

import numpy as np

from insphere._types import Vector
from insphere.adapters._fits import Fit, Rounds
from insphere.adapters._nearby import OUT_OF_TIME, Nearby
from insphere.adapters._quantile import QuantileFit, fit_quantile, likely_level
from insphere.adapters._samples import InMemory, Samples

# Quantiles named in a warning.
QUANTILES_NAMED = 5


def fit_quantiles(
    samples: Samples,
    quantiles: Vector,
    alpha: float,
    intercept: bool,
    rounds: Rounds,
    starts: Sequence[Fit | None],
) -> Vector:
    """A row for each quantile, of its intercept and then its coefficients.

    The one nearest the median is fitted first, and the rest as a batch from there. Any that the
    batch leaves in doubt are fitted one by one, as all are if the samples are not in memory.
    """
    levels, firsts, places = np.unique(quantiles, return_index=True, return_inverse=True)
    terms = np.full((len(levels), 1 + samples.sketch.X.shape[1]), np.nan)
    troubles: dict[float, str] = {}

    def alone(k: int) -> QuantileFit:
        rounds.begin_another_fit()
        fit = fit_quantile(samples, float(levels[k]), alpha, intercept, rounds, starts[firsts[k]])
        terms[k, 1:], terms[k, 0] = fit.checked()
        if rounds.trouble is not None:
            troubles[levels[k]] = rounds.trouble
        return fit

    middle = int(np.abs(levels - 0.5).argmin())
    first, others = alone(middle), np.arange(len(levels)) != middle
    if others.any() and isinstance(samples, InMemory) and not troubles:
        terms[others] = _together(first, Nearby(first, samples, rounds), levels[others])
    del first  # and its copy of the features
    for k in np.flatnonzero(np.isnan(terms[:, 0])).tolist():
        if rounds.is_out_of_time:  # even to pose the fit would take a pass over the samples
            terms[k], troubles[levels[k]] = 0.0, OUT_OF_TIME
            terms[k, 0] = likely_level(levels[k], samples.sketch) if intercept else 0.0
        else:
            alone(k)
    if troubles:
        which = "" if len(levels) == 1 else f" This concerns {_listed(sorted(troubles))}."
        rounds.trouble = next(iter(troubles.values())) + which
    return terms[places]


def _together(first: QuantileFit, nearby: Nearby, levels: Vector) -> Vector:
    """The terms, with NaN for a fit that is in doubt."""
    size, parts = nearby.batch_size if nearby.has_penalty_rows else len(levels), []
    for top in range(0, len(levels), size):
        some = levels[top : top + size]
        unknowns, losses = nearby.at_quantiles(some)
        is_final = first.are_final(some, unknowns, losses, nearby.unit)
        parts.append(np.where(is_final[:, np.newaxis], first.terms(unknowns), np.nan))
    return np.concatenate(parts)


def _listed(levels: list[float]) -> str:
    named = ", ".join(f"{level:g}" for level in levels[:QUANTILES_NAMED])
    more = f" and {len(levels) - QUANTILES_NAMED} more" if len(levels) > QUANTILES_NAMED else ""
    return f"the quantile{'s' * (len(levels) > 1)} {named}{more}"
