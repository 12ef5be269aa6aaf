"""Solve a model in memory, folded if it folds and else as it stands."""

from functools import partial

from insphere._driver.warm import WarmStart
from insphere._driver.whole import solve_whole
from insphere._outer.limits.solve import FoldedSolve

solve_in_memory = partial(solve_whole, shortcut_for=FoldedSolve)
warm_start = partial(WarmStart, folding=FoldedSolve)
