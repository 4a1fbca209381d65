"""How meters fail, and random states of the plant in which several have."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._errors import Problems
from tallyflow._model.meters import Meters
from tallyflow._studies.economics.network import MeterNetwork, place_of
from tallyflow._studies.economics.operating_point import NOMINAL_REMEDY
from tallyflow._wording import listing

_FEWEST_TRIALS = 2_000
_CERTAIN = 1 - 1e-15
_BLOCK = 1_000_000  # entries of the states' information matrices


class Failures(NamedTuple):
    """By meter. A bias is normal, and counted in the meter's sigmas."""

    probability: Floats
    mean: Floats
    spread: Floats
    blamable: Mask

    def of(self, meters: Ints) -> "Failures":
        return Failures._make(column[meters] for column in self)

    def followed_by(self, other: "Failures") -> "Failures":
        return Failures._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


def failures_of(
    meters: Meters,
    values: Floats,
    sigma: Floats,
    place: Callable[[int, str], str],
    problems: Problems,
    warnings: list[str],
) -> Failures:
    """A meter whose sigma is 0 never fails."""
    may_fail = (meters.failure_probability > 0) & (sigma > 0)
    magnitude = meters.magnitude(values)
    spread = meters.bias_sigma.at(magnitude)
    mean = np.where(meters.bias_mean.given, meters.bias_mean.at(magnitude), 0.0)
    for meter in np.flatnonzero(may_fail & np.isnan(spread + mean)).tolist():
        fault, remedy = "may fail, but has no bias_sigma", "Give the typical size of its bias."
        if meters.bias_sigma.given[meter]:
            fault, remedy = "needs a value, since its bias is a share of it", NOMINAL_REMEDY
        problems.add(f"Meter '{meters.tags[meter]}' {fault}.", remedy, place(meter, "bias_sigma"))
    if len(leaning := meters.tags[may_fail & (mean != 0)]):
        warnings.append(
            "The loss counts only an estimate that falls short, so a bias_mean that raises the estimate looks "
            f"like a gain. Judge {listing(leaning)} with that in mind."
        )

    def in_sigmas(size: Floats) -> Floats:
        return np.divide(size, sigma, out=np.zeros(len(sigma)), where=may_fail)

    probability = np.where(may_fail, meters.failure_probability, 0.0)
    return Failures(probability, in_sigmas(mean), in_sigmas(spread), ~meters.trusted)


def plant_failures(network: MeterNetwork, problems: Problems, warnings: list[str]) -> Failures:
    meters, setup = network.meters, network.setup
    exact = meters.tags[network.in_use & (network.sigma == 0) & (meters.failure_probability > 0)]
    if len(exact):
        tags = listing(exact)
        warnings.append(f"An exact reading is taken never to fail: {tags}. Give it a sigma if it may.")
    idle = meters.tags[(network.sigma > 0) & meters.bias_sigma.given & np.isnan(meters.failure_probability)]
    if len(idle):
        warnings.append(f"With a bias_sigma but no failure_probability, these never fail: {listing(idle)}.")
    place = partial(place_of, setup)
    return failures_of(meters, setup.readings.value, network.sigma, place, problems, warnings)


class StateBlock(NamedTuple):
    """States with the same number of faults: a row a state, and a column a fault."""

    states: Ints
    meters: Ints
    draws: Floats
    lots: Floats


@dataclass(frozen=True, eq=False)
class FailureStates:
    """Random states of a pool of meters in which two or more have failed, with an entry for each fault.

    They serve any part of the pool too, so that all designs are compared on the same random numbers.
    """

    count: int
    probability: float  # of two or more faults in the pool
    state: Ints
    meter: Ints
    draw: Floats  # standard normal, for the size of the bias
    lot: Floats  # uniform, to settle ties

    def among(self, members: Ints) -> Iterator[StateBlock]:
        """The states with several faults among these meters, which are numbered by their place in `members`."""
        position = np.full(max(self.meter.max(initial=0), members.max(initial=0)) + 1, -1)
        position[members] = np.arange(len(members))
        entries = np.flatnonzero((position >= 0)[self.meter])
        faults = np.bincount(self.state[entries], minlength=self.count)
        first = np.cumsum(faults) - faults
        for size in (2 + np.flatnonzero(np.bincount(faults)[2:])).tolist():
            states = np.flatnonzero(faults == size)
            for part in np.array_split(states, 1 + len(states) * size**2 // (_BLOCK + size**2)):
                at = entries[first[part, None] + np.arange(size)]
                yield StateBlock(part, position[self.meter[at]], self.draw[at], self.lot[at])


def sample_states(probability: Floats, count: int, seed: int) -> FailureStates:
    """Steps from each fault to the next along the meters' summed hazard, so a sound meter costs nothing."""
    rng = np.random.default_rng(seed)
    own = -np.log1p(-np.minimum(probability, _CERTAIN))
    hazard, after = np.cumsum(own), np.append(np.cumsum(own[::-1])[::-1], 0.0)[1:]
    any_after = -np.expm1(-after)
    is_first_of_several = np.exp(own - hazard) * probability * any_after
    several = float(is_first_of_several.sum())
    if several == 0:
        nothing = np.zeros(0, dtype=np.int64)
        return FailureStates(count, 0.0, nothing, nothing, np.zeros(0), np.zeros(0))

    def following(meter: Ints, gap: Floats) -> Ints:
        return np.asarray(np.searchsorted(hazard, hazard[meter] + gap, side="right"))

    state, last = np.arange(count), np.flatnonzero(probability)[-1]
    first = rng.choice(len(own), count, p=is_first_of_several / several)
    meter = np.minimum(following(first, -np.log1p(-rng.random(count) * any_after[first])), last)
    found = [(state, first)]
    while len(state):
        found.append((state, meter))
        meter = following(meter, rng.exponential(size=len(state)))
        state, meter = state[meter <= last], meter[meter <= last]
    state, meter = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(state, kind="stable")
    return FailureStates(
        count, several, state[order], meter[order], rng.standard_normal(len(order)), rng.random(len(order))
    )


def usual_trials(most: int, near: Failures, pool: Failures) -> int:
    """Fewer where many meters are faulty at once, which makes each state dear and the loss steadier."""
    work = max((near.probability.sum() / 8) ** 2, pool.probability.sum() * most / 4e6, 1)
    return max(int(most / work), _FEWEST_TRIALS)
