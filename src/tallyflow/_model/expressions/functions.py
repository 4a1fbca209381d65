"""The operators and functions of equations, a row each in `FUNCTIONS`, and an expression's value and gradient.

A solver's iterates may pass where a function has no value or no finite slope. So each row also has a guarded
form, which equals the function inside its domain. That form is written against `Operations` and never
branches in Python, so it runs on CasADi's symbols and on arrays alike.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from tallyflow._arrays import Floats
from tallyflow._model.expressions.tree import Call, Expression, Node, Property, Sum, Symbol

_SMALLEST_END = 1e-9  # of a mean temperature difference, in its guarded form


class Operations(NamedTuple):
    """What a guarded form may use besides arithmetic. Each does what NumPy's function of that name does."""

    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]
    log10: Callable[[Any], Any]
    sqrt: Callable[[Any], Any]
    abs: Callable[[Any], Any]
    maximum: Callable[[Any, Any], Any]
    where: Callable[[Any, Any, Any], Any]


class MathFunction(NamedTuple):
    """A row of the table. Outside the domain, `value` and `slopes` raise ArithmeticError or ValueError."""

    value: Callable[..., float]  # (*arguments)
    slopes: tuple[Callable[..., float], ...]  # a partial derivative for each argument: (value, *arguments)
    guarded: Callable[..., Any]  # (operations, *arguments)
    is_mean: bool = False  # of the temperature differences at an exchanger's ends, which must agree in sign

    @property
    def argument_count(self) -> int:
        return len(self.slopes)


def _log_mean(a: float, b: float) -> float:
    if a * b == 0:
        return 0.0
    return a if a == b else (a - b) / math.log1p((a - b) / b)


def _log_mean_slope(mean: float, a: float, b: float) -> float:
    if abs(a - b) < 1e-5 * abs(a):
        return 0.5 + (b - a) / (6 * a)
    return mean / (a - b) * (1 - mean / a)


def _log_mean_form(ops: Operations, a: Any, b: Any) -> Any:
    """A series takes over near equal ends, where the quotient is 0 / 0."""
    spread = (a - b) / (a + b)
    is_close = ops.abs(spread) < 1e-3
    series = (a + b) / 2 * (1 - spread**2 / 3 - 4 * spread**4 / 45)
    return ops.where(is_close, series, (a - b) / ops.where(is_close, 1, ops.log(a / b)))


def _chen_mean(a: float, b: float) -> float:
    if a * b < 0:
        raise ValueError("the ends differ in sign")
    return math.cbrt(a * b * (a + b) / 2)


def _mean(value: Callable[..., float], slope: Callable[..., float], form: Callable[..., Any]) -> MathFunction:
    """The row of a symmetric mean, from its slope in the first end and its form for two positive ends."""
    slopes = slope, lambda mean, a, b: slope(mean, b, a)
    return MathFunction(value, slopes, partial(_guarded_mean, form), is_mean=True)


def _guarded_mean(form: Callable[..., Any], ops: Operations, a: Any, b: Any) -> Any:
    """Where the ends differ in sign, the mean continues with slope 1."""
    sign = ops.where(a + b < 0, -1, 1)
    ends = [ops.maximum(sign * end, _SMALLEST_END) for end in (a, b)]
    return sign * (form(ops, *ends) + sign * (a + b) - ends[0] - ends[1])


# In the slopes, y is the function's value.
FUNCTIONS = {
    "*": MathFunction(operator.mul, (lambda y, a, b: b, lambda y, a, b: a), lambda ops, a, b: a * b),
    "/": MathFunction(
        operator.truediv, (lambda y, a, b: 1 / b, lambda y, a, b: -y / b), lambda ops, a, b: a / b
    ),
    "^": MathFunction(
        math.pow,
        (lambda y, a, b: b * math.pow(a, b - 1), lambda y, a, b: y * math.log(a)),
        lambda ops, a, b: a**b,
    ),
    "exp": MathFunction(math.exp, (lambda y, x: y,), lambda ops, x: ops.exp(x)),
    "log": MathFunction(math.log, (lambda y, x: 1 / x,), lambda ops, x: ops.log(x)),
    "log10": MathFunction(math.log10, (lambda y, x: 1 / (x * math.log(10)),), lambda ops, x: ops.log10(x)),
    # A finite slope at 0 lets an orifice stand idle.
    "sqrt": MathFunction(
        math.sqrt, (lambda y, x: 0.5 / y,), lambda ops, x: ops.where(ops.abs(x) < 1e-12, 1e6 * x, ops.sqrt(x))
    ),
    # CasADi's own abs has slope 0 at 0, which would hide a variable that starts there.
    "abs": MathFunction(abs, (lambda y, x: math.copysign(1.0, x),), lambda ops, x: ops.where(x < 0, -x, x)),
    "lmtd": _mean(_log_mean, _log_mean_slope, _log_mean_form),
    "chen": _mean(
        _chen_mean,
        lambda y, a, b: b * (2 * a + b) / (6 * y**2),
        lambda ops, a, b: (a * b * (a + b) / 2) ** (1 / 3),
    ),
}
MEANS = tuple(name for name, function in FUNCTIONS.items() if function.is_mean)


def call(name: str, *arguments: Expression) -> Expression:
    """Apply a function. On numbers alone it is evaluated at once, and may raise an arithmetic error."""
    if any(isinstance(argument, Node) for argument in arguments):
        return Call(name, arguments)
    return FUNCTIONS[name].value(*arguments)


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
        return FUNCTIONS[expression.name].value(*arguments)
    except (ArithmeticError, ValueError):
        return math.nan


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
