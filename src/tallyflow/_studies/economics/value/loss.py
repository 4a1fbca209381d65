"""The expected loss over all states of the meters: closed form, quadrature, and Monte Carlo.

The loss is that with no fault, plus what each fault would add alone, plus the interplay of several faults. Only
the interplay is simulated, which keeps the standard error small.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from tallyflow._arrays import Floats, Ints
from tallyflow._studies.economics.value.exposure import Exposure
from tallyflow._studies.economics.value.failures import Failures, States
from tallyflow._studies.economics.value.shortfall import Shortfall

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_TAIL = 8.5  # standard deviations
_DOUBTFUL = 0.01
_BEND = 6.0
_RARE = 1e-4  # states with more faults than are listed


@dataclass(frozen=True, eq=False)
class Loss:
    """The first axis of `sound`, `alone` and `interplay` holds the loss, and then the probability."""

    exposure: Exposure
    sound: Floats  # with no fault
    alone: Floats  # by meter: if it alone has failed
    interplay: Floats  # by state, weighted so that its mean is what it adds to the total
    faults: Ints  # by state

    @cached_property
    def added(self) -> Floats:
        """By meter: what its failures add, apart from their interplay with others."""
        return self.exposure.failures.probability * (self.alone - self.sound[:, None])

    @property
    def total(self) -> Floats:
        return np.asarray(np.maximum(self.sound + self.added.sum(axis=1) + self.interplay.mean(axis=1), 0))

    def by_faults(self) -> tuple[Floats, Floats, Floats]:
        """For 0, 1, 2, ... faults: the chance of that many, the part of the loss, and its standard error.

        The last entry stands also for any greater number.
        """
        probability = self.exposure.failures.probability
        chance, added = np.zeros((2, len(probability) + 1))
        chance[0] = 1.0
        for fails, adds in zip(probability, self.added[0], strict=True):
            added = (1 - fails) * added + np.roll(fails * added + adds * chance, 1)
            chance = (1 - fails) * chance + np.roll(fails * chance, 1)
        last = max(int(np.sum(np.cumsum(chance[::-1]) > _RARE)) - 1, min(2, len(probability)))
        rows, faults = np.minimum(np.arange(len(chance)), last), np.minimum(self.faults, last)
        count = len(faults)
        mean, square = (np.bincount(faults, self.interplay[0] ** power, last + 1) / count for power in (1, 2))
        loss = np.bincount(rows, chance * self.sound[0] + added) + mean
        return (
            np.bincount(rows, chance).astype(float),
            loss,
            np.sqrt(np.maximum(square - mean**2, 0) / (count - 1)),
        )


def standard_error(by_state: Floats) -> float:
    return float(by_state.std(ddof=1) / np.sqrt(len(by_state)))


def doubts_about(loss: Loss) -> list[str]:
    share = standard_error(loss.interplay[0]) / max(float(loss.total[0]), 1e-300)
    doubt = f"The loss has a standard error of {100 * share:.1f} %. Ask for more trials."
    return [doubt] if share > _DOUBTFUL else []


def expected_loss(exposure: Exposure, states: States, spread: float) -> Loss:
    failures = exposure.failures
    shortfall = Shortfall(spread, is_even=not failures.mean.any())
    sound = shortfall(0.0, np.sqrt(exposure.variance))
    interplay, faults = np.zeros((2, states.count)), np.zeros(states.count, dtype=np.int64)
    for alike in states.among(exposure.members):
        biases = failures.mean[alike.meters] + failures.spread[alike.meters] * alike.draws
        together = shortfall(*exposure.together(alike.meters, biases, alike.lots)) - sound[:, None]
        apart = shortfall(*exposure.alone(alike.meters, biases)) - sound[:, None, None]
        interplay[:, alike.states] = states.probability * (together - apart.sum(axis=2))
        faults[alike.states] = alike.meters.shape[1]
    return Loss(exposure, sound, _with_one_fault(exposure, shortfall), interplay, faults)


def raw_loss(failures: Failures, sigma: Floats, spread: float) -> Floats:
    """By meter: the loss and probability if its reading is used as it is. A normal bias is only more noise."""
    shortfall, fails = Shortfall(spread), failures.probability
    failed = shortfall(failures.mean * sigma, sigma * np.hypot(1, failures.spread))
    return np.asarray((1 - fails) * shortfall(0 * sigma, sigma) + fails * failed)


def chance_of_catching(exposure: Exposure) -> Floats:
    """By meter: the share of its lone biases that are large enough to be eliminated."""
    low, high = _standardised(exposure.failures, exposure.caught_from[:, None] * [-1, 1]).T
    return np.asarray(ndtr(low) + ndtr(-high))


def _standardised(failures: Failures, biases: Floats) -> Floats:
    """A row of biases for each meter, in standard deviations from its mean."""
    return (biases - failures.mean[:, None]) / np.maximum(failures.spread, 1e-100)[:, None]


def _with_one_fault(exposure: Exposure, shortfall: Shortfall) -> Floats:
    """Gauss-Legendre over the biases that go undetected, in panels that end where the loss bends."""
    failures, sigma = exposure.failures, np.sqrt(exposure.variance)
    widths = np.unique([0.0, sigma, np.hypot(sigma, shortfall.spread)])
    bends = (
        _BEND * np.concatenate([-widths[:0:-1], widths]) / np.maximum(abs(exposure.effect), 1e-100)[:, None]
    )
    edge = exposure.caught_from[:, None]
    ends = np.hstack([-edge, np.clip(bends, -edge, edge), edge])
    ends = np.clip(_standardised(failures, ends), -_TAIL, _TAIL)
    ends = np.sort(np.hstack([ends, np.clip(0.0, ends[:, :1], ends[:, -1:])]))
    half = np.diff(ends)[:, :, None] / 2
    draws = ends[:, :-1, None] + half * (1 + _NODES)
    weights = half * _WEIGHTS * np.exp(-0.5 * draws**2) / np.sqrt(2 * np.pi)
    biases = failures.mean[:, None, None] + failures.spread[:, None, None] * draws
    smeared = (weights * shortfall(exposure.effect[:, None, None] * biases, sigma)).sum(axis=(2, 3))
    eliminated = shortfall(0 * exposure.effect, exposure.sigma_without)
    return np.asarray(smeared + chance_of_catching(exposure) * eliminated)
