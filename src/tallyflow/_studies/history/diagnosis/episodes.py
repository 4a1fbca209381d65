"""From fitted profiles to faults as a user counts them: one for each unbroken stretch at one place."""

from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._conditioning import Windows
from tallyflow._faults.change_points.evidence import Spans
from tallyflow._faults.change_points.noise import noise_at
from tallyflow._faults.change_points.profile_fit import ProfileFit
from tallyflow._faults.change_points.search import SMALLEST
from tallyflow._readers.dates_and_times.options import DAY

_REMAINDER = 0.8 * SMALLEST  # sigmas that profiles which cancel may leave
_MINOR = 0.2  # of a place's largest error: less than this, between two larger stretches, is a repair
_TAIL = 0.05  # of a fault's length: what follows it for no longer, or for one span, is its end
_RAMP_SHARE, _RAMP_SPANS = 0.1, 3  # a drift takes more than this share of its stretch, and this many spans
_RAMP_SIZE = 0.3  # of the stretch's largest profile: a smaller ramp only trims a step
_CALIBRATION = 3.0  # sigmas: how far off the size of a fault that was there all along may be
_ABOUT_AS_GOOD = 6.0  # variances: odds of 20 to 1
_PLAIN = 6.0  # z squared
_MOST_COMPARED = 20


@dataclass(frozen=True)
class Episode:
    place: int
    kind: str
    since: int
    until: int | None
    size: float = np.nan
    sigma: float = np.nan  # of the size
    in_sigmas: float = np.nan
    rate: float = np.nan  # of a drift, a day
    equivalent: tuple[int, ...] = ()
    alternatives: tuple[int, ...] = ()
    odds: tuple[float, ...] = ()  # of each alternative against this place

    def overlaps(self, other: "Episode") -> bool:
        """Whether it lasts through at least half of the other, or to the end as the other does."""
        if other.until is None:
            return self.until is None
        until = other.until if self.until is None else min(self.until, other.until)
        return 2 * (until - max(self.since, other.since)) >= other.until - other.since

    def touches(self, windows: Spans | Windows, lingering: int = 0) -> Mask:
        is_begun = windows.ends > self.since
        return is_begun if self.until is None else is_begun & (windows.starts < self.until + lingering)


def episodes_of(fit: ProfileFit, is_sigma_stated: bool) -> list[Episode]:
    found = [
        _episode(fit, place, start, stop, is_sigma_stated)
        for place in dict.fromkeys(profile.place for profile in fit.profiles)
        for start, stop in _stretches(fit, place)
    ]
    return [each for each in found if each.in_sigmas >= _REMAINDER]


def _stretches(fit: ProfileFit, place: int) -> list[tuple[int, int]]:
    """The spans from one to before another in which a place is at fault. A jump to or past zero ends a fault."""
    seen = np.flatnonzero(fit.baseline.evidence.information[:, place] > 0)
    own = [profile for profile in fit.profiles if profile.place == place]
    edges = sorted({edge for profile in own for edge in (profile.start, profile.full, profile.stop)})
    is_faulty = np.zeros(len(fit.baseline.evidence), dtype=bool)
    for start, stop in pairwise(edges):
        is_faulty[start:stop] = _is_faulty(fit, place, start, stop)
    errors, is_edge = fit.errors[seen, place], np.diff(np.searchsorted(edges, seen, "right")) > 0
    is_turn = np.diff(is_faulty[seen]) | (is_edge & (errors[1:] * errors[:-1] < _MINOR * errors[:-1] ** 2))
    stretches: list[tuple[int, int]] = []
    for spans in np.split(seen, np.flatnonzero(is_turn) + 1):
        if is_faulty[spans].any():
            start, stop = int(spans[0]), int(spans[-1]) + 1
            begun, ended = stretches[-1] if stretches else (0, -1)
            if ended == start and stop - start <= max(_TAIL * (ended - begun), 1):
                start = stretches.pop()[0]
            stretches.append((start, stop))
    return stretches


def _is_faulty(fit: ProfileFit, place: int, start: int, stop: int) -> bool:
    """Between two neighbouring edges. Profiles that cancel leave a remainder, which is judged against them."""
    baseline, evidence = fit.baseline, fit.baseline.evidence
    covering = _overlapping(fit, place, start, stop)
    profiles = [fit.profiles[at] for at in covering]
    if not profiles:
        return False
    if len(profiles) == 1 and profiles[0].full > start:
        return True  # a ramp is a fault from its foot
    largest, sigma = np.abs(fit.sizes[covering]).max(), baseline.sigma[place]
    least = max(_REMAINDER * sigma, _MINOR * largest)
    if len(profiles) > 1 and any(profile.is_throughout(len(evidence)) for profile in profiles):
        least = max(least, min(_CALIBRATION * sigma, largest / 2))
    errors = fit.errors[start:stop, place] * (evidence.information[start:stop, place] > 0)
    return bool(np.abs(errors).max() >= least)


