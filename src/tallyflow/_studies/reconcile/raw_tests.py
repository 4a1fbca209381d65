"""The tests of the raw readings, as plain data of bounded size: nodal, likelihood ratio and principal component."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints
from tallyflow._faults import Case, Outcome, likelihood_ratios, principal_components
from tallyflow._results.base import frame
from tallyflow._solver.least_squares import Balances, LinearisedProblem, balances_of
from tallyflow._solver.linalg import rows_of
from tallyflow._studies.reconcile.tables import labelled, only_where
from tallyflow._studies.setup import Setup


def equation_table(setup: Setup, outcome: Outcome) -> pd.DataFrame:
    """The nodal tests. An equation with an unmeasured variable takes those of its merged balance."""
    equations, problem, initial = setup.plant.equations, setup.problem, outcome.case.solution.fit
    balances = _shown_balances(setup, initial.linearised)
    merging, entries = balances.merging, _entries_by_equation(balances)
    rows, balance, weight = merging.indices[entries], rows_of(merging)[entries], merging.data[entries]

    imbalance, sigma = np.full(len(equations), np.nan), np.full(len(equations), np.nan)
    imbalance[rows] = balances.imbalances(problem.readings)[balance] / weight
    sigma[rows] = balances.sigma[balance] / np.abs(weight)
    is_alone = np.diff(merging.indptr)[balance] == 1
    if not problem.is_linear and not len(initial.linearised.layout.tied):
        on_readings = problem.system.evaluate(initial.linearised.start(problem.readings))[0]
        imbalance[rows[is_alone]] = on_readings[rows[is_alone]]
    merged_into = np.full(len(equations), None, dtype=object)
    named_after = balances.rows[balance[~is_alone]]
    merged_into[rows[~is_alone]] = np.append(equations.names.to_numpy(), np.array([None]))[named_after]

    z, leaks = np.abs(imbalance) / sigma, slice(problem.meter_count, None)
    limit = outcome.case.significance.critical_z(int(np.count_nonzero(balances.rows >= 0)))
    columns = {
        "imbalance": imbalance,
        "sigma": sigma,
        "z": z,
        "max_power_z": only_where(initial.testable[leaks], initial.z[leaks]),
        "passed": labelled(None, (z <= limit, True), (z > limit, False)),
        "merged_into": merged_into,
    }
    if (posterior := outcome.finding.posterior) is not None:
        may_leak = initial.testable[leaks] & equations.may_leak
        columns["probability"] = only_where(may_leak, posterior.probability[leaks])
    table = frame(equations.names, "equation", **columns)
    is_shown = ~equations.is_inequality
    is_shown[equations.shown.stop :] = False
    shut_rows = [row for part in setup.plant.service.parts for row in part.shut_rows]
    is_shown[shut_rows] = problem.enforced[shut_rows]
    return table if is_shown.all() else table[is_shown]


def _shown_balances(setup: Setup, linearised: LinearisedProblem) -> Balances:
    """The row that holds a cross leak's flow at zero is merged into its nodes' balances, and is no part of them."""
    balances, count = balances_of(linearised), setup.plant.equations.shown.stop
    if not setup.plant.equations.cross_leaks:
        return balances
    merging, rows = balances.merging[:, :count], balances.rows.copy()
    for balance in np.flatnonzero(rows >= count).tolist():
        rows[balance] = merging[[balance]].indices.min()
    merging.resize(balances.merging.shape)
    return replace(balances, merging=merging, rows=rows)


def _entries_by_equation(balances: Balances) -> Ints:
    """An entry of `merging` for each equation that has any: in the balance named after it, or else the smallest."""
    merging, of_entry = balances.merging, rows_of(balances.merging)
    size = np.where(balances.rows[of_entry] == merging.indices, 0, np.diff(merging.indptr)[of_entry])
    best_last = np.argsort(-size, kind="stable")
    entry = np.full(merging.shape[1], -1)
    entry[merging.indices[best_last]] = best_last
    return entry[entry >= 0]


_MOST_LISTED = 100
_MOST_BALANCES = 500
_MOST_CONTRIBUTIONS = 5


def glr_test(setup: Setup, case: Case) -> dict[str, Any]:
    """`candidates` holds the 100 likeliest single gross errors."""
    faults, statistics, sizes, limit = likelihood_ratios(case)
    candidates = [
        {
            "kind": setup.fault_kind(fault),
            "at": setup.fault_name(fault),
            "statistic": float(statistics[rank]),
            "size": float(sizes[rank]),
            "passed": bool(statistics[rank] <= limit),
        }
        for rank, fault in enumerate(faults[:_MOST_LISTED].tolist())
    ]
    return {**_verdict(statistics, limit), "candidates": candidates}


def principal_component_test(setup: Setup, case: Case) -> dict[str, Any] | None:
    """None above 500 balances, since its cost grows with their cube."""
    plain = case.solution.plain
    if len(plain.linearised.structure.balance_rows) > _MOST_BALANCES:
        return None
    balances = _shown_balances(setup, plain.linearised)
    variances, statistics, contributions = principal_components(balances, plain.readings)
    limit = case.significance.critical_z(len(statistics))
    components = [
        {
            "variance": float(variance),
            "z": float(z),
            "passed": bool(z <= limit),
            "contributions": _largest(setup, balances, parts) if z > limit else {},
        }
        for variance, z, parts in zip(variances, statistics, contributions, strict=True)
    ]
    return {**_verdict(statistics, limit), "components": components}


def _verdict(statistics: Floats, limit: float) -> dict[str, Any]:
    if not len(statistics):
        return {"statistic": None, "limit": None, "tests": 0, "passed": None}
    worst = float(statistics.max())
    return {"statistic": worst, "limit": limit, "tests": len(statistics), "passed": worst <= limit}


def _largest(setup: Setup, balances: Balances, parts: Floats) -> dict[str, float]:
    order = np.argsort(-np.abs(parts), kind="stable")[:_MOST_CONTRIBUTIONS].tolist()
    return {_name(setup, balances, node): float(parts[node]) for node in order if abs(parts[node]) > 1e-9}


def _name(setup: Setup, balances: Balances, node: int) -> str:
    if (row := int(balances.rows[node])) >= 0:
        return setup.plant.equations.names[row]
    return " against ".join(map(setup.fault_name, balances.matrix[[node]].indices.tolist()))
