"""One update of a square-root Kalman filter that also knows what it does not know.

The scaled variables are  mean + noise @ e + flat @ f,  where e is standard normal and f is *flat*: it may be
anything. The start is all flat, so no prior is made up, and what stays flat is unobservable. Only orthogonal
factorisations are used, so exact readings and singular covariances need no special care.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from tallyflow._arrays import Floats, Ints
from tallyflow._solver.state_space.collocation import Transition
from tallyflow._solver.state_space.model import NEGLIGIBLE, Record, StateSpaceModel


class CovarianceFactor(NamedTuple):
    noise: Floats
    flat: Floats

    @classmethod
    def unknown(cls, count: int) -> "CovarianceFactor":
        return cls(np.zeros((count, 0)), np.eye(count))


@dataclass(frozen=True, eq=False)
class Update:
    """What a row's readings do, whatever their values.

    The rows of `gain`, `kept` and `left` are the step's variables, followed by the e and f of the row before.
    """

    step: Transition
    meters: Ints  # those that were read
    read: Ints  # the step's variable that each one reads
    carried: Ints  # the step's variables that go on to the next
    whiten: Floats  # from the innovations to independent standard normal ones
    gain: Floats
    kept: CovarianceFactor  # in the e and f that go on
    left: CovarianceFactor  # in those that no later reading can tell about

    @property
    def onward(self) -> CovarianceFactor:
        return CovarianceFactor(self.kept.noise[self.carried], self.kept.flat[self.carried])

    def predict(self, before: Floats, lost: Floats) -> Floats:
        """Without the step's offset. Like the next, for one data set or with a column for each."""
        return self.step.carry @ before + self.step.leak @ lost

    def innovations(self, predicted: Floats, readings: Floats) -> Floats:
        return readings[self.meters] - predicted[self.read]


def update(
    motion: StateSpaceModel, record: Record, row: int, step: Transition, before: CovarianceFactor
) -> Update:
    size, variable = len(step.offset), motion.problem.variable
    end = size - len(motion.scale)
    meters = np.flatnonzero(np.isfinite(record.readings[row]))
    read, carried = end + variable[meters], end + motion.carried
    noise, flat = _predicted(motion, record, row, step, before)

    sigma = record.sigma[row, meters] / motion.scale[variable[meters]]
    errors = sigma[:, None] * motion.correlation_root[meters]
    seen = np.hstack([noise[read], errors])
    noise = np.hstack([noise, np.zeros((len(noise), errors.shape[1]))])
    gain, spare = np.zeros((len(noise), len(meters))), np.eye(len(meters))
    if flat.size and len(meters):
        # As many innovations as there are flat directions in sight are spent on fixing those.
        left, singular, right = np.linalg.svd(flat[read])
        rank = np.count_nonzero(singular > NEGLIGIBLE)
        gain = (flat @ right[:rank].T / singular[:rank]) @ left[:, :rank].T
        noise, flat, spare = noise - gain @ seen, flat @ right[rank:].T, left[:, rank:].T
    whiten = np.zeros((0, len(meters)))
    if len(spare):
        q, r, order = linalg.qr((spare @ seen).T, pivoting=True, check_finite=False)
        pivots = np.abs(np.diagonal(r))
        rank = np.count_nonzero(pivots > NEGLIGIBLE + 1e-14 * pivots[0])
        whiten = np.linalg.solve(r[:rank, :rank].T, spare[order[:rank]])
        noise = noise @ q
        gain, noise = gain + noise[:, :rank] @ whiten, noise[:, rank:]

    noise = noise @ np.linalg.qr(noise[carried].T, mode="complete")[0]
    kept_flat, left_flat = _divided(flat, carried)
    kept, left_over = (
        CovarianceFactor(noise[:, : len(carried)], kept_flat),
        CovarianceFactor(noise[:, len(carried) :], left_flat),
    )
    return Update(step, meters, read, carried, whiten, gain, kept, left_over)


def _predicted(
    motion: StateSpaceModel, record: Record, row: int, step: Transition, before: CovarianceFactor
) -> CovarianceFactor:
    wander = record.wander[row] / motion.scale[motion.carried]
    moves = np.flatnonzero(wander)
    noise = [
        step.carry @ before.noise,
        step.ramp[:, moves] * wander[moves],
        step.bulge[:, moves] * wander[moves],
    ]
    flat = [step.carry @ before.flat, step.carry[:, record.free[row]], step.ramp[:, record.loose[row]]]
    earlier_noise, earlier_flat = before.noise.shape[1], before.flat.shape[1]
    return CovarianceFactor(
        _with_earlier(np.hstack(noise), 0, earlier_noise, earlier_noise + earlier_flat),
        _with_earlier(np.hstack(flat), earlier_noise, earlier_flat, earlier_noise + earlier_flat),
    )


def _with_earlier(matrix: Floats, first: int, count: int, added: int) -> Floats:
    """With `added` more rows, of which `count` from `first` on stand for the matrix's first columns."""
    rows = np.zeros((added, matrix.shape[1]))
    rows[first : first + count, :count] = np.eye(count)
    return np.vstack([matrix, rows])


def _divided(flat: Floats, carried: Ints) -> tuple[Floats, Floats]:
    """The flat directions that move the carried variables, and the others.

    One that dies away, as a stable plant forgets its start, is let shrink until it is negligible.
    """
    if not flat.shape[1]:
        return flat, flat
    flat = np.where(np.abs(flat) > 1e-3 * NEGLIGIBLE, flat, 0.0)  # or rounding would grow from row to row
    _, singular, right = np.linalg.svd(flat[carried])
    rank = np.count_nonzero(singular > NEGLIGIBLE)
    return flat @ right[:rank].T / np.maximum(singular[:rank], 1.0), flat @ right[rank:].T
