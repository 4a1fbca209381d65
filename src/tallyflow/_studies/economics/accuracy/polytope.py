"""How far biases in a few meters can move an estimate while every test statistic stays under its limit.

Biases are scaled so that a lone one of size 1 just reaches the limit. They then go undetected inside the polytope
|coupling' biases| <= 1, where `coupling` holds the correlations of the statistics.
"""

from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.sizing import DEPENDENT
from tallyflow._solver import Unsolvable

_BLOCK = 1_000_000  # entries
_TOLERANCE = 1e-9
_UNMOVED = 1e-7  # a move this small, beside the effects that cancel to give it, is rounding
_FIRST_BATCH = 4
_MOST_PIVOTS = 1000


@dataclass(eq=False)
class WorstCases:
    """By variable: the worst case found so far. Where it is unbounded, the biases give only proportions."""

    size: Floats
    meters: list[Ints]
    biases: list[Floats]

    def note(self, variable: int, size: float, meters: Ints, biases: Floats) -> None:
        if size > self.size[variable] * (1 + _TOLERANCE):
            is_idle = np.abs(biases) < _UNMOVED * np.abs(biases).max()
            self.size[variable] = size
            self.meters[variable], self.biases[variable] = meters[~is_idle], biases[~is_idle]


@dataclass(frozen=True, eq=False)
class MeterPool:
    """The meters among which biases are placed."""

    meters: Ints
    coupling: Floats  # with each meter that is tested
    own: Ints  # each meter's own column in `coupling`

    def search(self, count: int, variables: Ints, effects: Floats, worst: WorstCases) -> None:
        """Try every set of `count` meters. `effects` has a row for each variable, by meter of the pool."""
        every = chain.from_iterable(combinations(range(len(self.meters)), count))
        sets = np.fromiter(every, dtype=np.int64).reshape(-1, count)
        for part in np.array_split(sets, 1 + sets.size * count // _BLOCK):
            among = self.coupling[part[:, :, None], self.own[part][:, None, :]]
            strengths = np.linalg.eigvalsh(among)
            is_free, is_circuit = strengths[:, 0] > DEPENDENT, strengths[:, 1] > DEPENDENT
            is_circuit &= ~is_free
            circuits, unseen = part[is_circuit], np.linalg.eigh(among[is_circuit])[1][:, :, 0]
            free, inverse = part[is_free], np.asarray(np.linalg.inv(among[is_free]), dtype=float)
            for variable, effect in zip(variables.tolist(), effects, strict=True):
                if np.isfinite(worst.size[variable]):
                    self._note_unbounded(variable, effect, circuits, unseen, worst)
                if np.isfinite(worst.size[variable]):
                    self._note_largest(variable, effect, free, inverse, worst)

    def _note_unbounded(
        self, variable: int, effect: Floats, sets: Ints, unseen: Floats, worst: WorstCases
    ) -> None:
        """Biases in the proportions `unseen` change no statistic at all."""
        moves = np.sum(effect[sets] * unseen, axis=1)
        rounding = _UNMOVED * np.abs(effect[sets]).sum(axis=1) + _TOLERANCE * worst.size[variable]
        moved = np.abs(moves) > rounding
        if moved.any():
            best = np.argmax(np.abs(moves) * moved)
            worst.note(variable, np.inf, self.meters[sets[best]], unseen[best] * np.sign(moves[best]))

    def _note_largest(
        self, variable: int, effect: Floats, sets: Ints, inverse: Floats, worst: WorstCases
    ) -> None:
        """The set's own tests bound its worst case, so few sets need all the tests to be considered."""
        bound = np.abs(np.einsum("sij,sj->si", inverse, effect[sets])).sum(axis=1)
        waiting = np.flatnonzero(bound > worst.size[variable] * (1 + _TOLERANCE))
        waiting, batch = waiting[np.argsort(-bound[waiting], kind="stable")], _FIRST_BATCH
        while len(waiting):
            chosen = sets[waiting[:batch]]
            biases = farthest(self.coupling[chosen], self.own[chosen], effect[chosen], worst.size[variable])
            sizes = np.sum(biases * effect[chosen], axis=1)
            best = np.argmax(sizes >= sizes.max() * (1 - _TOLERANCE))
            worst.note(variable, sizes[best], self.meters[chosen[best]], biases[best])
            waiting = waiting[batch:][bound[waiting[batch:]] > worst.size[variable] * (1 + _TOLERANCE)]
            batch = min(4 * batch, 1 + _BLOCK // (sets.shape[1] * self.coupling.shape[1]))


def farthest(coupling: Floats, own: Ints, effects: Floats, to_beat: float) -> Floats:
    """For each set, the biases in its polytope with the largest effect; zeros if that cannot beat `to_beat`.

    This is the dual simplex method on many tiny programs at once, for a library call costs milliseconds each. It
    starts at the best corner of the set's own tests, and takes in the most violated test until none is.
    """
    count, size = effects.shape
    found, sets = np.zeros((count, size)), np.arange(count)
    # A nudge keeps the pivots from going round in circles where an effect is 0.
    nudge = 1e-11 * np.sqrt(np.arange(2, size + 2)) * np.abs(effects).max(axis=1, keepdims=True)
    aim = (effects + nudge)[:, :, None]
    faces = np.take_along_axis(coupling, own[:, None, :], axis=2)
    faces = faces * np.where(np.linalg.solve(faces, aim) < 0, -1.0, 1.0).transpose(0, 2, 1)
    for _ in range(_MOST_PIVOTS):
        inverse, rows = np.linalg.inv(faces), np.arange(len(sets))
        corner = inverse.sum(axis=1)
        statistics = np.einsum("si,sij->sj", corner, coupling)
        violated = np.argmax(np.abs(statistics), axis=1)
        excess = statistics[rows, violated]
        is_inside = np.abs(excess) <= 1 + _TOLERANCE * (1 + np.abs(corner).max(axis=1) * 1e-3)
        found[sets[is_inside]] = corner[is_inside]
        going = ~is_inside & (np.sum(corner * effects[sets], axis=1) > to_beat)
        if not going.any():
            return found
        entering = (coupling[rows, :, violated] * np.sign(excess)[:, None])[going]
        sets, coupling, faces, inverse = sets[going], coupling[going], faces[going], inverse[going]
        weights, step = (inverse @ aim[sets])[:, :, 0], (inverse @ entering[:, :, None])[:, :, 0]
        is_limiting = step > _TOLERANCE
        room = np.divide(np.maximum(weights, 0), step, out=np.full(step.shape, np.inf), where=is_limiting)
        faces[np.arange(len(sets)), :, np.argmin(room, axis=1)] = entering
    raise Unsolvable("ill-conditioned")
