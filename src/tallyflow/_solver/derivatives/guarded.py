"""The functions of the equations in CasADi, guarded where a solver may pass but the plain form has no slope."""

from collections.abc import Callable
from typing import Any

import casadi

_SMALLEST_END = 1e-9


def _guarded(mean: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A mean of two ends that goes on, with slope 1, where they differ in sign: a solver may pass there."""

    def guarded(first: Any, second: Any) -> Any:
        sign = casadi.if_else(first + second < 0, -1, 1)
        ends = [casadi.fmax(sign * end, _SMALLEST_END) for end in (first, second)]
        return sign * (mean(*ends) + sign * (first + second) - ends[0] - ends[1])

    return guarded


def _log_mean(first: Any, second: Any) -> Any:
    spread = (first - second) / (first + second)
    is_close = casadi.fabs(spread) < 1e-3
    series = (first + second) / 2 * (1 - spread**2 / 3 - 4 * spread**4 / 45)
    return casadi.if_else(
        is_close, series, (first - second) / casadi.if_else(is_close, 1, casadi.log(first / second))
    )


MEANS = {
    "lmtd": _guarded(_log_mean),
    "chen": _guarded(lambda first, second: (first * second * (first + second) / 2) ** (1 / 3)),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "*": casadi.times,
    "/": casadi.rdivide,
    "^": casadi.power,
    "exp": casadi.exp,
    "log": casadi.log,
    "log10": casadi.log10,
    # A finite slope at 0 lets an orifice stand idle.
    "sqrt": lambda value: casadi.if_else(casadi.fabs(value) < 1e-12, 1e6 * value, casadi.sqrt(value)),
    # fabs has slope 0 at 0, which would hide a variable that starts there.
    "abs": lambda value: casadi.if_else(value < 0, -value, value),
    **MEANS,
}
