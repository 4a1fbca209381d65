"""The linear combination technique (Rollins, Cheng and Devanathan): failing balances are tested together."""

from tallyflow._faults.case import Blame, Case, Finding, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Inquiry
from tallyflow._faults.screening.nodes import Nodes

_MOST_NODES = 6


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Blame:
    inquiry, nodes = Inquiry(case, plain, case.biases_and_leaks), Nodes(case, plain)
    nodes.blame_uncleared(inquiry, nodes.limit, nodes.z > nodes.limit, _MOST_NODES)
    inquiry.put_back_insignificant(case.significance.z_limit(1))
    return inquiry.blame()
