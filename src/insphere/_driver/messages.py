"""What to tell the user about each outcome."""

import math
from collections.abc import Callable

import numpy as np

from insphere._checks.checker import Checker
from insphere._model.crossed import crossings
from insphere._model.model import Model
from insphere._model.options import DEFAULT_TOL, Options
from insphere._model.result import Status

# A message lists this many rows or columns, and counts the rest.
MOST_NAMED = 5
# A tolerance this many times a miss leaves room for what the miss does to the duality gap.
ROOM = 100.0
# No looser tolerance than this is advised.
LOOSEST = 1e-3

_VERDICTS = {
    Status.optimal: "Optimal: every row, bound and reduced cost, and the gap, is within tolerance.",
    Status.infeasible: "No point meets all rows and bounds. The ray weights the rows at odds.",
    Status.unbounded: "The objective improves without end along the ray. A bound may be missing.",
}
_STOPS = {
    Status.time_limit: ("The time limit was reached", "Allow more time, or loosen tol."),
    Status.iteration_limit: ("The iteration limit was reached", "Allow more iterations."),
    Status.interrupted: ("The solve was interrupted", ""),
    Status.stalled: ("Progress stopped", "Rescale the model, or loosen tol."),
}


def describe(status: Status, feasible: bool, options: Options) -> str:
    if status in _VERDICTS:
        return _VERDICTS[status]
    cause, advice = _STOPS[status]
    if status is Status.stalled and options.method != "auto":
        cause = f"The method '{options.method}' stopped making progress"
        advice = "Try method 'auto'."
        if options.method in ("normals", "slice"):
            advice = f"The paper's centrings jam on all but small models. {advice}"
    point = "is feasible, but not proved optimal" if feasible else "is not feasible"
    return f"{cause}. The best point found {point}. {advice}".rstrip()


def remark_on(checker: Checker, status: Status) -> str | None:
    """A message in place of the usual one for a final status, where there is more to say."""
    if status is Status.infeasible and checker.near_miss is not None:
        return _describe_near_miss(checker.proved_miss, checker.near_miss, checker.tol)
    if status is Status.stalled and checker.best is not None:
        errors = checker.best.miss, checker.least_error
        return _describe_stall(*errors, checker.tol, checker.held_by_rounding)
    return None


def _describe_near_miss(least: float, most: float, tol: float) -> str:
    return (
        f"No point meets all rows and bounds, but the miss is tiny: at least {least:.1e} on some "
        f"row, and one point misses none by more than {most:.1e}. The ray weights the rows at "
        f"odds. {_looser(most, tol)}"
    ).rstrip()


def _describe_stall(miss: float, error: float, tol: float, held_by_rounding: bool) -> str | None:
    """`miss` is the best point's error, and `error` the least with duals. None if all is usual."""
    if miss > tol and (advice := _looser(miss, tol)):
        return (
            f"Progress stopped. The best point found is not feasible, but misses by only "
            f"{miss:.1e} of a row's size, and the model may be infeasible by as much. {advice}"
        )
    if held_by_rounding and miss <= tol:
        advice = _looser(error, tol) or "Centre and rescale the data."
        return (
            "Progress stopped. The best point found is feasible, but not proved optimal: "
            f"float64 has too few digits for this model. {advice}"
        )
    return None


def _looser(miss: float, tol: float) -> str:
    if not ROOM * miss <= LOOSEST:
        return ""
    enough = 10.0 ** math.ceil(math.log10(max(ROOM * miss, 2 * tol)))
    return f"A looser tol, such as {enough:g}, would accept it."


def describe_crossed_bounds(
    model: Model, name: Callable[[str, int], str], tol: float = DEFAULT_TOL
) -> str | None:
    """None if no hard bounds cross by more than the tolerance."""
    places, count, most, share = [], 0, 0.0, 0.0
    for kind, lower, upper in (
        ("column", model.col_lower, model.col_upper),
        ("row", model.row_lower, model.row_upper),
    ):
        crossed = crossings(lower, upper, tol)[1]
        for costs in model.row_costs if kind == "row" else ():
            crossed = crossed[np.isinf(costs[crossed])]
        count += len(crossed)
        gaps = lower[crossed] - upper[crossed]
        most = gaps.max(initial=most)
        share = (gaps / np.minimum(np.abs(upper[crossed]), 1)).max(initial=share)
        for index in crossed[:MOST_NAMED].tolist():
            places.append(f"{kind} {name(kind, index)!r} ({lower[index]} > {upper[index]})")
    if not count:
        return None
    more = f" and {count - MOST_NAMED} more" if count > MOST_NAMED else ""
    named = f"The lower bound is above the upper bound for {', '.join(places[:MOST_NAMED])}{more}."
    advice = _looser(share, tol)
    return f"{named} They cross by at most {most:.1e}. {advice}" if advice else named
