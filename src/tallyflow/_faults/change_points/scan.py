"""The scan for the change points of the profile that fits best. Running sums give each gain in constant time."""

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.change_points.evidence import Evidence
from tallyflow._faults.change_points.profiles import PLATEAU, RAMP, STEP, FaultProfile, cost_of, form_of

LEAST_KEPT = 0.02  # of a profile's information: what others would take over is known no better than this

_NEARLY_CONSTANT = 1e-6  # a waveform this close to the calibration offset's cannot be told from it
_ROUNDING = 1e-13  # of a running sum
_STEADY_LOAD = 0.05  # the range of a load that no fault can be seen to follow
_GRID = 12  # parts of the period, at whose ends the edges are tried first
_IN_ORDER = np.fromfunction(
    lambda start, full, stop: (start <= full) & (full <= stop) & (start < stop), (_GRID + 4,) * 3
)
_AHEAD = np.unique(np.geomspace(1, 1000, 50).astype(int))
_STRIDES = np.concatenate([-_AHEAD[::-1], [0], _AHEAD])
# Which of `start`, `full` and `stop` move together.
_MOVES = {STEP: [[1, 1, 0], [0, 0, 1]], RAMP: [[1, 0, 0], [0, 1, 1]], PLATEAU: np.eye(3, dtype=int).tolist()}
_SHIFTS = {form: [np.outer(move, _STRIDES) for move in moves] for form, moves in _MOVES.items()}
_MOST_ROUNDS = 12


class BestSteps(NamedTuple):
    """By place: the step that gains most."""

    gain: Floats
    start: Ints
    stop: Ints


def best_steps(evidence: Evidence, residual: Floats, places: Ints, smallest: float) -> BestSteps:
    """Among steps of at least `smallest` sigmas, over lengths that grow by a factor of about 1.4."""
    count, information = len(evidence), evidence.information[:, places]
    scores, weights = cumulative(residual[:, places]), cumulative(information)
    least = smallest * (information * evidence.sigma[:, places]).sum(axis=0) / weights[-1]
    best = BestSteps(np.zeros(len(places)), *np.zeros((2, len(places)), dtype=np.int64))
    every = np.arange(len(places))
    for length in np.unique(np.geomspace(1, count, 2 * count.bit_length()).astype(int))[:-1].tolist():
        starts = np.append(np.arange(0, count - length, max(length // 6, 1)), count - length)
        score, weight = scores[starts + length] - scores[starts], weights[starts + length] - weights[starts]
        size = score / _distinguishable(weight * (1 - weight / weights[-1]), weight, weights[-1])
        gain = size * score * (np.abs(size) >= least)
        at = gain.argmax(axis=0)
        is_better = gain[at, every] > best.gain
        best.gain[is_better], best.start[is_better] = gain[at, every][is_better], starts[at][is_better]
        best.stop[is_better] = starts[at][is_better] + length
    return best


def best_profiles(
    evidence: Evidence, scores: Floats, overlap: Floats, near: FaultProfile, variance: float
) -> list[FaultProfile]:
    """For one place's scores: the best profile of a fixed size, and the best that follows the load."""
    can_follow = np.ptp(evidence.load[:, near.place]) > _STEADY_LOAD
    return [
        _Fitter(evidence, scores, overlap, near._replace(is_proportional=is_proportional), variance).best()
        for is_proportional in ((False, True) if can_follow else (False,))
    ]


class _Fitter:
    """The offset and the other profiles are refitted. `edges` has the rows start, full and stop."""

    def __init__(
        self, evidence: Evidence, scores: Floats, overlap: Floats, near: FaultProfile, variance: float
    ) -> None:
        self._near, self._variance, self._count = near, variance, len(evidence)
        spans, information = evidence.spans, evidence.information[:, near.place]
        first, length = spans.starts[0], spans.ends[-1] - spans.starts[0]
        self._starts, self._ends = (spans.starts - first) / length, (spans.ends - first) / length
        time, offset = (self._starts + self._ends) / 2, evidence.sigma[:, near.place]
        load = evidence.load[:, near.place] if near.is_proportional else np.ones(len(time))
        of_offset = information * offset / np.sqrt(information @ offset**2)
        scores = scores - information * offset * (scores @ offset) / (information @ offset**2)
        terms = np.vstack([information * load, scores, of_offset, overlap]) * load
        # The terms, the terms times the time, and the first of them times its square.
        self._sums = np.zeros((2 * len(terms) + 1, len(time) + 1))
        np.cumsum(np.vstack([terms, terms * time, terms[0] * time**2]), axis=1, out=self._sums[:, 1:])

    def best(self) -> FaultProfile:
        near = self._near
        marks = np.array(sorted({*(self._count * np.arange(_GRID + 1) // _GRID).tolist(), *near[1:4]}))
        edges = marks[np.array(np.nonzero(_IN_ORDER[: len(marks), : len(marks), : len(marks)]))]
        forms, merits = form_of(*edges), self._merits(edges)
        present = [form for form in _SHIFTS if (forms == form).any()]
        firsts = {form: edges[:, np.argmax(np.where(forms == form, merits, -np.inf))] for form in present}
        _, (start, full, stop) = max(
            (self._climbed(first, form) for form, first in firsts.items()), key=lambda each: each[0]
        )
        return near._replace(start=start, full=full, stop=stop)

    def _climbed(self, best: Ints, form: int) -> tuple[float, list[int]]:
        """Make one move at a time, by near and far strides, until none gains."""
        shifts, idle = _SHIFTS[form], 0
        for shift in islice(cycle(shifts), _MOST_ROUNDS * len(shifts)):
            start, full, stop = edges = np.minimum(np.maximum(best[:, None] + shift, 0), self._count)
            edges = edges[:, (start <= full) & (full <= stop) & (start < stop)]
            merits = self._merits(edges)
            before, best = best, edges[:, merits.argmax()]
            idle = idle + 1 if best.tolist() == before.tolist() else 0
            if idle == len(shifts):
                break
        return float(merits.max()), best.tolist()

    def _merits(self, edges: Ints) -> Floats:
        (start, full, stop), count = edges, len(self._sums) // 2
        at_start, at_full, at_stop = self._sums.take(edges, axis=1).swapaxes(0, 1)
        sums = at_stop[:count] - at_full[:count]
        form = STEP
        if (is_rising := full > start).any():
            form, origin, rise = form_of(*edges), self._starts[start], at_full - at_start
            slope = is_rising / np.where(is_rising, self._ends[full - 1] - origin, 1.0)
            timed = rise[count:-1] - origin * rise[:count]
            timed[0] = slope * (rise[-1] - origin * (rise[count] + timed[0]))  # the information is quadratic
            sums += slope * timed
        squares = sums[1:] ** 2
        weight = _distinguishable(sums[0] - squares[1], sums[0], self._sums[0, -1])
        gain = squares[0] / np.maximum(weight - squares[2:].sum(axis=0), LEAST_KEPT * weight)
        return np.asarray(gain - self._variance * cost_of(form, start, stop, self._count))


def _distinguishable(left: Floats, own: Floats, total: Floats) -> Floats:
    """What the offset leaves of a profile's own information; infinite, so that nothing is gained, if next to none."""
    return np.where(left > _NEARLY_CONSTANT * own + _ROUNDING * total, left, np.inf)


def cumulative(values: Floats) -> Floats:
    return np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
