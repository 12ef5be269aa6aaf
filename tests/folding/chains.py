"""Helpers that lean on one another. Each form returns a risk, to be priced or limited."""

import numpy as np
import scipy.sparse as sp

from tests.folding import forms
from tests.folding.forms import FEATURES, INF


def total(m, weight=1.0):
    return np.full((1, m.samples), weight / m.samples)


def ones(m):
    return np.ones((m.samples, 1))


def growth(m):
    return sp.eye_array(m.samples) - sp.eye_array(m.samples, k=-1)


# Each of these returns the terms of the drawdown on every day.


def recursive(m):
    d = m.variable(0, 0)
    m.require(0, {d: growth(m), m.w: forms.returns(m)})
    return {d: sp.eye_array(m.samples)}


def from_day_zero(m):
    """As skfolio and PyPortfolioOpt write it, with rows for bounds."""
    d, later = m.variable(size=m.samples + 1), sp.eye_array(m.samples, m.samples + 1, k=1)
    m.require(0, {d: later - sp.eye_array(m.samples, m.samples + 1), m.w: forms.returns(m)})
    m.require(0, {d: later}), m.require(0, {d: np.eye(1, m.samples + 1)}, 0)
    return {d: later}


def below_peaks(m):
    """As Chekhlov, Uryasev and Zabarankin write it."""
    peak, wealth = m.variable(), np.cumsum(forms.returns(m), axis=0)
    m.require(0, {peak: 1, m.w: -wealth}), m.require(0, {peak: growth(m)})
    return {peak: sp.eye_array(m.samples), m.w: -wealth}


def named_wealth(m):
    peak, wealth, eye = m.variable(), m.variable(), sp.eye_array(m.samples)
    m.require(0, {wealth: growth(m), m.w: -forms.returns(m)}, 0)
    m.require(0, {peak: 1, wealth: -1}), m.require(0, {peak: growth(m)})
    return {peak: eye, wealth: -eye}


def largest(m, terms):
    most = m.variable(size=1)
    m.require(-INF, {**terms, most: -ones(m)}, 0)
    return {most: np.ones((1, 1))}


def average(m, terms):
    return {key: total(m) @ block for key, block in terms.items()}


def conditional(m, terms, tail=0.2):
    alpha, z = m.variable(size=1), m.variable(0, 0)
    m.require(-INF, {**terms, alpha: -ones(m), z: -1}, 0)
    return {alpha: np.ones((1, 1)), z: total(m, 1 / tail)}


def drawdown(writing, measure):
    def form(m):
        return measure(m, writing(m))

    form.__name__ = f"{measure.__name__}_{writing.__name__}"
    return form


def backlog(m):
    """What is not made on one day is owed on the next."""
    owed, rates = m.variable(0, 0), 1 + np.abs(m.X)
    m.require(m.rng.uniform(0, 3.2, m.samples), {owed: growth(m), m.w: rates})
    return {owed: total(m)}


def unrelated_rows(m):
    """As in a hinge loss with several classes."""
    t = m.variable(0, 0)
    for _ in range(4):
        m.require(m.rng.random(m.samples), {t: 1, m.w: m.rng.standard_normal(m.X.shape)})
    return {t: total(m)}


CHAINS = [
    *(
        drawdown(writing, measure)
        for writing in (recursive, from_day_zero, below_peaks, named_wealth)
        for measure in (largest, average, conditional)
    ),
    *(backlog, unrelated_rows),
]


def price(m, terms):
    for key, row in terms.items():
        m.columns[key] = m.columns[key] + np.outer(row, [1, 0, 0])


def seek_return(m):
    price(m, {m.w: -forms.returns(m).mean(axis=0) - 0.01 * np.arange(FEATURES)})
