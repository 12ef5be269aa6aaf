"""What was stored before there was a Q opens with none."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import insphere

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("name", ["version1/problem.pickle", "version2/soft_problem.pickle"])
def test_a_pickled_problem(name, tmp_path):
    problem = pickle.loads((FOLDER / name).read_bytes())
    assert "Q" not in vars(problem)
    assert problem.Q is None
    assert replace(problem, offset=1).Q is None
    insphere.write(problem, tmp_path / "model.mps")
    assert "QUADOBJ" not in (tmp_path / "model.mps").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["version1/model", "version2/model", "version2/soft"])
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_model_file(name, ending):
    assert insphere.read(FOLDER / f"{name}.{ending}").Q is None
