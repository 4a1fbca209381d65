"""The mathematical functions of equations, and the value of an expression at a point."""

import math
from collections.abc import Callable

from tallyflow._arrays import Floats
from tallyflow._model.expressions.tree import Call, Expression, Node, Property, Sum, Symbol


def _log_mean(first: float, second: float) -> float:
    if first * second == 0:
        return 0.0
    if first == second:
        return first
    return (first - second) / math.log1p((first - second) / second)


def _chen_mean(first: float, second: float) -> float:
    if first * second < 0:
        raise ValueError("the ends differ in sign")
    return math.cbrt(first * second * (first + second) / 2)


_ON_NUMBERS: dict[str, Callable[..., float]] = {
    "*": lambda first, second: first * second,
    "/": lambda first, second: first / second,
    "^": math.pow,
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sqrt": math.sqrt,
    "abs": abs,
    "lmtd": _log_mean,
    "chen": _chen_mean,
}

ARGUMENT_COUNTS = {"exp": 1, "log": 1, "log10": 1, "sqrt": 1, "abs": 1, "lmtd": 2, "chen": 2}


def call(name: str, *arguments: Expression) -> Expression:
    """Apply a function. On numbers alone it is worked out now, and may raise an arithmetic error."""
    if any(isinstance(argument, Node) for argument in arguments):
        return Call(name, arguments)
    return _ON_NUMBERS[name](*arguments)


def evaluate(expression: Expression, values: Floats) -> float:
    """The expression's value, or NaN where it is not defined or needs a value that is NaN."""
    if isinstance(expression, Symbol):
        return float(values[expression.index])
    if isinstance(expression, Sum):
        return expression.constant + sum(weight * evaluate(term, values) for weight, term in expression.terms)
    if not isinstance(expression, Call | Property):
        assert not isinstance(expression, Node)
        return expression
    arguments = [evaluate(argument, values) for argument in expression.arguments]
    if not all(map(math.isfinite, arguments)):
        return math.nan
    if isinstance(expression, Property):
        return expression.function.value_and_slopes(*arguments)[0]
    try:
        return _ON_NUMBERS[expression.name](*arguments)
    except (ArithmeticError, ValueError):
        return math.nan
