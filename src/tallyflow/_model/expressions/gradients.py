"""An expression's gradient by the chain rule, so that derived figures need no CasADi."""

import math
from collections.abc import Callable

from tallyflow._arrays import Floats
from tallyflow._model.expressions.functions import FUNCTIONS
from tallyflow._model.expressions.tree import Call, Expression, Node, Property, Sum, Symbol

Gradient = dict[int, float]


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
        value, slopes = _value_and_slopes(expression, [part[0] for part in parts])
    else:
        assert not isinstance(expression, Node)
        return expression, {}
    gradient: Gradient = {}
    for slope, (_, inner) in zip(slopes, parts, strict=True):
        for index, by_variable in inner.items():
            gradient[index] = gradient.get(index, 0.0) + slope * by_variable
    return value, gradient


def _value_and_slopes(expression: Call | Property, arguments: list[float]) -> tuple[float, tuple[float, ...]]:
    if not all(map(math.isfinite, arguments)):
        return math.nan, (math.nan,) * len(arguments)
    if isinstance(expression, Property):
        return expression.function.value_and_slopes(*arguments)
    function = FUNCTIONS[expression.name]
    value = _nan_if_undefined(function.value, *arguments)
    return value, tuple(_nan_if_undefined(slope, value, *arguments) for slope in function.slopes)


def _nan_if_undefined(function: Callable[..., float], *arguments: float) -> float:
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError):
        return math.nan
