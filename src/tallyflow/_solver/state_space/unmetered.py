"""How fast the unmetered inputs wander, judged from what they do to the readings.

The wanders are those under which the readings are likeliest, with a flat prior that keeps them from 0. At that
point the squares of the estimated random changes add up to the number of them that the readings determine.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._solver.state_space.collocation import Transition
from tallyflow._solver.state_space.filter_pass import FilterPass
from tallyflow._solver.state_space.kalman import Update
from tallyflow._solver.state_space.model import Record, StateSpaceModel
from tallyflow._solver.state_space.signatures import PASSING, InnovationSignatures
from tallyflow._solver.state_space.wander import JUMP

_MOST_PASSES = 20
_SETTLED = 0.15  # the change of a variance's logarithm
_WIDEST = 1e8  # the variance of a usual step's change, in the variable's scale


class Unmetered:
    """Of the inputs that a record leaves free. One about whose changes the readings say nothing stays free."""

    def __init__(self, motion: StateSpaceModel, record: Record) -> None:
        self._motion, self._inputs = motion, np.flatnonzero(record.free.any(axis=0))
        # The first guess lets an input move by a few sigmas over the whole record.
        self._rate = np.full(len(self._inputs), 10 / record.steps.sum())
        self._jumps = np.zeros((len(record), len(self._inputs)))
        self._is_known: Mask = np.ones(len(self._inputs), dtype=bool)

    def filled(self, record: Record) -> Record:
        """With the wanders as now judged."""
        inputs, wander, free = self._inputs[self._is_known], record.wander.copy(), record.free.copy()
        scale = self._motion.scale[self._motion.carried[inputs]]
        wander[:, inputs], free[:, inputs] = (
            np.sqrt(self._variances(record))[:, self._is_known] * scale,
            False,
        )
        return replace(record, wander=wander, free=free)

    def usual(self, others: Floats) -> Floats:
        """The wanders by carried variable, with those of the unmetered inputs filled in; NaN where one is free."""
        usual, scale = others.copy(), self._motion.scale[self._motion.carried[self._inputs]]
        usual[self._inputs] = np.where(self._is_known, np.sqrt(self._rate) * scale, np.nan)
        return usual

    def judge(self, record: Record, steps: Sequence[Transition], start: Floats) -> None:
        if not len(self._inputs):
            return
        self._is_known[:], self._jumps[:] = True, 0.0
        for _ in range(_MOST_PASSES):
            shocks = InnovationSignatures(
                FilterPass.along(self._motion, self.filled(record), steps, start), self._pushes
            )
            score, information = (
                part[PASSING].reshape(len(record), 2, -1) for part in (shocks.score, shocks.information[0])
            )
            usual = (self._variances(record) * (self._jumps == 0))[:, None]
            determined = np.sum(usual * information, axis=(0, 1))
            is_seen = determined > 1e-9
            ratio = np.divide(
                np.sum(usual * score**2, axis=(0, 1)) + 1,
                determined,
                out=np.ones(len(is_seen)),
                where=is_seen,
            )
            before, self._rate = self._rate, np.minimum(self._rate * ratio, _WIDEST / np.median(record.steps))
            if np.abs(np.log(self._rate / before)).max() < _SETTLED and not self._found_jumps(
                score[:, 0], information[:, 0]
            ):
                break
        self._is_known = determined > 0.5

    def _variances(self, record: Record) -> Floats:
        return np.outer(record.steps, self._rate) + self._jumps

    def _pushes(self, each: Update) -> tuple[Floats, Floats]:
        pushes = np.hstack([each.step.ramp[:, self._inputs], each.step.bulge[:, self._inputs]])
        return pushes, np.zeros((self._motion.problem.meter_count, pushes.shape[1]))

    def _found_jumps(self, score: Floats, information: Floats) -> bool:
        """Where the readings call for a far larger change than usual, allow one of that size."""
        is_jump = (information > 0) & (score**2 > JUMP**2 * information)
        self._jumps[is_jump] += (score[is_jump] / information[is_jump]) ** 2
        return bool(is_jump.any())
