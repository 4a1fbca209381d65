"""A filter's innovations over a whole record, conditioned on a set of faults."""

from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.conditioning.fit import DEPENDENT
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._solver.state_space.signatures import InnovationSignatures


class InnovationFit:
    """Least squares with these faults estimated together. `score` and `information` are of a further one."""

    def __init__(self, shocks: InnovationSignatures, faults: list[TimedFault]) -> None:
        self.shocks, self.faults = shocks, faults
        signatures = np.array([shocks.signature(fault)[0] for fault in faults])
        q, r = np.linalg.qr(signatures.reshape(len(faults), len(shocks.innovations)).T)
        self._root, self._explained = np.linalg.inv(r), q.T @ shocks.innovations
        self.sizes, self.covariance = self._root @ self._explained, self._root @ self._root.T
        self.statistic = float(np.sum((shocks.innovations - q @ self._explained) ** 2))
        self.dof = len(shocks.innovations) - len(faults)

    @cached_property
    def _overlaps(self) -> Floats:
        scores = np.array([self.shocks.signature(fault)[1] for fault in self.faults])
        return np.tensordot(self._root.T, scores.reshape(len(self.faults), *self.shocks.score.shape), 1)

    @cached_property
    def information(self) -> Floats:
        left = self.shocks.information - np.sum(self._overlaps**2, axis=0)
        return np.where(left > 1e3 * DEPENDENT * self.shocks.information, left, 0.0)

    @cached_property
    def further_size(self) -> Floats:
        score = self.shocks.score - np.tensordot(self._explained, self._overlaps, 1)
        return np.asarray(score / np.where(self.information > 0, self.information, np.inf))

    @property
    def gain(self) -> Floats:
        """By how much a further fault would lower the statistic: its generalised likelihood ratio."""
        return self.further_size**2 * self.information
