"""We read what PuLP, Pyomo and HiGHS write."""

import pulp
import pyomo.environ as pyo
import pytest

from insphere._formats import read
from tests.formats.helpers import highs_holding, highs_with, read_quietly, verdict
from tests.formats.samples import BAKERY
from tests.public_data import public_path

pytestmark = pytest.mark.parametrize("ending", ["mps", "lp"])


def assert_bakery_optimum(problem, lost_constant=0):
    expected = verdict(highs_holding(BAKERY))[1] - lost_constant
    assert problem.maximize
    assert verdict(highs_holding(problem)) == ("optimal", pytest.approx(expected))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pulp(ending, tmp_path):
    model = pulp.LpProblem("bakery", pulp.LpMaximize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    crepe, bread, hired = variable("crepe", 0, 4), variable("bin", 1), variable("max")
    model += 3 * crepe + 2.5 * bread - hired
    model += 2 * crepe + bread <= 10, "1st oven"
    model += crepe + 3 * bread - hired >= 2
    model += crepe + 3 * bread - hired <= 12
    model += bread + hired == 4, "end"
    path = str(tmp_path / f"model.{ending}")
    (model.writeMPS if ending == "mps" else model.writeLP)(path)
    assert_bakery_optimum(read(path), lost_constant=BAKERY.offset)


@pytest.mark.parametrize("labels", [False, True])
def test_pyomo(ending, labels, tmp_path):
    model = pyo.ConcreteModel()
    bounds = {"a b": (0, 4), "c-d": (1, None), 3: (None, None)}
    model.x = pyo.Var(list(bounds), bounds=lambda _, key: bounds[key])
    crepe, bread, hired = (model.x[key] for key in bounds)
    model.gain = pyo.Objective(expr=3 * crepe + 2.5 * bread - hired + 7, sense=pyo.maximize)
    model.oven = pyo.Constraint(expr=2 * crepe + bread <= 10)
    model.flour = pyo.Constraint(expr=(2, crepe + 3 * bread - hired, 12))
    model.staff = pyo.Constraint(expr=bread + hired == 4)
    path = str(tmp_path / f"model.{ending}")
    model.write(path, io_options={"symbolic_solver_labels": labels})
    assert_bakery_optimum(read(path))


def test_highs(ending, tmp_path):
    path = str(tmp_path / f"model.{ending}")
    highs_holding(BAKERY).writeModel(path)
    assert_bakery_optimum(read(path))


@pytest.mark.parametrize("name", ["adlittle", "boeing2", "e226", "forplan", "sierra", "standgub"])
def test_highs_on_real_models(ending, name, tmp_path):
    highs = highs_with(public_path(f"data/netlib/{name}.mps.gz"))
    path = str(tmp_path / f"model.{ending}")
    highs.writeModel(path)
    expected = pytest.approx(verdict(highs)[1], rel=1e-9)
    assert verdict(highs_holding(read_quietly(path))) == ("optimal", expected)
