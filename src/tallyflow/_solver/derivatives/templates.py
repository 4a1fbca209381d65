"""The shapes of expressions: two have one shape if they differ only in their numbers and variables."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from tallyflow._arrays import Sparse
from tallyflow._model.expressions.tree import Call, Expression, Property, Sum, Symbol, walk


def is_square_root(call: Call) -> bool:
    return call.name == "sqrt" or (call.name == "^" and call.arguments[1] == 0.5)


def shape_of(expression: Expression, numbers: list[float], symbols: list[int]) -> Hashable:
    """The expression without its numbers and variables, which are collected in order."""
    if isinstance(expression, Symbol):
        symbols.append(expression.index)
        return "symbol"
    if isinstance(expression, Sum):
        numbers += [expression.constant, *(weight for weight, _ in expression.terms)]
        return ("sum", *[shape_of(term, numbers, symbols) for _, term in expression.terms])
    if isinstance(expression, Call) and is_square_root(expression):
        return ("sqrt", shape_of(expression.arguments[0], numbers, symbols))
    if isinstance(expression, Call | Property):
        head: Any = expression.name if isinstance(expression, Call) else expression.function
        return (head, *[shape_of(argument, numbers, symbols) for argument in expression.arguments])
    assert isinstance(expression, float | int)
    numbers.append(expression)
    return "number"


def like_variables(expressions: Mapping[int, Expression], variable_count: int) -> Sparse:
    """A row for each group of variables that are likely to be of one kind, and so of like size.

    They are added to one another, as in T1 - T2, or stand in the same place of like terms, as in F1 * T1 - F2 * T2.
    """
    groups: list[list[int]] = []
    for expression in expressions.values():
        for part in walk(expression):
            if not isinstance(part, Sum) or len(part.terms) < 2:
                continue
            like: dict[Hashable, list[list[int]]] = {}
            for _, term in part.terms:
                symbols: list[int] = []
                like.setdefault(shape_of(term, [], symbols), []).append(symbols)
            groups += [list(place) for terms in like.values() for place in zip(*terms, strict=True)]
    members = [index for group in groups for index in group]
    starts = np.cumsum([0, *map(len, groups)])
    entries = (np.ones(len(members)), np.array(members, dtype=int), starts)
    return sparse.csr_array(entries, (len(groups), variable_count))
