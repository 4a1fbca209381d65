"""An expression's exact slopes at a point, for the few expressions that never reach the solver."""

import math
from collections.abc import Callable

from tallyflow._arrays import Floats
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.expressions.tree import Call, Expression, Node, Property, Sum, Symbol

Gradient = dict[int, float]


def _log_mean_slope(mean: float, end: float, other: float) -> float:
    if abs(end - other) < 1e-5 * abs(end):
        return 0.5 + (other - end) / (6 * end)
    return mean / (end - other) * (1 - mean / end)


def _chen_slope(mean: float, end: float, other: float) -> float:
    return other * (2 * end + other) / (6 * mean**2)


# For each argument: its slope, from the result and the arguments.
_SLOPES: dict[str, tuple[Callable[..., float], ...]] = {
    "*": (lambda _, first, second: second, lambda _, first, second: first),
    "/": (lambda _, above, below: 1 / below, lambda result, above, below: -result / below),
    "^": (
        lambda _, base, power: power * math.pow(base, power - 1),
        lambda result, base, power: result * math.log(base),
    ),
    "exp": (lambda result, _: result,),
    "log": (lambda _, value: 1 / value,),
    "log10": (lambda _, value: 1 / (value * math.log(10)),),
    "sqrt": (lambda result, _: 0.5 / result,),
    "abs": (lambda _, value: math.copysign(1.0, value),),
    "lmtd": (_log_mean_slope, lambda mean, first, second: _log_mean_slope(mean, second, first)),
    "chen": (_chen_slope, lambda mean, first, second: _chen_slope(mean, second, first)),
}


def value_and_gradient(expression: Expression, values: Floats) -> tuple[float, Gradient]:
    """The gradient has an entry for every variable of the expression. What is not defined is NaN."""
    if isinstance(expression, Symbol):
        return float(values[expression.index]), {expression.index: 1.0}
    if isinstance(expression, Sum):
        parts = [value_and_gradient(term, values) for _, term in expression.terms]
        slopes = tuple(weight for weight, _ in expression.terms)
        value = expression.constant + sum(slope * part[0] for slope, part in zip(slopes, parts, strict=True))
    elif isinstance(expression, Call | Property):
        parts = [value_and_gradient(argument, values) for argument in expression.arguments]
        value, slopes = _applied(expression, [part[0] for part in parts], values)
    else:
        assert not isinstance(expression, Node)
        return expression, {}
    gradient: Gradient = {}
    for slope, (_, inner) in zip(slopes, parts, strict=True):
        for index, by_variable in inner.items():
            gradient[index] = gradient.get(index, 0.0) + slope * by_variable
    return value, gradient


def _applied(
    expression: Call | Property, arguments: list[float], values: Floats
) -> tuple[float, tuple[float, ...]]:
    if not all(map(math.isfinite, arguments)):
        return math.nan, (math.nan,) * len(arguments)
    if isinstance(expression, Property):
        return expression.function.value_and_slopes(*arguments)
    value, slopes = evaluate(Call(expression.name, tuple(arguments)), values), []
    for slope in _SLOPES[expression.name]:
        try:
            slopes.append(slope(value, *arguments))
        except (ArithmeticError, ValueError):
            slopes.append(math.nan)
    return value, tuple(slopes)
