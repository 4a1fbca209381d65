"""NT-MT (Mei, Su and Chu): the nodal test finds a balance, and a fit with equal weights its faulty meter."""

from functools import partial

import numpy as np

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.compensation import Compensation, solvable
from tallyflow._faults.ranking import largest
from tallyflow._faults.relinearisation import by_linearisation
from tallyflow._faults.screening.nodes import Nodes
from tallyflow._solver.problem import Unsolvable


def find(case: Case) -> Finding:
    return solvable(by_linearisation(case, _search))


def _search(case: Case, plain: Fit) -> Identified:
    try:
        return Compensation(case, plain, case.biases).repeat(partial(_compensate_one, Nodes(case, plain)))
    except Unsolvable:
        return Identified((), warnings=("The readings differ too much in size to be given equal weights.",))


def _compensate_one(nodes: Nodes, search: Compensation) -> bool:
    balances, imbalances = nodes.balances, np.abs(nodes.balances.imbalances(search.readings))
    z = imbalances / balances.sigma
    if not (z > nodes.critical).any():
        search.stop("every balance passes", z.max(initial=0.0), nodes.critical)
        return False
    equal = Fit.plain(search.plain.linearised.equally_weighted, search.readings)
    candidates = search.open & equal.testable
    # An estimate with equal weights can itself upset a balance, and then one blame would lead to the next.
    is_bad = candidates & (search.fit.z > search.case.critical_z(search.plain))
    failing = (z > nodes.critical) & (abs(nodes.signatures) @ is_bad > 0)
    if not failing.any():
        search.stop("no balance that fails has a meter left that fails", z.max(), nodes.critical)
        return False
    node = largest(imbalances / np.sqrt((balances.matrix**2).sum(axis=1)), failing)
    meter = largest(equal.z, candidates & nodes.faults_at(np.arange(len(z)) == node))
    earlier = search.fit.faults
    search.accept(meter, z[node], nodes.critical, "fits worst, with equal weights, in the worst balance")
    score = equal.score
    for each in (meter, *earlier):
        change = score[each] / equal.information[each]
        search.sizes[each] += change
        score = score - change * equal.linearised.response(each)[: len(score)]
    return True
