"""A filter's innovations over a whole record, conditioned on a set of faults."""

from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.sizing.estimator import JointEstimator
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._solver.state_space.signatures import UNNOTICED, InnovationSignatures


class InnovationFit:
    """Least squares with these faults estimated together. Arrays on further faults are by profile, row and place."""

    def __init__(self, signatures: InnovationSignatures, faults: list[TimedFault]) -> None:
        self.signatures, self.faults, innovations = signatures, faults, signatures.innovations
        whitened = [signatures.signature(fault)[0] for fault in faults]
        self._members = members = np.reshape(whitened, (len(faults), len(innovations)))
        self._estimator = JointEstimator.of(members @ members.T)
        self.sizes = self._estimator.sizes(members @ innovations)
        # One step of refinement wins back the digits that the normal equations lose.
        self.sizes += self._estimator.sizes(members @ (innovations - self.sizes @ members))
        self.covariance = self._estimator.covariance
        self.residuals = innovations - self.sizes @ members
        self.statistic = float(np.sum(self.residuals**2))
        self.dof = len(innovations) - int(self._estimator.rank)

    @cached_property
    def _coupling(self) -> Floats:
        scores = [self.signatures.signature(fault)[1] for fault in self.faults]
        return np.array(scores).reshape(len(self.faults), self.signatures.score.size)

    @cached_property
    def information(self) -> Floats:
        """Of each further fault; 0 where it would go unnoticed."""
        information, terms = self.signatures.information
        left = self._estimator.information_left(information.ravel(), self._coupling, terms.ravel())
        return left.reshape(information.shape)

    @cached_property
    def further_size(self) -> Floats:
        score = self.signatures.score - (self.sizes @ self._coupling).reshape(self.information.shape)
        return np.asarray(score / np.where(self.information > 0, self.information, np.inf))

    @property
    def gain(self) -> Floats:
        """By how much a further fault would lower the statistic: its generalised likelihood ratio."""
        return self.further_size**2 * self.information

    def further(self, place: int, profiles: Floats) -> tuple[Floats, Floats]:
        """The size and the gain of a further fault of each of these profiles, which are by row and fault."""
        whitened = self.signatures.whitened(place, profiles)
        information = self._estimator.information_left(np.sum(whitened**2, axis=0), self._members @ whitened)
        information[information < UNNOTICED] = np.inf
        score = self.residuals @ whitened
        return score / information, score**2 / information

    def by_row(self) -> tuple[Floats, Ints]:
        """Each row's chi-square statistic, and its degrees of freedom."""
        row_of, rows = self.signatures.row_of, len(self.signatures.kalman.record)
        return np.bincount(row_of, self.residuals**2, rows).astype(float), np.bincount(row_of, minlength=rows)

    @cached_property
    def imbalances(self) -> Floats:
        """By row and place: the residual in the direction of a fault there. White and standard, if all is well."""
        directions, row_of = self.signatures.directions, self.signatures.row_of
        along, squares = np.zeros((2, *self.signatures.score.shape[1:]))
        np.add.at(along, row_of, directions * self.residuals[:, None])
        np.add.at(squares, row_of, directions**2)
        return np.asarray(along / np.sqrt(np.where(squares > UNNOTICED, squares, np.nan)))
