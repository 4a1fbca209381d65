"""The linear combination technique (Rollins, Cheng and Devanathan): failing balances are tested together."""

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._faults.identification.pseudonodes import Pseudonodes
from tallyflow._faults.relinearisation import by_linearisation

_MOST_NODES = 6


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Identified:
    search, nodes = Identification(case, plain, case.biases_and_leaks), Pseudonodes(case, plain)
    nodes.blame_uncleared(search, nodes.critical, nodes.z > nodes.critical, _MOST_NODES)
    search.put_back_insignificant(case.significance.critical_z(1))
    return search.result()
