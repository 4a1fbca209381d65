"""The method of pseudonodes (Mah, Stanley and Downing): blame the meters that no passing balance clears."""

import numpy as np

from tallyflow._faults.case import Case, Finding, Identified, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Identification
from tallyflow._faults.screening.nodes import Nodes

_MOST_NODES = 4


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Identified:
    identification, nodes = Identification(case, plain, case.biases), Nodes(case, plain)
    # A meter is blamed only if all its tests fail, so the limit is that of a single test.
    nodes.blame_uncleared(
        identification, case.significance.critical_z(1), np.ones(len(nodes.z), bool), _MOST_NODES
    )
    return identification.blame()
