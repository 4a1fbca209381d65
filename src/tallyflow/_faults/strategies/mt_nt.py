"""MT-NT (Yang and Teng, with Wang's compensation): the measurement test locates, the nodal test confirms."""

from functools import partial

import numpy as np

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.compensation import Compensation, solvable
from tallyflow._faults.ranking import largest
from tallyflow._faults.relinearisation import by_linearisation
from tallyflow._faults.screening.nodes import Nodes


def find(case: Case) -> Finding:
    return solvable(by_linearisation(case, _search))


def _search(case: Case, plain: Fit) -> Identified:
    return Compensation(case, plain, case.biases).repeat(partial(_compensate_one, Nodes(case, plain)))


def _compensate_one(nodes: Nodes, search: Compensation) -> bool:
    plain, readings, (adjusted, z) = search.plain, search.readings, search.adjusted()
    problem, critical = plain.linearised.problem, search.case.critical_z(plain)
    if (worst := search.worst_failing(z, critical)) is None:
        return False
    confirmed = search.open & (z > critical) & ~nodes.faults_at(nodes.balances.z(readings) <= nodes.critical)
    if not confirmed.any():
        search.stop("each meter that fails is in a balance that passes", z[worst], critical, worst)
        return False
    read, relative = problem.weighed, np.zeros(len(z))
    adjustment = np.abs(readings - adjusted.values[problem.variable])
    relative[read] = adjustment[read] / np.maximum(np.abs(readings), problem.sigma)[read]
    meter = largest(relative, confirmed)
    search.accept(
        meter, z[meter], critical, "fails with all its balances, and is adjusted by the largest share"
    )
    search.sizes[meter] = adjusted.score[meter] / plain.information[meter]
    return True
