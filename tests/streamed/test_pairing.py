"""The columns of a Dask table stay paired after a merge or a shuffle, or else are refused."""

import gc
import tempfile
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog as highs

from insphere import ModelError, Problem, linprog, solve
from insphere.adapters.sklearn import MinimaxRegressor, QuantileRegressor
from tests.adapters import losses
from tests.adapters.test_sklearn import exactly
from tests.oracle import assert_right
from tests.streamed.test_kinds import gathered

dd = pytest.importorskip("dask.dataframe", exc_type=ImportError)

ROWS, NAMES = 1500, ["a", "b", "c"]
_rng = np.random.default_rng(0)
X, WEIGHTS = _rng.standard_normal((ROWS, 3)), _rng.uniform(1, 3, ROWS)
Y = X @ [1, 2, 3] + _rng.standard_normal(ROWS)
LOWER = -1 - np.abs(Y)
LEFT = pd.DataFrame(X, columns=NAMES).assign(key=range(ROWS))
RIGHT = pd.DataFrame({"y": Y, "lower": LOWER, "w": WEIGHTS, "key": range(ROWS)})


def merged(**how):
    return dd.from_pandas(LEFT, 5).merge(dd.from_pandas(RIGHT, 4), on="key", **how)


def whole():
    return dd.from_pandas(LEFT.merge(RIGHT), 4)


TABLES = {
    "merge": merged,
    "merge by tasks": lambda: merged(shuffle_method="tasks"),
    "broadcast": lambda: merged(broadcast=True),
    "shuffle": lambda: whole().shuffle("key"),
    "index with ties": lambda: whole().assign(k=lambda t: t.key % 7).set_index("k"),
}


@pytest.fixture(params=TABLES)
def table(request):
    return TABLES[request.param]()


def assert_same_optimum(lazy):
    """The duals are in the order of the lazy problem's own rows."""
    result = gathered(solve(lazy))
    assert_right(Problem(lazy.c, lazy.A.compute(), lazy.row_lower.compute()), result)
    assert result.objective == pytest.approx(highs(np.ones(3), -X, -LOWER, bounds=(None, None)).fun)


def test_hard_rows(table):
    lazy = Problem(np.zeros(3), table[NAMES], table["lower"])
    assert_same_optimum(replace(lazy, c=np.ones(3)))


def test_soft_rows_and_their_costs(table):
    y, costs = table["y"], table["w"] / (2 * WEIGHTS.sum())
    result = solve(Problem(np.zeros(3), table[NAMES], y, y, cost_below=costs, cost_above=costs))
    assert result.status == "optimal"
    assert result.objective == exactly(losses.least_quantile_loss(X, Y, 0.5, 0, WEIGHTS, False))


@pytest.mark.parametrize("solver", ["auto", "halpern"])
def test_a_quantile_fit_and_its_score(solver):
    table = merged()
    fit = QuantileRegressor(alpha=0, solver=solver).fit(table[NAMES], table["y"], table["w"])
    assert fit.feature_names_in_.tolist() == NAMES
    errors = Y - X @ fit.coef_ - fit.intercept_
    loss = np.average(np.abs(errors), weights=WEIGHTS) / 2
    assert loss == exactly(losses.least_quantile_loss(X, Y, 0.5, 0, WEIGHTS))
    assert fit.score(table[NAMES], table["y"]) == pytest.approx(1 - np.mean(errors**2) / Y.var())


def test_a_minimax_fit():
    table = merged()
    fit = MinimaxRegressor().fit(table[NAMES], table["y"])
    assert np.abs(Y - fit.predict(LEFT[NAMES])).max() == exactly(losses.least_worst_error(X, Y))


def test_linprog():
    table, free = merged(), (None, None)
    found = linprog(np.ones(3), -table[NAMES], -table["lower"], bounds=free)
    assert found.fun == pytest.approx(highs(np.ones(3), -X, -LOWER, bounds=free).fun)


def test_one_number_from_the_table_serves_every_row():
    table = merged()
    assert (Problem(np.ones(3), table[NAMES], table["lower"].min()).row_lower == LOWER.min()).all()


def test_slices_of_one_array(table):
    array = table[[*NAMES, "lower"]].to_dask_array(lengths=True)
    assert_same_optimum(Problem(np.ones(3), array[:, :3], array[:, 3]))


def test_a_lookup_in_a_parquet_file_whose_columns_are_cut_differently(tmp_path):
    wide = LEFT.merge(RIGHT).assign(**{f"unused{k}": 0.5 + Y for k in range(5)})
    dd.from_pandas(wide, 12).to_parquet(tmp_path)
    keys = dd.from_pandas(LEFT[["key"]].sample(frac=1, random_state=0), 1)
    table = keys.merge(dd.read_parquet(tmp_path), on="key")
    assert_same_optimum(Problem(np.ones(3), table[NAMES], table["lower"]))
    with pytest.raises(ModelError, match="persist"):
        Problem(np.ones(3), table[NAMES].values, table["lower"].values)


@pytest.mark.parametrize(
    "taken",
    [
        lambda t: (t[NAMES].values, t["lower"].values),
        lambda t: (t[NAMES], t["lower"].to_dask_array(lengths=True)),
        lambda t: (t[NAMES], t["lower"].compute()),
        lambda t: (t[NAMES].compute(), t["lower"]),
        lambda t: (t[NAMES], t.shuffle("a")["lower"]),
    ],
)
def test_columns_from_different_runs_are_refused(taken):
    with pytest.raises(ModelError, match=r"row_lower .* pair up.*persist"):
        Problem(np.ones(3), *taken(merged()))
    with pytest.raises(ModelError, match=r"y .* pair up.*persist"):
        QuantileRegressor().fit(*taken(merged()))


def test_the_advice_works(table):
    table = table.persist()
    assert_same_optimum(Problem(np.ones(3), table[NAMES].values, table["lower"].values))


@pytest.mark.parametrize("change", [np.random.default_rng(0).permutation, lambda rows: rows[1:]])
def test_blocks_that_change_between_reads_are_refused(change):
    array = da.from_array(np.c_[X, Y], chunks=(500, -1))
    array = array.map_blocks(change, meta=np.zeros((0, 0)))
    with pytest.raises(ModelError, match="changes from one read to the next"):
        solve(Problem(np.ones(3), array[:, :3], -1 - abs(array[:, 3])))
    with pytest.raises(ModelError, match="changes from one read to the next"):
        QuantileRegressor().fit(array[:, :3], array[:, 3])


def test_only_a_shuffled_table_is_kept_in_files_and_only_while_in_use(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    problems = [Problem(np.ones(3), t[NAMES], t["lower"]) for t in (whole(), merged())]
    assert len(list(tmp_path.glob("insphere-*"))) == 1
    del problems
    gc.collect()
    assert not list(tmp_path.glob("insphere-*"))
