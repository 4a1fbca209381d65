"""The linear combination technique (Rollins, Cheng and Devanathan): failing balances are tested together."""

from tallyflow._faults.case import Case, Finding, Identified, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Identification
from tallyflow._faults.screening.nodes import Nodes

_MOST_NODES = 6


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Identified:
    identification, nodes = Identification(case, plain, case.biases_and_leaks), Nodes(case, plain)
    nodes.blame_uncleared(identification, nodes.limit, nodes.z > nodes.limit, _MOST_NODES)
    identification.put_back_insignificant(case.significance.critical_z(1))
    return identification.blame()
