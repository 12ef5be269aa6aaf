"""Which engines to try on a model, in what order, and with what share of the work."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from insphere._driver.attempt import Attempt
from insphere._driver.sifting import may_sift
from insphere._model.engine import Candidate
from insphere._model.kinds import is_operator, outside_memory
from insphere._model.model import Model
from insphere._model.options import Options
from insphere._rows.sides import sides_of
from insphere._sphere.curvature import LARGEST_DENSE
from insphere._transforms.transform import Transform
from insphere._transforms.version import Version

# These report points strictly inside the polytope, which presolve would put on its boundary.
PAPER_METHODS = "normals", "slice"
INTERIOR_METHODS = "sphere", *PAPER_METHODS
# These take soft rows as they are.
SOFT_METHODS = "sphere", "halpern"
# A model is tall when it has this many inequalities for each unknown,
TALL = 2
# and its curvature has no more entries than this many times its matrix, or than this number.
CURVATURE_PER_ENTRY, SMALL_CURVATURE = 1, 10_000
# With this many inequalities for each unknown, it is tall however sparse it is.
VERY_TALL = 10
# A dense matrix of at most this many entries may be copied to sparse form, for presolve.
MOST_COPIED_ENTRIES = 100_000
# With k unknowns the sphere method needs several times k searches, of k² work each. Halpern may
# finish sooner, so it goes first for this many times k³, if that is at least this much work.
HEAD_START, LEAST_HEAD_START = 2.0, 1e8
# From Halpern's best point, the sphere method then takes about this many times k³.
AFTER_HEAD_START = 6.0
# A method in reserve joins in after this many times k³, and this much more.
RESERVE_DELAY, LEAST_DELAY = 100.0, 2e9
# An early one waits for only this many times k³.
EARLY_DELAY = 20.0
# The share of the work that each attempt gets, other than the favourite.
MINOR_SHARE = 0.2


@dataclass(frozen=True)
class Plan:
    whole: Version
    options: Options
    start: Candidate | None

    @classmethod
    def of(cls, model: Model, options: Options, start: Candidate | None) -> "Plan":
        return cls(Version.of(model), options, start)

    def attempts(self, version: Version, start: Candidate | None = None) -> list[Attempt]:
        """The attempts for this version of the model. A start is in the user's terms."""
        return _attempts(version, self.options, start)

    def cold_attempts(self, version: Version) -> list[Attempt]:
        """The same, but none takes over the best point of an earlier attempt."""
        return self.attempts(Version(Transform(version.model), version))


def _attempts(whole: Version, options: Options, start: Candidate | None) -> list[Attempt]:
    model = whole.model
    if is_operator(model.A):
        return [Attempt("halpern", whole, start)]
    if model.Q is not None:
        return _for_quadratic(whole, options, start)
    if model.is_soft:
        return _for_soft(whole, options, start)
    smaller = whole.presolved if _wants_presolve(model, options) else whole
    if options.method != "auto":
        attempts = [Attempt(options.method, smaller, start)]
        return _with_last_resort(attempts, whole)
    if is_tall(model):  # presolve would cost more than the solve
        return _for_tall(model, whole, smaller, start)
    return _once_prepared(smaller, whole, start)


def _for_quadratic(whole: Version, options: Options, start: Candidate | None) -> list[Attempt]:
    if options.method != "auto":
        return [Attempt(options.method, whole, start)]
    model, width = whole.model, len(whole.model.c)
    if starts_with_sphere(model):
        return [Attempt("sphere", whole, start), _halpern_in_reserve(model, whole)]
    if width > LARGEST_DENSE or outside_memory(model.A):
        return [Attempt("halpern", whole, start)]
    return _after_head_start("sphere", width, whole, start)


def starts_with_sphere(model: Model) -> bool:
    """For a model with a Q. A wide matrix in a file stays there, so it is left to Halpern."""
    height, width = model.A.shape
    if width > LARGEST_DENSE or (height < width and outside_memory(model.A)):
        return False
    return HEAD_START * width**3 < LEAST_HEAD_START or is_tall(model)


def _for_soft(whole: Version, options: Options, start: Candidate | None) -> list[Attempt]:
    """Only `sphere` and `halpern` take soft rows. The others need helper columns."""
    if options.method in SOFT_METHODS:
        return [Attempt(options.method, whole, start)]
    model, expanded = whole.model, whole.expanded
    smaller = whole.presolved if _wants_presolve(model, options) else expanded
    if options.method != "auto":
        return _with_last_resort([Attempt(options.method, smaller, start)], expanded)
    height, width = model.A.shape
    if is_tall(model):
        work = width**3 + model.A.size
        attempts = [_sphere_on(whole, start), _halpern_in_reserve(model, whole)]
        if height <= LARGEST_DENSE and _may_copy(model):
            attempts.append(_in_reserve("sphere-dual", smaller, work))
        return attempts
    if height > LARGEST_DENSE or not _may_copy(model):
        attempts = [Attempt("halpern", whole, start)]
        if width <= LARGEST_DENSE:
            attempts.append(Attempt("sphere", whole, delay=HEAD_START * width**3))
        return attempts
    return _once_prepared(smaller, expanded, start)


