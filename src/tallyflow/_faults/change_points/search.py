"""The changes in time that the evidence proves: add the best, refit the others, and drop what is not proven.

A fault that is not yet fitted looks like slow noise, and can hide the one being tested. So the search goes
on for a few shapes beyond the last that it could prove.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tallyflow._arrays import Floats
from tallyflow._faults.change_points.explanation import Baseline, ProfileFit
from tallyflow._faults.change_points.fitting import LEAST_KEPT, best_shapes, best_steps
from tallyflow._faults.change_points.jumps import with_jumps
from tallyflow._faults.change_points.noise import chance_of, noise_at, trials
from tallyflow._faults.change_points.profiles import FaultProfile
from tallyflow._faults.change_points.variance_inflation import wild_shapes

SMALLEST = 0.5  # sigmas: a smaller change is within what any meter and any model may do
MOST_SHAPES = 60

_SMALLEST_THROUGHOUT = 2.0  # sigmas: an offset that follows the load, or fails to, is still an offset
_LOOKAHEAD, _MOST_UNPROVEN = 3, 8
_PROGRESS = 10.0  # variances: a smaller gain is the old shapes settling
_PROVEN = 40.0  # variances: about what a shape must gain to be proven
_GLARING, _GLARING_SPANS = 4.0, 6  # z squared in each of so many spans
_RIVALS, _CONTENDING = 3, 0.7  # places tried, and the share of the best gain that they must have
_SIZE = 3.0  # variances, for each factor e in the size
_LEAK = 3.0  # variances that a leak must gain over a bias
_COUPLED, _ENTANGLED = 0.05, 0.25  # correlations of two sizes
_MOST_SIMPLIFIED = 12


@dataclass(frozen=True)
class ChangePointSearch:
    baseline: Baseline
    alpha: float
    is_sigma_stated: bool

    def run(self) -> ProfileFit:
        wild = ProfileFit(self.baseline, tuple(wild_shapes(self.baseline)))
        current, misses, glaring = with_jumps(self._refitted_all(wild, range(len(wild.shapes)))), 0, 0
        proven = self.pruned(self._refitted_all(current, range(len(current.shapes))))
        for tried in range(2 * MOST_SHAPES):
            is_over = misses == _LOOKAHEAD or len(current.shapes) >= MOST_SHAPES
            # A meter that fails again and again hides each fault until nearly all of them are fitted.
            is_over = is_over or tried - glaring > 1.5 * len(proven.shapes) + _MOST_UNPROVEN
            if is_over or (extended := self._extended(current)) is None:
                break
            current = self.polished(extended)
            pruned = self.pruned(current)
            if pruned.gain > proven.gain + _PROGRESS * self.baseline.prior:
                proven, current, misses = pruned, pruned, 0
            elif self._is_glaring(current):
                glaring += 1
            else:
                misses += 1
        return self._simplified(proven)

    def with_steady(self, changes: ProfileFit, steady: list[FaultProfile]) -> ProfileFit:
        """Until these were known, they weighed as offsets on the choice of which end of a step is the fault."""
        new = [shape for shape in steady if shape not in changes.shapes]
        if not new:
            return changes
        return self._refitted_all(changes.with_shapes((*changes.shapes, *new)), range(len(changes.shapes)))

    def pruned(self, explanation: ProfileFit) -> ProfileFit:
        while explanation.shapes:
            chances = [self._chance(explanation, at) for at in range(len(explanation.shapes))]
            if max(chances) <= self.alpha:
                break
            doubtful = np.flatnonzero(np.array(chances) > self.alpha)
            weakest = int(doubtful[np.argmin(explanation.own_gains[doubtful])])
            explanation = explanation.replacing(weakest)
            if len(doubtful) == 1 and explanation.shapes:
                explanation = self._refitted_all(explanation, range(len(explanation.shapes)))
        return explanation

    def polished(self, explanation: ProfileFit) -> ProfileFit:
        """With the last shape, and those that it bears on, each at its best place and times."""
        coupled = _coupled(explanation, -1, _COUPLED)
        last = explanation.shapes[-1]
        for _ in range(3 if len(coupled) > 1 or last.full > last.start else 0):
            before, explanation = explanation, self._refitted_all(explanation, coupled)
            if explanation is before:
                break
        return explanation

    def _simplified(self, explanation: ProfileFit) -> ProfileFit:
        """Several wrong shapes can prop each other up. Try without each, and let the others make up for it."""
        if not 2 <= len(explanation.shapes) <= _MOST_SIMPLIFIED:
            return explanation
        variance = float(
            np.median([noise_at(explanation, shape.place).long_run for shape in explanation.shapes])
        )
        for at in np.argsort(explanation.own_gains).tolist():
            others = [each - (each > at) for each in _coupled(explanation, at, _ENTANGLED) if each != at]
            fewer = explanation.replacing(at)
            for _ in range(2):
                fewer = self._refitted_all(fewer, others)
            if explanation.gain - fewer.gain < _PROVEN * variance and others:
                return self._simplified(self.pruned(fewer))
        return explanation

    def _refitted_all(self, explanation: ProfileFit, positions: Sequence[int]) -> ProfileFit:
        for at in positions:
            shape, rest = explanation.shapes[at], explanation.replacing(at)
            # Faults not yet fitted swell the noise, and must not make a shape's edges cost more than it gains.
            variance = min(
                noise_at(explanation, shape.place).long_run, explanation.own_gains[at] / _PROVEN / 4
            )
            variance = max(variance, self.baseline.evidence.jitter[shape.place])
            places = dict.fromkeys([shape.place, *self._rivals(rest, explanation.courses[at])])
            tried = [
                each for place in places for each in self._fitted(rest, shape._replace(place=place), variance)
            ]
            options = [explanation, *(explanation.replacing(at, each) for each in tried if each != shape)]
            explanation = self._best(options, at, variance)
        return explanation

    def _rivals(self, explanation: ProfileFit, course: Floats) -> list[int]:
        """The places at which a further fault with this course would gain most."""
        places = self.baseline.places
        information, residual = self.baseline.evidence.information[:, places], explanation.residual[:, places]
        total, shared = information.sum(axis=0), course @ information
        score = course @ residual - shared * residual.sum(axis=0) / total
        weight = np.maximum(course**2 @ information - shared**2 / total, 1e-6 * total)
        gains = score**2 / np.maximum(weight - explanation.taken_over(course)[places], LEAST_KEPT * weight)
        best = np.argsort(-gains, kind="stable")[:_RIVALS]
        return list(places[best[gains[best] >= _CONTENDING * gains.max()]].tolist())

    def _extended(self, explanation: ProfileFit) -> ProfileFit | None:
        evidence, places = self.baseline.evidence, self.baseline.places
        if not len(places) or len(evidence) < 3:
            return None
        steps = best_steps(evidence, explanation.residual, places, SMALLEST)
        # Lenient, since a ramp gains more than a step and the proof comes later.
        least = 0.7 * special.ndtri(self.alpha / trials(len(places), len(evidence)) / 2) ** 2
        gains = steps.gain * (steps.gain > least * np.minimum(evidence.jitter[places], 1.0))
        if not gains.any():
            return None
        order = np.argsort(-gains, kind="stable")[: min(_RIVALS, np.count_nonzero(gains))]
        variance = float(evidence.jitter[places[order[0]]])
        found = [
            FaultProfile(int(places[at]), int(steps.start[at]), int(steps.start[at]), int(steps.stop[at]))
            for at in order
        ]
        rivals = [
            place
            for place in self._rivals(explanation, found[0].course(evidence))
            if place not in places[order]
        ]
        found += [found[0]._replace(place=place) for place in rivals]
        shapes = dict.fromkeys(
            each for step in found for each in (step, *self._fitted(explanation, step, variance))
        )
        options = [explanation.with_shapes((*explanation.shapes, shape)) for shape in shapes]
        large = [option for option in options if self._is_large(option, -1)]
        return self._best(large or options, -1, variance)

    def _fitted(self, explanation: ProfileFit, near: FaultProfile, variance: float) -> list[FaultProfile]:
        """A step at either end fits as well as the opposite step at the other; the offsets decide."""
        count = len(self.baseline.evidence)
        scores, overlap = explanation.residual[:, near.place], explanation.overlap(near.place)
        shapes = best_shapes(self.baseline.evidence, scores, overlap, near, variance)
        for shape in [each for each in shapes if each.full == each.start]:
            if shape.start == 0 and shape.stop < count:
                shapes.append(shape._replace(start=shape.stop, full=shape.stop, stop=count))
            elif shape.start > 0 and shape.stop == count:
                shapes.append(shape._replace(start=0, full=0, stop=shape.start))
        return shapes

    def _best(self, options: list[ProfileFit], at: int, variance: float) -> ProfileFit:
        evidence = self.baseline.evidence

        def merit(option: ProfileFit) -> float:
            shape = option.shapes[at]
            is_leak = shape.place >= evidence.problem.meter_count
            # Of two places that fit alike, the one that needs fewer sigmas of fault is the likelier.
            size = _SIZE * np.log1p(abs(option.sizes[at]) / self.baseline.sigma[shape.place])
            return float(option.gain - variance * (shape.cost(len(evidence)) + _LEAK * is_leak + size))

        return max(options, key=merit)

    def _is_glaring(self, explanation: ProfileFit) -> bool:
        """Whether the last shape shows in each of its spans. Then only other faults can have hidden it."""
        shape, count = explanation.shapes[-1], len(self.baseline.evidence)
        length = shape.stop - shape.start
        each = explanation.own_gains[-1] / max(length * (1 - length / count), 1)
        return bool(
            length >= _GLARING_SPANS
            and each > _GLARING * max(self.baseline.evidence.jitter[shape.place], 1.0)
        )

    def _is_large(self, explanation: ProfileFit, at: int) -> bool:
        shape = explanation.shapes[at]
        least = _SMALLEST_THROUGHOUT if shape.is_throughout(len(self.baseline.evidence)) else SMALLEST
        return bool(abs(explanation.sizes[at]) >= least * self.baseline.sigma[shape.place])

    def _chance(self, explanation: ProfileFit, at: int) -> float:
        return chance_of(explanation, at, self.is_sigma_stated) if self._is_large(explanation, at) else np.inf


def _coupled(explanation: ProfileFit, at: int, correlation: float) -> list[int]:
    """The shapes whose sizes bear on this one's, itself among them."""
    spread = np.sqrt(np.abs(np.diag(explanation.covariance)))
    return list(
        np.flatnonzero(np.abs(explanation.covariance[at]) > correlation * spread * spread[at]).tolist()
    )
