"""The sizes of a set of biases and leaks, estimated together, and what that leaves of the evidence.

A snapshot, a history and a dynamic run all supply the faults' *scores* d, and their *information* J, which is the
covariance of the scores (see `saddle`). With a *root* R of the set, such that R' J R = I,

    sizes = R R' d,    their covariance = R R',    the fall in the sum of squares = |R' d|^2.

Let e hold what each member, at size 1, adds to some other quantity. If that is an estimate, its variance rises by
|R' e|^2. If it is the score of a further fault, that fault's information falls by |R' e|^2.

Inverting J fails because sets are often singular: biases on two meters in series are one fault to the balances. So the
members are eliminated in order (Cholesky's method), and one that depends on those before it is passed over.

Every array may have leading batch axes, for many sets at once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from tallyflow._arrays import Floats, Ints, Mask

# What is left of a fault's information is a difference, which is exactly 0 for a dependent fault. Computed, it is
# rounding: about 1e-16 of the terms, times the condition of the solve that gave them. For an independent fault it can
# be as little as the squared ratio of the smallest sigma to the largest. This share leaves seven digits to the first,
# and lets sigmas span four decades.
DEPENDENT = 1e-9


def is_independent(left: Any, whole: Any) -> Any:
    """The one rule for dependence: whether the information `left` is more than rounding of the `whole` that it was."""
    return left > DEPENDENT * whole


@dataclass(frozen=True, eq=False)
class JointEstimator:
    """The least-squares estimator of a set's sizes. A member that depends on those before it is given size 0."""

    root: Floats  # upper triangular, with a column of zeros for each dependent member
    null_space: Floats | None = None  # in such a member's column: the sizes, its own 1, that nothing notices

    @classmethod
    def of(cls, information: Floats) -> "JointEstimator":
        if information.ndim == 2 and (root := _regular_root(information)) is not None:
            return cls(root)
        identity = np.broadcast_to(np.eye(information.shape[-1]), information.shape)
        combinations, scale = _eliminated(information, identity)
        return cls(combinations.mT * scale[..., None, :], combinations.mT * (scale == 0)[..., None, :])

    @classmethod
    def regularised(cls, information: Floats) -> "JointEstimator":
        """For a set whose order means nothing: dependent members share their size, and have a vast variance.

        Each size gets a prior that is worth just the share of its information that counts as rounding.
        """
        return cls.of(information * (1 + DEPENDENT * np.eye(information.shape[-1])))

    @classmethod
    def of_one(cls, information: float) -> "JointEstimator":
        return cls(np.array([[information**-0.5]]))

    def followed_by(self, further: "JointEstimator", absorbed: Floats) -> "JointEstimator":
        """With more members, whose estimator `further` is made from the information that this set leaves them.

        `absorbed` has a column for each of them: the sizes that this set would take on if it were there unnoticed.
        """
        count, added = absorbed.shape[-2:]
        root = np.zeros((*absorbed.shape[:-2], count + added, count + added))
        root[..., :count, :count], root[..., count:, count:] = self.root, further.root
        root[..., :count, count:] = -absorbed @ further.root
        return JointEstimator(root)

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.mT

    @property
    def rank(self) -> Ints:
        """How many degrees of freedom the set takes."""
        return np.asarray(np.count_nonzero(self.root.diagonal(0, -2, -1), axis=-1))

    def sizes(self, score: Floats) -> Floats:
        if self.root.ndim == 2:
            return score @ self.root @ self.root.T
        return np.asarray(np.einsum("...ij,...j", self.root, np.einsum("...ij,...i", self.root, score)))

    def variance_through(self, responses: Floats) -> Floats:
        """|R' e|^2 for each column e of `responses`, which has a row for each member."""
        if self.root.shape == (1, 1):  # a serial search adds thousands of single faults
            return np.asarray((self.root[0, 0] * responses[..., 0, :]) ** 2)
        return _column_squares(self.root.mT @ responses)

    def unnoticed_through(self, responses: Floats, scale: Floats) -> Floats:
        """As above, with each dependent member at the size `scale`, offset by those that it depends on.

        No balance notices that, so an estimate that it moves is not observable.
        """
        if self.null_space is None or not self.null_space.any():
            return np.zeros(responses.shape[:-2] + responses.shape[-1:])
        return _column_squares((self.null_space * scale[..., None, :]).mT @ responses)

    def information_left(self, information: Floats, coupling: Floats, whole: Floats | None = None) -> Floats:
        """Of further faults; 0 for one that depends on the set. `coupling` is by member and further fault.

        If `information` is itself what is left of a larger figure, that is `whole`.
        """
        left = information - self.variance_through(coupling)
        left *= is_independent(left, information if whole is None else whole)
        return np.abs(left, out=left)  # no negative zeros


def gains(information: Floats, score: Floats) -> tuple[Floats, Mask]:
    """What each set takes off the sum of squares, and whether its members are independent. It forms no root."""
    left, scale = _eliminated(information, score[..., None])
    return np.sum((left[..., 0] * scale) ** 2, axis=-1), np.asarray((scale > 0).all(axis=-1))


def next_whitened_row(response: Floats, member: Ints, earlier: list[Floats]) -> Floats:
    """The next row of R' e, as many sets each take one more member, which must be independent.

    `response` is that member's row of e, by set. Its first columns are its row of J, in which it is `member`.
    """
    sets = np.arange(len(member))
    for row in earlier:
        response = response - row * row[sets, member, None]
    return np.asarray(response / np.sqrt(response[sets, member, None]))


def _eliminated(information: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Each row of `sides` less what the members before it explain, and 1 / sqrt(pivot), or 0 if it is dependent."""
    # With the batch axes last, each step is a few long vector operations, however small the sets are.
    matrix, sides = (np.moveaxis(each, (-2, -1), (0, 1)) for each in (information, sides))
    matrix, sides, inverse = np.ascontiguousarray(matrix), sides.copy(), np.zeros(matrix.shape[1:])
    for member in range(len(matrix)):
        is_kept = is_independent(matrix[0, 0], np.abs(information[..., member, member]))
        inverse[member] = 1 / np.where(is_kept, matrix[0, 0], np.inf)
        slopes = (matrix[0, 1:] * inverse[member])[:, None]
        explained = slopes * matrix[0, 1:]
        matrix = np.subtract(matrix[1:, 1:], explained, out=explained)
        sides[member + 1 :] -= slopes * sides[member]
    return np.moveaxis(sides, (0, 1), (-2, -1)), np.moveaxis(np.sqrt(inverse), 0, -1)


def _regular_root(information: Floats) -> Floats | None:
    """The same elimination by LAPACK, which is quicker for one set but cannot pass over a member."""
    if not len(information):
        return information
    factor, failed = lapack.dpotrf(information)
    if failed or not is_independent(factor.diagonal() ** 2, information.diagonal()).all():
        return None
    return np.asarray(lapack.dtrtri(factor)[0])


def _column_squares(matrix: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...ij->...j", matrix, matrix))