def _once_prepared(version: Version, whole: Version, start: Candidate | None) -> list[Attempt]:
    """The choice of method waits for the shape that presolve leaves."""

    def successors() -> list[Attempt]:
        return _with_last_resort(_for_others(version, start), whole)

    return [Attempt("auto", version, successors=successors)]


def _with_last_resort(attempts: list[Attempt], whole: Version) -> list[Attempt]:
    """If all else stalls, the rounding in presolve may be to blame."""
    if any(attempt.version is whole for attempt in attempts):
        return attempts
    favourite = max(attempts, key=lambda attempt: attempt.share)
    return [*attempts, Attempt(favourite.method, whole, delay=np.inf)]


def _for_tall(
    model: Model, whole: Version, smaller: Version, start: Candidate | None
) -> list[Attempt]:
    height, width = model.A.shape
    attempts = [_sphere_on(whole, start), _halpern_in_reserve(model, smaller)]
    if height <= LARGEST_DENSE and _may_copy(model):
        attempts.append(_in_reserve("sphere-dual", smaller, width**3 + model.A.size))
    return attempts


def _sphere_on(tall: Version, start: Candidate | None) -> Attempt:
    return Attempt("sphere", tall, start, sifts=start is None and may_sift(tall.model))


def _for_others(version: Version, start: Candidate | None) -> list[Attempt]:
    height, width = version.model.A.shape
    forms = [("sphere-dual", height), ("sphere", width)]
    if height > TALL * width:
        forms.reverse()
    forms = [(method, size) for method, size in forms if size <= LARGEST_DENSE]
    if not forms:
        return [Attempt("halpern", version, start)]
    (favourite, size), *others = forms
    if HEAD_START * size**3 < LEAST_HEAD_START:
        reserves = [_in_reserve(name, version, k**3) for name, k in [*others, ("halpern", size)]]
        return [Attempt(favourite, version, start), *reserves]
    # A nearly optimal point can hold a method up among its tiny slacks, so the other starts cold.
    reserves = [
        Attempt(name, version, delay=EARLY_DELAY * k**3, share=MINOR_SHARE, inherits=False)
        for name, k in others
    ]
    return _after_head_start(favourite, size, version, start) + reserves


def _after_head_start(
    method: str, size: int, version: Version, start: Candidate | None
) -> list[Attempt]:
    delay, likely_work = HEAD_START * size**3 / MINOR_SHARE, AFTER_HEAD_START * size**3
    first = Attempt("halpern", version, start, share=MINOR_SHARE)
    sifts = method == "sphere" and may_sift(version.model)
    return [first, Attempt(method, version, delay=delay, likely_work=likely_work, sifts=sifts)]


def _in_reserve(method: str, version: Version, work: float) -> Attempt:
    return Attempt(method, version, delay=LEAST_DELAY + RESERVE_DELAY * work, share=MINOR_SHARE)


def _halpern_in_reserve(model: Model, version: Version) -> Attempt:
    """It joins a tall model's sphere method early where that method's searches are dear."""
    cube = model.A.shape[1] ** 3
    if _has_cheap_curvature(model):
        return _in_reserve("halpern", version, cube + model.A.size)
    return Attempt("halpern", version, delay=EARLY_DELAY * cube, share=MINOR_SHARE)


def is_tall(model: Model) -> bool:
    height, width = model.A.shape
    least = (TALL if _has_cheap_curvature(model) else VERY_TALL) * width
    return width <= LARGEST_DENSE and height - sides_of(model).of_rows.equalities >= least


def _has_cheap_curvature(model: Model) -> bool:
    entries = model.A.size  # the nonzeros, if it is sparse
    return bool(model.A.shape[1] ** 2 <= max(CURVATURE_PER_ENTRY * entries, SMALL_CURVATURE))


def _wants_presolve(model: Model, options: Options) -> bool:
    return options.presolve and options.method not in INTERIOR_METHODS and _may_copy(model)


def _may_copy(model: Model) -> bool:
    return sp.issparse(model.A) or model.A.size <= MOST_COPIED_ENTRIES
