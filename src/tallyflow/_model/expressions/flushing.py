"""Keeps a flow that is held at zero from leaving a trace in the slopes.

The solver returns such a flow F as about 1e-17. Then the slope of F * T by T is not quite zero, and since the structure
of a plant does not depend on scale, an unmetered T would seem able to close any energy balance.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from tallyflow._model.expressions.functions import call
from tallyflow._model.expressions.tree import Call, Expression, Property, Sum, Symbol, total, variables_of

_ROUNDING = 1e-9


@dataclass(frozen=True)
class FlushToZero:
    """The identity, but exactly zero for what is only rounding. Its slope is 1 there too."""

    def value_and_slopes(self, *arguments: float) -> tuple[float, tuple[float, ...]]:
        return (0.0 if abs(arguments[0]) < _ROUNDING else arguments[0]), (1.0,)

    def out_of_range(self, *arguments: float) -> None:
        return None


def flushed(expression: Expression, variables: Collection[int], is_inner: bool = False) -> Expression:
    """With these variables flushed wherever they enter nonlinearly."""
    if isinstance(expression, Symbol) and is_inner and expression.index in variables:
        return Property(FlushToZero(), (expression,))
    if isinstance(expression, Sum):
        terms = ((weight, flushed(term, variables, is_inner)) for weight, term in expression.terms)
        return total([(1.0, expression.constant), *terms])
    if not isinstance(expression, Call | Property):
        return expression
    arguments = tuple(flushed(each, variables, True) for each in expression.arguments)
    if isinstance(expression, Call):
        return Call(expression.name, arguments)
    return Property(expression.function, arguments)


def at_zero(expression: Expression, variables: Collection[int]) -> Expression:
    """With these of its flushed variables taken as zero, and what they multiply gone."""
    if isinstance(expression, Sum):
        terms = ((weight, at_zero(term, variables)) for weight, term in expression.terms)
        return total([(1.0, expression.constant), *terms])
    if not isinstance(expression, Call | Property):
        return expression
    arguments = tuple(at_zero(each, variables) for each in expression.arguments)
    if isinstance(expression, Property):
        is_zero = expression.function == FlushToZero() and variables_of(expression)[0] in variables
        return 0.0 if is_zero else Property(expression.function, arguments)
    if expression.name == "*":
        return arguments[0] * arguments[1]
    with suppress(ArithmeticError, ValueError):
        return call(expression.name, *arguments)
    return Call(expression.name, arguments)
