"""Which engines run, and when. Every choice goes by counted work, never by the clock."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from insphere._model.engine import Candidate, Effort
from insphere._model.model import Model
from insphere._model.options import Options
from insphere._run.attempt import Attempt, Version
from insphere._run.referee import Referee
from insphere._sphere.curvature import LARGEST_DENSE

# A model is tall when it has this many inequalities for each unknown.
TALL = 2.0
# A dense matrix of at most this many entries may be copied to sparse form, for presolve.
SMALL_DENSE = 100_000
# For k unknowns the sphere method needs at least k searches of k² work each. Halpern goes first
# for this many times k³, unless that is too little work to matter, and keeps this share after.
HEAD_START, LEAST_HEAD_START, HALPERN_SHARE = 0.5, 5e7, 0.2
# A method in reserve joins in when the first has had this many times k³, and this much more.
RESERVE_DELAY, LEAST_DELAY, RESERVE_SHARE = 100.0, 2e9, 0.3
# After this many signs of infeasibility in a row, the model is also tried without its cost.
SUSPICIOUS = 3


def take_turns(
    referee: Referee, options: Options, start: Candidate | None, threads: int
) -> Iterator[tuple[str, Effort | Candidate]]:
    """Each report, with the method that made it. Ends when every attempt has stalled."""
    attempts = plan(referee.model, options, start)
    first, costless_tried = attempts[0], not referee.model.c.any()
    runs = {attempt: attempt.run(referee, threads) for attempt in attempts}
    while runs:
        attempt = min(runs, key=lambda attempt: attempt.turn)
        if not attempt.work and attempt.start is None:
            attempt.start = _warmest(attempts, attempt.version)
        if (report := next(runs[attempt], None)) is None:
            del runs[attempt]
        else:
            yield attempt.method, report
        if referee.feasible or referee.improving_ray is not None:
            # One question is settled, so only the attempts that answer the other are of use.
            runs = {a: run for a, run in runs.items() if a.version.costless != referee.feasible}
        doubted = attempt.suspicions >= SUSPICIOUS or referee.improving_ray is not None or not runs
        if doubted and not referee.feasible and not costless_tried:
            costless_tried = True
            version = Version(referee.model, presolved=first.version.presolved, costless=True)
            for planned in attempts[:]:
                if planned.version is first.version:
                    again = Attempt(
                        planned.method,
                        version,
                        share=planned.share,
                        delay=attempt.turn + planned.delay,
                    )
                    attempts.append(again)
                    runs[again] = again.run(referee, threads)


def plan(model: Model, options: Options, start: Candidate | None) -> list[Attempt]:
    whole = Version(model, presolved=False)
    height, width = model.A.shape
    tall = np.count_nonzero(model.row_lower != model.row_upper) >= TALL * width
    tall = tall and width <= LARGEST_DENSE
    # Presolve would cost a tall model more than its solve, and would put points on the boundary.
    inward = options.method in ("sphere", "normals", "slice") or (
        options.method == "auto" and tall and _fast(model)
    )
    copyable = sp.issparse(model.A) or model.A.size <= SMALL_DENSE
    wanted = options.presolve and start is None and copyable
    smaller = Version(model, presolved=True) if wanted else whole
    if options.method != "auto":
        return [Attempt(options.method, whole if inward else smaller, start)]
    if inward:
        delay = LEAST_DELAY + RESERVE_DELAY * (width**3 + _entries(model))
        reserves = (
            ["sphere-dual", "halpern"] if height <= LARGEST_DENSE and copyable else ["halpern"]
        )
        return [
            Attempt("sphere", whole, start),
            *(Attempt(method, smaller, share=RESERVE_SHARE, delay=delay) for method in reserves),
        ]
    height, width = smaller.reduction.model.A.shape
    forms = [("sphere-dual", height), ("sphere", width)]
    if height > TALL * width:
        forms.reverse()
    forms = [(method, size) for method, size in forms if size <= LARGEST_DENSE]
    if not forms:
        return [Attempt("halpern", smaller, start)]
    (method, size), *others = forms
    head_start = HEAD_START * size**3
    reserve_delay = LEAST_DELAY + RESERVE_DELAY * size**3
    if head_start < LEAST_HEAD_START:
        attempts = [
            Attempt(method, smaller, start),
            Attempt("halpern", smaller, share=HALPERN_SHARE, delay=reserve_delay),
        ]
    else:
        attempts = [
            Attempt("halpern", smaller, start, share=HALPERN_SHARE),
            Attempt(method, smaller, delay=head_start / HALPERN_SHARE),
        ]
    for other, size in others:
        attempts.append(
            Attempt(
                other, smaller, share=RESERVE_SHARE, delay=LEAST_DELAY + RESERVE_DELAY * size**3
            )
        )
    return attempts


def _entries(model: Model) -> int:
    return model.A.size  # the nonzeros, if sparse


def _fast(model: Model) -> bool:
    """Whether the n x n curvature is small, or small beside the matrix."""
    width = model.A.shape[1]
    return width**2 <= max(_entries(model), SMALL_DENSE / 10)


def _warmest(attempts: list[Attempt], version: Version) -> Candidate | None:
    """The best point that another engine has found for this version."""
    rivals = [attempt for attempt in attempts if attempt.version is version]
    return min(rivals, key=lambda attempt: attempt.best_error).best
