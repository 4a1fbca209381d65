"""What is left of the evidence once faulty meters and balances are left out, each for its stretch of time.

Leaving a meter out gives it a free error in every span. So no fault needs a shape, none is too large, and a second
fault that the balances cannot tell from the first has no evidence left to stand on.

A sound meter may read steadily up to about one sigma off. That *offset* is no fault, but it must be fitted: otherwise
enough rows would prove every meter wrong.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.change_points.evidence import Evidence
from tallyflow._faults.description import ErrorSeries
from tallyflow._faults.sizing import JointEstimator, is_independent

_ALIKE = 1 - 1e-6  # of the evidence, but for rounding
_MOST_KEPT, _DEEPEST = 12, 3


class Stretch(NamedTuple):
    """A place, from span `start` to before `stop`."""

    place: int
    start: int
    stop: int

    @property
    def spans(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def widened(self) -> "Stretch":
        return Stretch(self.place, max(self.start - 1, 0), self.stop + 1)

    def overlaps(self, other: "Stretch") -> bool:
        return self.start < other.stop and other.start < self.stop


Faults = frozenset[Stretch]


class PlaceSeries(NamedTuple):
    """One place's error, in the spans that say anything of it."""

    spans: Ints
    errors: ErrorSeries  # less what the offsets explain
    raw: Floats
    stated: float = (
        1.0  # the variances, which are as the sigmas state them, over those by which the evidence is weighed
    )

    def within(self, stretch: Stretch) -> slice:
        return slice(*np.searchsorted(self.spans, [stretch.start, stretch.stop]).tolist())


class Offsets(NamedTuple):
    sigmas: Floats  # by meter: the smallest offsets that explain the scores
    gain: float  # what they take off the sum of squares


