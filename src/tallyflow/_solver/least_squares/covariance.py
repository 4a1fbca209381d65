"""The covariance of the estimates, as an operator: the whole matrix would not fit a large plant."""

from dataclasses import dataclass, replace

import numpy as np

from tallyflow._arrays import Floats, Ints, Sparse
from tallyflow._solver.least_squares.saddle import A
from tallyflow._solver.linalg import Factors


@dataclass(frozen=True, eq=False)
class EstimateCovariance:
    """The block P of the inverse of K (see `saddle`), plus terms E' C E of low rank. It holds arrays only."""

    factors: Factors
    variables: Ints  # those that move, then the unknown of each in K, and its size in the variable's unit
    unknowns: Ints
    scale: Floats
    terms: tuple[tuple[Floats, Floats | Sparse], ...] = ()

    def plus(self, covariance: Floats, effects: Floats | Sparse) -> "EstimateCovariance":
        """With uncertain sizes too, whose `effects` on the estimates are given one a row."""
        return replace(self, terms=(*self.terms, (covariance, effects)))

    def times(self, gradients: Floats) -> Floats:
        """The covariance of the estimates with linear functions of them, given one a column."""
        scale, right_side = self.scale[:, None], np.zeros((self.factors.size, gradients.shape[1]))
        right_side[self.unknowns] = scale * gradients[self.variables]
        product = np.zeros(gradients.shape)
        product[self.variables] = A * scale * self.factors.solve(right_side)[self.unknowns]
        for covariance, effects in self.terms:
            product += effects.T @ (covariance @ (effects @ gradients))
        return product
