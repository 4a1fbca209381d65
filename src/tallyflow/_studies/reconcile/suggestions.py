"""Which further meters would make a variable observable, or a meter checked."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from tallyflow._arrays import Ints
from tallyflow._results.records import Suggestion
from tallyflow._solver.least_squares.linearised import LinearisedProblem
from tallyflow._studies.setup.setup import Setup

_MOST_TRACED = 300  # unchecked meters; for the rest, the advice is a second meter


def to_observe(linearised: LinearisedProblem, names: "pd.Index[str]") -> list[Suggestion]:
    layout, structure = linearised.layout, linearised.structure
    columns = np.flatnonzero(~structure.observable)
    links = abs(layout.matrix[:, columns])
    _, group = connected_components(links.T @ links, directed=False)
    order = np.argsort(group, kind="stable")
    return [
        Suggestion(
            tuple(names[layout.unmeasured[part[~structure.solved[part]]]]),
            "observable",
            tuple(names[layout.unmeasured[part]]),
        )
        for part in np.split(columns[order], np.flatnonzero(np.diff(group[order])) + 1)
        if len(part)
    ]


def to_check(setup: Setup, linearised: LinearisedProblem, unchecked: Ints) -> list[Suggestion]:
    """A meter on any variable that is worked out from an unchecked meter checks it. The most useful come first."""
    problem, layout = linearised.problem, linearised.layout
    cured_by: dict[int, set[int]] = {}
    for rank, meter in enumerate(unchecked.tolist()):
        variables = [int(problem.variable[meter])]
        if rank < _MOST_TRACED:
            effect = np.abs(linearised.response(meter)[problem.fault_count :]) * problem.sigma[meter]
            is_moved = (effect > 1e-9 * layout.variable_scale) & linearised.observable & (layout.source < 0)
            variables = [*np.flatnonzero(is_moved).tolist(), *variables]
        for variable in variables:
            cured_by.setdefault(variable, set()).add(meter)
    suggestions, left = [], set(unchecked.tolist())
    for variable, meters in sorted(cured_by.items(), key=lambda item: -len(item[1])):
        if cured := sorted(meters & left):
            left -= meters
            suggestions.append(
                Suggestion(
                    (setup.plant.variables.names[variable],), "checked", tuple(map(setup.fault_name, cured))
                )
            )
    return suggestions
