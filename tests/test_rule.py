"""The rule: no inversion, no factorisation, and no other solver."""

import ast
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse.linalg

import insphere
from benchmarks import families, judge
from tests.oracle import ENGINES, integer_model, transport, truth

SOURCES = sorted(Path(insphere.__file__).parent.rglob("*.py"))
# All that the source may take from modules that also invert, factorise or optimise.
ALLOWED = {"norm", "OptimizeResult", "OptimizeWarning"}
GUARDED = {"linalg", "optimize", "spatial", "polynomial", "lapack"}
HIDDEN_SOLVES = {"polyfit", "roots", "multivariate_normal", "getI"}
OTHER_SOLVERS = {"highspy", "ortools", "piqp", "osqp", "scs", "clarabel", "cvxopt", "statsmodels"}


def dotted_names(tree):
    """Every import and every whole attribute chain, as a list of its parts."""
    inner = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*(node.module or "").split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Attribute) and id(node) not in inner:
            yield ast.unparse(node).split(".")


def breaches(source):
    return [
        ".".join(parts)
        for parts in dotted_names(ast.parse(source))
        if parts[0] in OTHER_SOLVERS
        or parts[-1] in HIDDEN_SOLVES
        or (GUARDED & set(parts) and parts[-1] not in ALLOWED)
    ]


@pytest.mark.parametrize(
    "source",
    [
        "np.linalg.solve(A, b)",
        "from scipy.sparse.linalg import splu",
        "import scipy.linalg as la",
        "import highspy",
    ],
)
def test_the_search_finds_a_breach(source):
    assert breaches(source)


def test_the_source_calls_none():
    assert len(SOURCES) > 20
    assert {
        path.name: found for path in SOURCES if (found := breaches(path.read_text("utf-8")))
    } == {}


def test_the_solver_works_when_they_all_raise(monkeypatch):
    problems = [
        insphere.Problem(*families.dense(300, 5)),
        transport(4, 5),
        *map(integer_model, range(12)),
    ]
    truths = list(map(truth, problems))

    def forbidden(*arguments, **options):
        raise AssertionError("the rule is broken")

    for module in np.linalg, scipy.linalg, scipy.linalg.lapack, scipy.sparse.linalg, scipy.optimize:
        for name, value in vars(module).copy().items():
            if (
                callable(value)
                and not isinstance(value, type)
                and name not in ALLOWED
                and name[0] != "_"
            ):
                monkeypatch.setattr(module, name, forbidden)
    with pytest.raises(AssertionError):
        np.linalg.inv(np.eye(2))
    for problem, (status, optimum) in zip(problems, truths, strict=True):
        for method in "auto", *ENGINES:
            result = insphere.solve(problem, method=method)
            assert result.status == status
            assert not judge.faults(
                problem, status, result.x, result.row_duals, result.ray, optimum
            )
    square = insphere.Problem([1, 1], np.eye(2), 0, 2)
    assert insphere.centre(square).centre == pytest.approx([1, 1])
    for method in "normals", "slice":
        assert insphere.solve(square, method=method).objective == pytest.approx(0, abs=1e-6)
