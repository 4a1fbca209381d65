"""The stuck-sensor test. A shut line's readings stand still too, so the balances must show that the plant moved."""

import numpy as np

from tallyflow._conditioning import FlatLine
from tallyflow._faults.change_points.evidence import Evidence
from tallyflow._studies.history.sharing import mean_of

_FAR_OFF = 16.0  # mean square of z
_MOVING = 3.0  # variance of z
_FEWEST_SPANS = 3


def is_stuck(stretch: FlatLine, evidence: Evidence) -> bool:
    meter, run = stretch
    spans = evidence.spans
    until = spans.ends[-1] if run.until is None else run.until
    is_within = (spans.starts >= run.since) & (spans.ends <= until)
    is_within &= evidence.information[:, meter] > 0
    if (count := np.count_nonzero(is_within)) < _FEWEST_SPANS:
        return False
    z = evidence.z(evidence.score)[is_within]
    squares = np.nan_to_num(mean_of(z**2))
    if squares[meter] < _FAR_OFF and z[:, meter].var() < _MOVING * (1 + 10 / count):
        return False
    # Another's fault shows here too, weakened by their correlation.
    information = evidence.information[is_within].sum(axis=0)
    coupling = evidence.coupling(meter)[is_within].sum(axis=0)
    shared = coupling**2 / np.maximum(information * information[meter], 1e-300)
    return not ((squares > 1.01 * squares[meter]) & (1.5 * shared * squares > squares[meter])).any()