class Residuals:
    """`under` is the evidence without some of the faults already. Building on it is quicker than starting again."""

    def __init__(self, evidence: Evidence, faults: Faults, under: "Residuals | None" = None) -> None:
        self.evidence, self.faults = evidence, faults
        self._under: Evidence | Residuals = under or evidence
        self.depth: int = under.depth + 1 if under else 0
        self._gain_under: float = under.gain_of_faults if under else 0.0
        own = sorted(faults - under.faults if under else faults, key=lambda each: (each.start, each))
        layers = _layers(own)
        members = np.full((len(evidence), max(layers, default=-1) + 1), -1)
        for fault, layer in zip(own, layers, strict=True):
            members[fault.spans, layer] = fault.place
        self._spans = np.flatnonzero((members >= 0).any(axis=1))
        self._members = members[self._spans]
        coupling = np.zeros((*self._members.shape, len(evidence.faults)))
        for fault, layer in zip(own, layers, strict=True):
            rows = slice(*np.searchsorted(self._spans, [fault.start, fault.stop]))
            coupling[rows, layer] = self._under.coupling(fault.place)[fault.spans]
        # An empty slot has no information, and so is passed over as dependent.
        information = np.take_along_axis(coupling, self._members[:, None, :], axis=2)
        self._root = JointEstimator.of(information * (self._members >= 0)[:, None, :]).root
        self._whitened = self._root.mT @ coupling

    @cached_property
    def information(self) -> Floats:
        """By span and place, as is `score`."""
        whole = self.evidence.information
        left = self._under.information.copy()
        left[self._spans] -= np.einsum("skp,skp->sp", self._whitened, self._whitened)
        return np.where(is_independent(left, whole) & (whole > 0), left, 0.0)

    @cached_property
    def score(self) -> Floats:
        return self._remaining(self._under.score)

    @cached_property
    def offsets(self) -> Offsets:
        evidence, seen = self.evidence, np.count_nonzero(self.information, axis=0)
        z = self.score / np.sqrt(np.where(self.information > 0, self.information, np.inf))
        variances = (np.einsum("sp,sp->p", z, z) - z.sum(axis=0) ** 2 / np.maximum(seen, 1)) / np.maximum(
            seen, 1
        )
        # A fault that is not yet left out counts as noise here, or the offsets would bend to follow it.
        noise = np.mean(np.maximum(variances, evidence.jitter), where=seen > 0) if seen.any() else 1.0
        return self.fitted_offsets(
            evidence.sigma[:, : len(evidence.meters)], self.offset_information, float(noise)
        )

    @cached_property
    def offset_information(self) -> Floats:
        return self._less_own(
            self._under.offset_information, self.evidence.sigma[:, : len(self.evidence.meters)]
        )

    @cached_property
    def gain_of_faults(self) -> float:
        return self._gain_under + float(np.sum(self._whiten(self._under.score) ** 2))

    @cached_property
    def gain(self) -> float:
        """What leaving out the faults, and the offsets, take off the sum of squares."""
        return self.gain_of_faults + self.offsets.gain

    @cached_property
    def residual(self) -> Floats:
        """The scores, less what the offsets explain."""
        biases = self.evidence.sigma[:, : len(self.offsets.sigmas)] * self.offsets.sigmas
        return self.score - self.response(biases)

    def response(self, biases: Floats) -> Floats:
        return self._remaining(self._under.response(biases))

    def summed_coupling(self, biases: Floats) -> Floats:
        return self._less_own(self._under.summed_coupling(biases), biases)

    def fitted_offsets(self, sigma: Floats, information: Floats, noise: float) -> Offsets:
        """In units of `sigma`, by span and meter, on which what is left has this `information`.

        Their prior variance is 1, beside the variance `noise` of one span's z.
        """
        count, prior = sigma.shape[1], noise + 1e-10 * information.max()
        score = np.einsum("si,si->i", self.score[:, :count], sigma)
        factor = linalg.cho_factor(information + prior * np.eye(count), check_finite=False)
        offsets = linalg.cho_solve(factor, score, check_finite=False)
        return Offsets(offsets, float(offsets @ score))

    def coupling(self, place: int) -> Floats:
        coupling = self._under.coupling(place) * (self.information[:, [place]] > 0)
        own = self._whitened[..., place] * (self.information[self._spans, place, None] > 0)
        coupling[self._spans] -= (own[:, None] @ self._whitened)[:, 0]
        return coupling

    def series(self, place: int, left: "Residuals") -> PlaceSeries:
        """`left` is without the place's own faults too, and has the offsets."""
        evidence, count = self.evidence, self.evidence.problem.meter_count
        spans = np.flatnonzero(self.information[:, place])
        variances = 1 / self.information[spans, place]
        raw = self.score[spans, place] * variances
        # What each meter's error of one sigma adds to the estimate.
        shares = self.coupling(place)[spans, :count] * evidence.sigma[spans, :count] * variances[:, None]
        errors, true = raw - shares @ left.offsets.sigmas, np.full(len(spans), np.nan)
        # Offsets that follow the sigmas can add more than they take away: a steady imbalance follows none, and
        # part of a fault that is not yet left out has gone into them.
        is_sound = left.information[spans, place] > 0
        if is_sound.any() and _spread(raw[is_sound]) < _spread(errors[is_sound]):
            # They still step where another fault changes what this place is compared with.
            is_beside = self.information[spans, place] < 0.9 * evidence.information[spans, place]
            explained = np.bincount(is_beside, raw - errors) / np.maximum(np.bincount(is_beside), 1)
            errors = raw - explained[is_beside.astype(int)]
            errors -= np.average(errors[is_sound], weights=1 / variances[is_sound])
        if place < count:
            true = evidence.spans.values[spans, place] - raw - evidence.meters.offset[place]
        # One factor for all spans keeps their noise alike. It is large enough for nearly any of them.
        stated = float(np.quantile((shares**2).sum(axis=1) / variances, 0.95)) if len(spans) else 1.0
        return PlaceSeries(
            spans, ErrorSeries(evidence.days[spans], errors, stated * variances, true), raw, stated
        )

    def equivalents(self, stretch: Stretch) -> Mask:
        """By place: whether leaving it out for this stretch would do exactly the same. Its own place would."""
        information = self.information[stretch.spans]
        own, squares = information[:, [stretch.place]], self.coupling(stretch.place)[stretch.spans] ** 2
        is_alike = np.where(
            (own > 0) & (information > 0), squares > _ALIKE * own * information, own == information
        )
        return np.asarray(is_alike.all(axis=0) & information.any(axis=0))

    def _less_own(self, summed: Floats, biases: Floats) -> Floats:
        lost = (self._whitened[..., : len(summed)] * biases[self._spans, None]).reshape(-1, len(summed))
        return np.asarray(summed - lost.T @ lost)

    def _whiten(self, score: Floats) -> Floats:
        return np.asarray(np.einsum("sjk,sj->sk", self._root, score[self._spans[:, None], self._members]))

    def _remaining(self, score: Floats) -> Floats:
        left = score.copy()
        left[self._spans] -= np.einsum("sk,skp->sp", self._whiten(score), self._whitened)
        return np.asarray(left * (self.information > 0))


def _spread(values: Floats) -> float:
    return float(np.mean(np.abs(values - np.median(values))))


def _layers(faults: list[Stretch]) -> list[int]:
    """A slot for each, which no fault of the same time shares. They come in the order of their starts."""
    ends: list[int] = []
    layers = []
    for fault in faults:
        layer = next((at for at, end in enumerate(ends) if end <= fault.start), len(ends))
        ends[layer : layer + 1] = [fault.stop]
        layers.append(layer)
    return layers


class ResidualsCache:
    """The latest few, each built on one that lacks a single fault of it where there is one."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._kept = evidence, dict[Faults, Residuals]()

    def __call__(self, faults: Faults) -> Residuals:
        if (found := self._kept.pop(faults, None)) is None:
            near = (each for key, each in self._kept.items() if len(key) + 1 == len(faults) and key < faults)
            under = next((each for each in near if each.depth < _DEEPEST), None)
            found = Residuals(self._evidence, faults, under)
        self._kept[faults] = found
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return found
