"""The likelihood ratio and principal component tests of the raw readings, as plain data of bounded size."""

from typing import Any

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.case import Case
from tallyflow._faults.screening.likelihood_ratio import likelihood_ratios
from tallyflow._faults.screening.principal_components import principal_components
from tallyflow._solver.least_squares.balances import Balances, balances_of
from tallyflow._studies.setup.setup import Setup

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
    balances = balances_of(plain.linearised)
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