def _overlapping(fit: ProfileFit, place: int, start: int, stop: int) -> list[int]:
    profiles = enumerate(fit.profiles)
    return [at for at, each in profiles if each.place == place and each.start < stop and each.stop > start]


def _episode(fit: ProfileFit, place: int, start: int, stop: int, is_sigma_stated: bool) -> Episode:
    baseline, evidence = fit.baseline, fit.baseline.evidence
    own = _overlapping(fit, place, start, stop)
    ramp = _ramp(fit, own, start, stop)
    # A drift has the size that it reached, or that it faded from. Any other fault has its mean.
    furthest = max(stop - 1, start, key=lambda span: abs(fit.errors[span, place]))
    sized = slice(start, stop) if ramp is None else slice(furthest, furthest + 1)
    weights = np.zeros(len(fit.profiles))
    weights[own] = fit.waveforms[own, sized].mean(axis=1)
    size, variance = float(weights @ fit.sizes), noise_at(fit, place).long_run
    spread = abs(float(weights @ fit.covariance @ weights))
    size_variance, has_offsets = variance * spread, True
    if all(fit.profiles[at].is_throughout(len(evidence)) for at in own):
        # One too weak against the full sigmas was found because the other meters proved to have no offsets.
        has_offsets = is_sigma_stated and fit.own_gains[own].max() >= _PLAIN * baseline.prior
        size_variance = variance * float(weights @ fit.estimator_without_offsets.sizes(weights))
        if has_offsets:
            size_variance, variance = size_variance + baseline.prior * spread, baseline.prior
    equivalent, alternatives = _alternatives(fit, own, variance, has_offsets)
    return Episode(
        place=place,
        kind="leak" if place >= evidence.problem.meter_count else "step" if ramp is None else "drift",
        since=int(evidence.spans.starts[start]),
        until=int(evidence.spans.ends[stop - 1]) if evidence.information[stop:, place].any() else None,
        size=size,
        sigma=abs(size_variance) ** 0.5,
        in_sigmas=abs(size) / evidence.sigma[start:stop, place].mean(),
        rate=np.nan if ramp is None else _rate(fit, ramp),
        equivalent=equivalent,
        alternatives=tuple(alternatives),
        odds=tuple(alternatives.values()),
    )


def _ramp(fit: ProfileFit, own: list[int], start: int, stop: int) -> int | None:
    """The profile that makes this stretch a drift, if one does."""
    profiles, sizes = fit.profiles, np.abs(fit.sizes)
    shortest, smallest = max(_RAMP_SPANS, _RAMP_SHARE * (stop - start)), _RAMP_SIZE * sizes[own].max()
    ramps = [at for at in own if profiles[at].full - profiles[at].start > shortest and sizes[at] >= smallest]
    return max(ramps, key=lambda at: sizes[at], default=None)


def _rate(fit: ProfileFit, ramp: int) -> float:
    profile, spans = fit.profiles[ramp], fit.baseline.evidence.spans
    return float(fit.sizes[ramp] * DAY / (spans.ends[profile.full - 1] - spans.starts[profile.start]))


def _alternatives(
    fit: ProfileFit, own: list[int], variance: float, has_offsets: bool
) -> tuple[tuple[int, ...], dict[int, float]]:
    """The places that fit exactly as well, and those that fit about as well, with their odds."""
    baseline, evidence = fit.baseline, fit.baseline.evidence
    place, waveform = fit.profiles[own[0]].place, fit.waveforms[own].any(axis=0)
    shared = np.abs(waveform @ evidence.coupling(place)[:, baseline.places])
    closeness = shared / np.sqrt(waveform @ evidence.information[:, baseline.places] + 1e-300)
    same, close = [place], {}
    gain_of = attrgetter("gain" if has_offsets else "gain_without_offsets")
    for other in baseline.places[np.argsort(-closeness, kind="stable")[:_MOST_COMPARED]].tolist():
        if other != place:
            numbered = enumerate(fit.profiles)
            profiles = (each._replace(place=other) if at in own else each for at, each in numbered)
            loss = gain_of(fit) - gain_of(fit.with_profiles(profiles))
            if abs(loss) <= 1e-6 * fit.own_gains[own].max():
                same.append(other)
            elif loss <= _ABOUT_AS_GOOD * variance:
                close[other] = float(np.exp(-max(loss, 0.0) / (2 * variance)))
    equivalent = np.setdiff1d(np.flatnonzero(np.isin(baseline.leader, same)), place)
    alternatives = np.flatnonzero(np.isin(baseline.leader, list(close))).tolist()
    return tuple(equivalent.tolist()), {each: close[baseline.leader[each]] for each in alternatives}
