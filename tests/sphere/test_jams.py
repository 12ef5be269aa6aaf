"""Tall models that jam or crawl without one of the engine's safeguards.

A run is chaotic, and another processor may round it onto another path. So each test takes several
seeds, and its budget lies well between the work with the safeguard and the work without.
"""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from benchmarks import families, jobs, mixed
from insphere import Problem, read, solve
from tests.public_data import public_path
from tests.work import work_to_solve

KNOWN_TO_BE_SLOW = [
    (mixed.products, mixed.hinge),
    (mixed.cosines, mixed.hinge),
]


def assert_within(budget, make, seeds=5, misses=1):
    works = [work_to_solve(make(seed), budget) for seed in range(seeds)]
    assert works.count(np.inf) <= misses, works


def fit(features, loss, m, n):
    def make(seed):
        rng = np.random.default_rng(seed)
        return loss(rng, *features(rng, m, n))

    return make


def test_columns_with_huge_offsets_need_the_product_form_and_a_long_proximal_step():
    """H itself would lose its digits, and the optimum lies a long way down a thin valley."""
    assert_within(1.5e8, fit(mixed.timestamps, mixed.lasso, 1000, 16), seeds=12, misses=3)


def test_a_centring_follows_a_slight_slope_that_leads_far():
    pytest.importorskip("pandas")
    public_path("data/tables/beijing_pm25.csv.gz")
    assert_within(1e9, fit(mixed.splines, mixed.envelope, 15_000, 43), seeds=12, misses=3)


@pytest.mark.parametrize("name", ["bgetam", "chemcom", "forest6"])
def test_the_dual_form_follows_no_slight_slope(name):
    result = solve(read(public_path(f"data/infeasible/{name}.mps.gz")), method="sphere-dual")
    assert result.status == "infeasible"
    assert result._line_searches < 300


def test_rows_that_alone_see_a_rare_feature_stay_in_the_working_set():
    pytest.importorskip("pandas")
    public_path("data/tables/beijing_pm25.csv.gz")
    assert_within(5e9, fit(mixed.splines, mixed.worst_error, 12_000, 130), seeds=8, misses=4)


def test_a_sample_that_misses_a_rare_feature_is_given_up():
    pytest.importorskip("pandas")
    public_path("data/tables/beijing_pm25.csv.gz")
    assert_within(2e8, fit(mixed.splines, mixed.envelope, 8000, 85))


def test_a_run_that_has_settled_too_soon_follows_a_slighter_slope():
    assert_within(5e8, fit(mixed.timestamps, mixed.lasso, 12_000, 40), seeds=8, misses=2)


def test_a_few_heavy_penalties_are_always_sampled_and_get_stiff_springs():
    def make(seed, m=100_000):
        X, y = mixed.plain(np.random.default_rng(seed), m, 3)
        A, target = np.r_[np.c_[X, np.ones(m)], np.eye(3, 4)], np.r_[y, 0, 0, 0]
        below, above = (jobs.runs((cost, m), (m, 3)) for cost in (0.8, 0.2))
        return Problem(np.zeros(4), A, target, target, cost_below=below, cost_above=above)

    assert_within(2e7, make)


def test_rows_that_have_died_away_set_no_units():
    """The states from which a damped rotation never leaves a box."""

    def make(seed):
        rng = np.random.default_rng(seed)
        step = 0.8 * np.linalg.qr(rng.standard_normal((6, 6)))[0]
        A = np.vstack([np.linalg.matrix_power(step, k) for k in range(300)])
        return Problem(rng.standard_normal(6), A, -1, 1)

    assert_within(5e6, make, misses=0)


def test_soft_rows_that_have_died_away_set_no_units():
    assert_within(1e8, fit(mixed.fading, mixed.quantile, 4000, 24))


def test_a_column_of_dust_gets_no_unit_beyond_its_box():
    def make(seed):
        c, A, b = families.dense(3000, 12, seed)
        dust = 1e-16 * np.random.default_rng(seed).standard_normal((3000, 2))
        return Problem(np.r_[c, 1, -1], np.c_[A, dust], b, None, -10, 10)

    assert_within(2e7, make, misses=0)


def test_nearly_empty_columns_are_scaled_by_enough_rows():
    def skewed_splines(rng, m, n):
        x, pieces = rng.lognormal(0, 1.5, (4, m)), n // 4 - 3
        knots = np.arange(-3, pieces + 4) / pieces
        bases = [BSpline.design_matrix(one / one.max(), knots, 3).toarray() for one in x]
        return np.hstack(bases), rng.lognormal(4, 1, m)

    assert_within(9e7, fit(skewed_splines, mixed.worst_error, 12_000, 36), seeds=12, misses=3)


def test_units_that_span_twelve_decades_cost_little():
    """Balancing leaves some of such a spread, which the curvature must learn."""

    def in_odd_units(rng, m, n):
        X, y = mixed.plain(rng, m, n)
        return X * np.geomspace(1e-6, 1e6, n), y

    usual = work_to_solve(fit(mixed.plain, mixed.envelope, 3000, 7)(0), 1e8)
    assert usual < np.inf
    assert_within(10 * usual, fit(in_odd_units, mixed.envelope, 3000, 7))


def test_nearly_all_mixed_fits_are_quick_and_none_is_wrong():
    pytest.importorskip("pandas")
    late, seed = [], 0
    for index, pair in enumerate(mixed.PAIRS):
        if mixed.is_available(pair[0]) and pair not in KNOWN_TO_BE_SLOW:
            problem = mixed.mixed(seed, index)
            m, n = problem.A.shape
            if work_to_solve(problem, 1e8 + 1000 * (m * n + n**3)) == np.inf:
                late.append((index, *(kind.__name__ for kind in pair)))
    assert len(late) <= 2, late
