"""The variance and autocorrelation of a place's scores, and the chance that such noise mimics a fitted fault."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tallyflow._arrays import Floats
from tallyflow._faults.change_points.evidence import QUIETEST
from tallyflow._faults.change_points.profile_fit import ProfileFit

_TRIALS = 8  # scanning every profile over n spans is like about 8 n independent tests
_FREEDOMS = 3  # of a profile: its size and its edges
_WITHIN_SIGMA = 2.0  # a variance of z above this shows that the stated sigmas bound nothing
_LEVELS = np.append(0.0, np.geomspace(1e-10, 0.99, 120))  # of the distribution of an estimated variance
_MEMORY_MARGIN = 3.5  # times the memory estimated: as long as the true one may well be
_NEARBY = 15  # spans on each side of a fault, whose jitter counts as its own


@dataclass(frozen=True)
class ScoreNoise:
    variance: float  # of one span's z
    memory: float  # how many spans it takes to learn as much as from one independent span
    count: int
    dof: float  # with which `long_run` is known

    @property
    def long_run(self) -> float:
        """The variance of a mean of many spans, times their number."""
        return self.variance * self.memory


def noise_at(fit: ProfileFit, place: int) -> ScoreNoise:
    z = _z(fit, place)
    z = z[np.isfinite(z)]
    count, fitted = len(z), 1 + _FREEDOMS * sum(profile.place == place for profile in fit.profiles)
    if count <= fitted + 1:
        return ScoreNoise(1.0, 1.0, count, 0.0)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(z - z.mean(), 2 * count)) ** 2)[:count] / count
    if covariances[0] < QUIETEST:
        return ScoreNoise(QUIETEST, 1.0, count, count - fitted)
    lags = int(np.argmax(covariances <= 0))  # the sum of the autocorrelations stops where they first vanish
    first = float(np.clip(covariances[1] / covariances[0], 0, 1 - 1 / count))
    memory = max(float(2 * covariances[:lags].sum() / covariances[0] - 1), (1 + first) / (1 - first))
    # Each thing fitted has taken one independent span's worth of noise with it.
    kept = max(1 - fitted * memory / count, 0.2)
    dof = kept * count / (2.5 * memory - 1.5)
    return ScoreNoise(covariances[0] / kept, memory / kept ** (1 - 1 / memory), count, dof)


def chance_of(fit: ProfileFit, at: int, is_sigma_stated: bool) -> float:
    """That noise alone gives some place, at some time, a profile as strong as this one."""
    baseline, profile = fit.baseline, fit.profiles[at]
    noise, gain = noise_at(fit, profile.place), fit.own_gains[at]
    gain /= _local_excess(_z(fit, profile.place), profile.start, profile.stop)
    inside = int(np.count_nonzero(baseline.evidence.information[profile.start : profile.stop, profile.place]))
    length = max(min(inside, noise.count - inside), 1) if inside < noise.count else inside
    chances = [_chance(gain / noise.long_run, noise.dof, noise.count)]
    # At worst the noise holds one value for as long as the profile lasts. It then has few turns to do so.
    turns = noise.count / length
    chances.append(_chance(gain / length / noise.variance, 2 * noise.dof, turns))
    if is_sigma_stated and noise.dof >= 1 and noise.variance < _WITHIN_SIGMA:
        # The stated sigma holds unless the data refute it, which leaves only the memory in doubt.
        variance = max(noise.variance / (1 + 2 * np.sqrt(2 / noise.dof)), 1.0)
        memory = _MEMORY_MARGIN * noise.memory
        of_mean = memory * (1 + memory / (2 * length) * np.expm1(-2 * length / memory))
        of_mean = max(of_mean, 1.0)
        chances.append(_chance(gain / of_mean / variance, np.inf, noise.count / of_mean))
    return min(chances) * len(baseline.places)


def _chance(ratio: float, dof: float, spans: float) -> float:
    """Of such a ratio anywhere in these spans. All trials share the error of the variance, so it is averaged last."""
    if dof < 1:
        return 1.0
    variances = special.chdtri(dof, 1 - _LEVELS[1:]) / dof if np.isfinite(dof) else np.ones(len(_LEVELS) - 1)
    chances = np.minimum(trials(1, spans) * special.erfc(np.sqrt(ratio * variances / 2)), 1.0)
    return float(np.trapezoid(np.append(chances[0], chances), _LEVELS))


def trials(places: int, spans: float) -> float:
    return _TRIALS * places * max(spans, 1)


def _z(fit: ProfileFit, place: int) -> Floats:
    information = fit.baseline.evidence.information[:, place]
    return np.asarray(fit.residual[:, place] / np.sqrt(np.where(information > 0, information, np.nan)))


def _local_excess(z: Floats, start: int, stop: int) -> float:
    """How much noisier than usual the meter was about then."""
    changes = np.diff(z) ** 2
    near = changes[max(start - _NEARBY, 0) : stop + _NEARBY]
    near, changes = near[np.isfinite(near)], changes[np.isfinite(changes)]
    return max(float(near.mean() / max(changes.mean(), QUIETEST)), 1.0) if len(near) else 1.0
