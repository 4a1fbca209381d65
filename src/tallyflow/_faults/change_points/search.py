"""The changes in time that the evidence proves: add the best, refit the others, and drop what is not proven.

A fault that is not yet fitted looks like slow noise, and can hide the one being tested. So the search goes
on for a few profiles beyond the last that it could prove.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tallyflow._arrays import Floats
from tallyflow._faults.change_points.jumps import with_jumps
from tallyflow._faults.change_points.noise import chance_of, noise_at, trials
from tallyflow._faults.change_points.profile_fit import Baseline, ProfileFit
from tallyflow._faults.change_points.profiles import FaultProfile
from tallyflow._faults.change_points.scan import LEAST_KEPT, best_profiles, best_steps
from tallyflow._faults.change_points.variance_inflation import outlier_profiles

SMALLEST = 0.5  # sigmas: a smaller change is within what any meter and any model may do
MOST_PROFILES = 60

_SMALLEST_THROUGHOUT = 2.0  # sigmas: an offset that follows the load, or fails to, is still an offset
_LOOKAHEAD, _MOST_UNPROVEN = 3, 8
_PROGRESS = 10.0  # variances: a smaller gain is the old profiles settling
_PROVEN = 40.0  # variances: about what a profile must gain to be proven
_GLARING, _GLARING_SPANS = 4.0, 6  # z squared in each of so many spans
_ALTERNATIVES, _CONTENDING = 3, 0.7  # places tried, and the share of the best gain that they must have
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
        outliers = ProfileFit(self.baseline, tuple(outlier_profiles(self.baseline)))
        current = with_jumps(self._refitted_all(outliers, range(len(outliers.profiles))))
        misses = glaring = 0
        proven = self.pruned(self._refitted_all(current, range(len(current.profiles))))
        for tried in range(2 * MOST_PROFILES):
            is_over = misses == _LOOKAHEAD or len(current.profiles) >= MOST_PROFILES
            # A meter that fails again and again hides each fault until nearly all of them are fitted.
            is_over = is_over or tried - glaring > 1.5 * len(proven.profiles) + _MOST_UNPROVEN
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

    def with_constant(self, changes: ProfileFit, constant: list[FaultProfile]) -> ProfileFit:
        """Until these were known, they weighed as offsets on the choice of which end of a step is the fault."""
        new = [profile for profile in constant if profile not in changes.profiles]
        if not new:
            return changes
        extended = changes.with_profiles((*changes.profiles, *new))
        return self._refitted_all(extended, range(len(changes.profiles)))

    def pruned(self, fit: ProfileFit) -> ProfileFit:
        while fit.profiles:
            chances = [self._chance(fit, at) for at in range(len(fit.profiles))]
            if max(chances) <= self.alpha:
                break
            doubtful = np.flatnonzero(np.array(chances) > self.alpha)
            weakest = int(doubtful[np.argmin(fit.own_gains[doubtful])])
            fit = fit.replacing(weakest)
            if len(doubtful) == 1 and fit.profiles:
                fit = self._refitted_all(fit, range(len(fit.profiles)))
        return fit

    def polished(self, fit: ProfileFit) -> ProfileFit:
        """With the last profile, and those that it bears on, each at its best place and times."""
        coupled = _coupled(fit, -1, _COUPLED)
        last = fit.profiles[-1]
        for _ in range(3 if len(coupled) > 1 or last.full > last.start else 0):
            before, fit = fit, self._refitted_all(fit, coupled)
            if fit is before:
                break
        return fit

    def _simplified(self, fit: ProfileFit) -> ProfileFit:
        """Several wrong profiles can prop each other up. Try without each, and let the others make up for it."""
        if not 2 <= len(fit.profiles) <= _MOST_SIMPLIFIED:
            return fit
        variance = float(np.median([noise_at(fit, profile.place).long_run for profile in fit.profiles]))
        for at in np.argsort(fit.own_gains).tolist():
            others = [each - (each > at) for each in _coupled(fit, at, _ENTANGLED) if each != at]
            fewer = fit.replacing(at)
            for _ in range(2):
                fewer = self._refitted_all(fewer, others)
            if fit.gain - fewer.gain < _PROVEN * variance and others:
                return self._simplified(self.pruned(fewer))
        return fit

    def _refitted_all(self, fit: ProfileFit, positions: Sequence[int]) -> ProfileFit:
        for at in positions:
            profile, rest = fit.profiles[at], fit.replacing(at)
            # Faults not yet fitted swell the noise, and must not make a profile's edges cost more than it gains.
            variance = min(noise_at(fit, profile.place).long_run, fit.own_gains[at] / _PROVEN / 4)
            variance = max(variance, self.baseline.evidence.jitter[profile.place])
            places = dict.fromkeys([profile.place, *self._alternatives(rest, fit.waveforms[at])])
            moved = (profile._replace(place=place) for place in places)
            tried = [each for near in moved for each in self._fitted(rest, near, variance)]
            options = [fit, *(fit.replacing(at, each) for each in tried if each != profile)]
            fit = self._best(options, at, variance)
        return fit

    def _alternatives(self, fit: ProfileFit, waveform: Floats) -> list[int]:
        """The places at which a further fault with this waveform would gain most."""
        places = self.baseline.places
        information, residual = self.baseline.evidence.information[:, places], fit.residual[:, places]
        total, shared = information.sum(axis=0), waveform @ information
        score = waveform @ residual - shared * residual.sum(axis=0) / total
        weight = np.maximum(waveform**2 @ information - shared**2 / total, 1e-6 * total)
        gains = score**2 / np.maximum(weight - fit.taken_over(waveform)[places], LEAST_KEPT * weight)
        best = np.argsort(-gains, kind="stable")[:_ALTERNATIVES]
        return list(places[best[gains[best] >= _CONTENDING * gains.max()]].tolist())

    def _extended(self, fit: ProfileFit) -> ProfileFit | None:
        evidence, places = self.baseline.evidence, self.baseline.places
        if not len(places) or len(evidence) < 3:
            return None
        steps = best_steps(evidence, fit.residual, places, SMALLEST)
        # Lenient, since a ramp gains more than a step and the proof comes later.
        least = 0.7 * special.ndtri(self.alpha / trials(len(places), len(evidence)) / 2) ** 2
        gains = steps.gain * (steps.gain > least * np.minimum(evidence.jitter[places], 1.0))
        if not gains.any():
            return None
        order = np.argsort(-gains, kind="stable")[: min(_ALTERNATIVES, np.count_nonzero(gains))]
        variance = float(evidence.jitter[places[order[0]]])
        found = [
            FaultProfile(int(places[at]), int(steps.start[at]), int(steps.start[at]), int(steps.stop[at]))
            for at in order
        ]
        alternatives = self._alternatives(fit, found[0].waveform(evidence))
        others = [place for place in alternatives if place not in places[order]]
        found += [found[0]._replace(place=place) for place in others]
        profiles = dict.fromkeys(
            each for step in found for each in (step, *self._fitted(fit, step, variance))
        )
        options = [fit.with_profiles((*fit.profiles, profile)) for profile in profiles]
        large = [option for option in options if self._is_large(option, -1)]
        return self._best(large or options, -1, variance)

    def _fitted(self, fit: ProfileFit, near: FaultProfile, variance: float) -> list[FaultProfile]:
        """A step at either end fits as well as the opposite step at the other; the offsets decide."""
        count = len(self.baseline.evidence)
        scores, overlap = fit.residual[:, near.place], fit.overlap(near.place)
        profiles = best_profiles(self.baseline.evidence, scores, overlap, near, variance)
        for profile in [each for each in profiles if each.full == each.start]:
            if profile.start == 0 and profile.stop < count:
                profiles.append(profile._replace(start=profile.stop, full=profile.stop, stop=count))
            elif profile.start > 0 and profile.stop == count:
                profiles.append(profile._replace(start=0, full=0, stop=profile.start))
        return profiles

    def _best(self, options: list[ProfileFit], at: int, variance: float) -> ProfileFit:
        evidence = self.baseline.evidence

        def merit(option: ProfileFit) -> float:
            profile = option.profiles[at]
            is_leak = profile.place >= evidence.problem.meter_count
            # Of two places that fit alike, the one that needs fewer sigmas of fault is the likelier.
            size = _SIZE * np.log1p(abs(option.sizes[at]) / self.baseline.sigma[profile.place])
            return float(option.gain - variance * (profile.cost(len(evidence)) + _LEAK * is_leak + size))

        return max(options, key=merit)

    def _is_glaring(self, fit: ProfileFit) -> bool:
        """Whether the last profile shows in each of its spans. Then only other faults can have hidden it."""
        profile, count = fit.profiles[-1], len(self.baseline.evidence)
        length = profile.stop - profile.start
        each = fit.own_gains[-1] / max(length * (1 - length / count), 1)
        jitter = max(self.baseline.evidence.jitter[profile.place], 1.0)
        return bool(length >= _GLARING_SPANS and each > _GLARING * jitter)

    def _is_large(self, fit: ProfileFit, at: int) -> bool:
        profile = fit.profiles[at]
        least = _SMALLEST_THROUGHOUT if profile.is_throughout(len(self.baseline.evidence)) else SMALLEST
        return bool(abs(fit.sizes[at]) >= least * self.baseline.sigma[profile.place])

    def _chance(self, fit: ProfileFit, at: int) -> float:
        return chance_of(fit, at, self.is_sigma_stated) if self._is_large(fit, at) else np.inf


def _coupled(fit: ProfileFit, at: int, correlation: float) -> list[int]:
    """The profiles whose sizes bear on this one's, itself among them."""
    spread = np.sqrt(np.abs(np.diag(fit.covariance)))
    return list(np.flatnonzero(np.abs(fit.covariance[at]) > correlation * spread * spread[at]).tolist())
