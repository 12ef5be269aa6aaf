import pytest

from insphere._driver import straight, whole
from insphere._outer.limits import choose
from insphere._outer.limits.by_cuts import ByCuts
from insphere._outer.limits.levels import Levels
from insphere._outer.limits.search import Direct
from insphere._outer.limits.solve import FoldedSolve
from insphere._transforms.folding.fold import LEAST_HELPERS


@pytest.fixture
def folded_only(monkeypatch):
    """The model as it stands is the last resort, which would hide a fault in folding."""
    run = FoldedSolve.run

    def must_fold(solve, start):
        is_master = solve._solves.monitor._outer is not None
        return run(solve, start) or (None if is_master else pytest.fail("solved unfolded"))

    def is_small(model):
        """The user's model never is, but a master may be."""
        return len(model.c) <= LEAST_HELPERS and straight.is_small(model)

    monkeypatch.setattr(FoldedSolve, "run", must_fold)
    monkeypatch.setattr(FoldedSolve, "_give_unfolded_its_turn", lambda solve: None)
    monkeypatch.setattr(whole, "is_small", is_small)


@pytest.fixture
def searches(monkeypatch, folded_only):
    """The kinds of search that have been run."""
    kinds = []
    for kind in ByCuts, Levels, Direct:

        def run(search, start, run=kind.run):
            kinds.append(type(search))
            return run(search, start)

        monkeypatch.setattr(kind, "run", run)
    return kinds


@pytest.fixture(params=["cuts", "levels"])
def either_search(request, monkeypatch, folded_only):
    """Levels are for many unknowns, but small models test them sooner."""
    monkeypatch.setattr(choose, "FEW_FOR_LEVELS", 0 if request.param == "levels" else 1000)
