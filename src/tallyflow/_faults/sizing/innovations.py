"""A filter's innovations over a whole record, conditioned on a set of faults."""

from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.sizing.estimator import JointEstimator
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._solver.state_space.signatures import InnovationSignatures


class InnovationFit:
    """Least squares with these faults estimated together. Arrays on further faults are by profile, row and place."""

    def __init__(self, signatures: InnovationSignatures, faults: list[TimedFault]) -> None:
        self._signatures, self.faults, innovations = signatures, faults, signatures.innovations
        whitened = [signatures.signature(fault)[0] for fault in faults]
        members = np.reshape(whitened, (len(faults), len(innovations)))
        self._estimator = JointEstimator.of(members @ members.T)
        self.sizes = self._estimator.sizes(members @ innovations)
        # One step of refinement wins back the digits that the normal equations lose.
        self.sizes += self._estimator.sizes(members @ (innovations - self.sizes @ members))
        self.covariance = self._estimator.covariance
        self.statistic = float(np.sum((innovations - self.sizes @ members) ** 2))
        self.dof = len(innovations) - int(self._estimator.rank)

    @cached_property
    def _coupling(self) -> Floats:
        scores = [self._signatures.signature(fault)[1] for fault in self.faults]
        return np.array(scores).reshape(len(self.faults), self._signatures.score.size)

    @cached_property
    def information(self) -> Floats:
        """Of each further fault; 0 where it would go unnoticed."""
        information, terms = self._signatures.information
        left = self._estimator.information_left(information.ravel(), self._coupling, terms.ravel())
        return left.reshape(information.shape)

    @cached_property
    def further_size(self) -> Floats:
        score = self._signatures.score - (self.sizes @ self._coupling).reshape(self.information.shape)
        return np.asarray(score / np.where(self.information > 0, self.information, np.inf))

    @property
    def gain(self) -> Floats:
        """By how much a further fault would lower the statistic: its generalised likelihood ratio."""
        return self.further_size**2 * self.information
