"""Modified simultaneous estimation of gross errors (Sanchez, Romagnoli, Jiang and Bagajewicz).

The smallest set of suspects with which the global test passes is blamed.
"""

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._faults.case import Case, Finding, Identified, Step
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.conditioning.sizing import is_independent
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._faults.identification.subsets import NOT_EXHAUSTIVE, best_sets
from tallyflow._faults.relinearisation import by_linearisation
from tallyflow._faults.screening.nodes import Nodes
from tallyflow._results.records import GlobalTest

_MOST_BALANCES = 1000


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Identified:
    search = Identification(case, plain, case.biases_and_leaks)
    search.remove_outliers()
    best = _smallest_passing(search) if _test(case, search.fit).passed is False else search.fit
    test = _test(case, best)
    figures = test.statistic, test.limit or np.nan
    for fault in best.faults[len(search.fit.faults) :]:
        search.accept(fault, *figures, "is in the set that fits best")
    if test.passed is not False:
        search.stop("the global test does not fail", *figures)
    elif search.has_room():
        search.stop("no further suspect helps", *figures)
    return search.result()


def _smallest_passing(search: Identification) -> Fit:
    """Where no set passes, the last one to which a further suspect made a difference."""
    case, best, nodes = (search.case, search.fit, Nodes(search.case, search.plain))
    for fit, is_exhaustive in best_sets(best, search.open & nodes.faults_at(_left_out(search, nodes))):
        failed, passed = _test(case, best), _test(case, fit).passed
        if not passed and best.statistic - fit.statistic < case.significance.critical_chi_square(1):
            break
        if not is_exhaustive:
            search.warn(NOT_EXHAUSTIVE)
        reason = "too few to pass the global test:" if best.faults else "the global test fails"
        search.steps.append(
            Step(None, failed.statistic, failed.limit or np.nan, "alarm", reason, best.faults)
        )
        best = fit
        if passed is not False:
            break
    return best


def _test(case: Case, fit: Fit) -> GlobalTest:
    return case.significance.global_test(fit.statistic, fit.dof)


def _left_out(search: Identification, nodes: Nodes) -> Mask:
    """Add the balances one at a time, and leave out each with which the global test fails."""
    count = len(nodes.z)
    if count > _MOST_BALANCES:
        search.warn(f"With over {_MOST_BALANCES:,} balances, the nodal test chose the suspects.")
        return nodes.z > nodes.critical
    correlation, left = nodes.balances.correlation(), nodes.imbalances / nodes.balances.sigma
    factor, left_out = np.zeros((count, count)), np.zeros(count, dtype=bool)
    statistic, dof = 0.0, 0
    for node in range(count):
        column = correlation[node] - factor[:dof, node] @ factor[:dof]
        if not is_independent(column[node], correlation[node, node]):
            continue
        added = left[node] ** 2 / column[node]
        left_out[node] = statistic + added > search.case.significance.critical_chi_square(dof + 1)
        if not left_out[node]:
            factor[dof] = column / np.sqrt(column[node])
            left, statistic, dof = left - column * left[node] / column[node], statistic + added, dof + 1
    return left_out
