"""SciPy's method names and options, as keywords for `insphere.solve`."""

import warnings
from collections.abc import Mapping
from typing import Any

from insphere._model.errors import ModelError
from insphere._model.options import DEFAULT_TOL, METHODS
from insphere.adapters._shared import checked, refuse_oracle

OLDER_METHODS = ("simplex", "revised simplex", "interior-point")
RENAMED = {
    "maxiter": "max_iterations",
    "time_limit": "time_limit",
    "threads": "threads",
    "tol": "tol",
}
SWITCHES = {"disp": "verbose", "presolve": "presolve", "vertex": "vertex"}
FEASIBILITY_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
GAP_TOLERANCE = "ipm_optimality_tolerance"
# These steer the inner workings of SciPy's methods. SciPy takes them without a warning.
WITHOUT_EFFECT = (
    *("simplex_dual_edge_weight_strategy", "mip_rel_gap", "mip_max_nodes"),
    *("autoscale", "rr", "rr_method", "bland", "maxupdate", "mast", "pivot"),
    *("alpha0", "beta", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip", "permc_spec"),
)
KNOWN = {*RENAMED, *SWITCHES, *FEASIBILITY_TOLERANCES, GAP_TOLERANCE, *WITHOUT_EFFECT}


def translate(method: Any, options: Any, default_tol: float = DEFAULT_TOL) -> dict[str, Any]:
    """Call it straight from the user's entry point, so that a warning names the user's line."""
    if not isinstance(options, Mapping | None):
        raise ModelError(f"the options must be a dict, not {options!r}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    refuse_oracle(given)  # to ignore it would be to solve another model
    if unknown := {name: value for name, value in given.items() if name not in KNOWN}:
        from scipy.optimize import OptimizeWarning

        warnings.warn(f"Unrecognized options are ignored: {unknown}", OptimizeWarning, stacklevel=3)
    if isinstance(most := given.get("maxiter"), float) and most.is_integer():
        given["maxiter"] = int(most)  # people write 1e4
    keywords = {ours: bool(given[name]) for name, ours in SWITCHES.items() if name in given}
    for name, ours in RENAMED.items():
        keywords[ours] = _value(given, name, ours, None)
    # One tolerance serves for all here, so it is the tightest.
    usual = keywords["tol"] or default_tol
    tolerances = [_value(given, name, "tol", usual) for name in FEASIBILITY_TOLERANCES]
    tol = min(*tolerances, _value(given, GAP_TOLERANCE, "tol", 1.0))
    return checked({**keywords, "method": _own_method(method), "tol": tol})


def _value(given: Mapping[str, Any], name: str, ours: str, default: Any) -> Any:
    if name not in given:
        return default
    try:
        return checked({ours: given[name]})[ours]
    except ModelError as error:
        raise ModelError(str(error).replace(ours, name, 1)) from None


def _own_method(method: Any) -> str:
    name = method.lower() if isinstance(method, str) else ""
    if name.startswith("highs") or name in OLDER_METHODS:
        return "auto"
    if name not in METHODS:
        choices = ", ".join(METHODS)
        raise ModelError(f"Unknown solver {method!r}; give one of SciPy's names, or {choices}")
    return name
