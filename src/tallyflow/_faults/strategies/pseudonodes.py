"""The method of pseudonodes (Mah, Stanley and Downing): blame the meters that no passing balance clears."""

import numpy as np

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._faults.identification.pseudonodes import Pseudonodes
from tallyflow._faults.relinearisation import by_linearisation

_MOST_NODES = 4


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Identified:
    search, nodes = Identification(case, plain, case.biases), Pseudonodes(case, plain)
    # A meter is blamed only if all its tests fail, so the critical value is that of a single test.
    nodes.blame_uncleared(search, case.significance.critical_z(1), np.ones(len(nodes.z), bool), _MOST_NODES)
    return search.result()
