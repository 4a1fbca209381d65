"""Split a large plant into areas around its alarms, so that the search costs little more for its size."""

from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Ints
from tallyflow._faults.bayes.prior import Prior
from tallyflow._faults.significance import largest
from tallyflow._faults.sizing import Fit

MOST_SEEDS = 300
_WORTH_A_LOOK = -2.0  # log odds
_WHOLE_PLANT = 150  # candidates
_SEEDS_AN_AREA = 6
_NEIGHBOURS = 30
_NEAR, _ENTANGLED = 0.03, 0.15  # correlations between scores


class Area(NamedTuple):
    candidates: Ints
    seeds: tuple[int, ...]


def seeded(plain: Fit, prior: Prior) -> Fit:
    """Condition on the likeliest single fault, again and again, while one stands out."""
    fit = plain
    while len(fit.faults) < MOST_SEEDS:
        log_odds = prior.rough_log_odds(fit)
        stands_out = (log_odds > _WORTH_A_LOOK) & (fit.z > 2.5)
        if not stands_out.any():
            break
        fit = fit.conditioned_on(largest(log_odds - _WORTH_A_LOOK, stands_out))
    return fit


def areas_around(plain: Fit, seeds: tuple[int, ...], prior: Prior) -> list[Area]:
    """Each candidate belongs to one area at most."""
    possible = np.flatnonzero(prior.possible)
    if len(possible) <= _WHOLE_PLANT and len(seeds) <= _SEEDS_AN_AREA:
        return [Area(possible, seeds)] if len(possible) else []

    spread = np.sqrt(plain.information[possible])
    neighbours: list[dict[int, float]] = []
    for seed in seeds:
        closeness = (
            np.abs(plain.linearised.response(seed)[possible]) / spread / np.sqrt(plain.information[seed])
        )
        near = np.flatnonzero(closeness > _NEAR)
        # Every fault that is nearly the same as the seed competes with it, however many there are.
        count = max(_NEIGHBOURS, min(np.count_nonzero(closeness > 0.9), 10 * _NEIGHBOURS))
        near = near[np.argsort(-closeness[near], kind="stable")[:count]]
        pairs = zip(possible[near].tolist(), closeness[near].tolist(), strict=True)
        neighbours.append(dict(pairs) | {seed: 2.0})

    area_of = _grouped(neighbours)
    owner: dict[int, tuple[float, int]] = {}
    for area, near_seed in zip(area_of, neighbours, strict=True):
        for fault, nearness in near_seed.items():
            owner[fault] = max(owner.get(fault, (0.0, 0)), (nearness, area))
    return [
        Area(
            np.array(sorted(fault for fault, (_, of) in owner.items() if of == area)),
            tuple(seed for seed, of in zip(seeds, area_of, strict=True) if of == area),
        )
        for area in sorted(set(area_of))
    ]


def _grouped(neighbours: list[dict[int, float]]) -> list[int]:
    """An area for each seed. Seeds that share a close neighbour are joined, the most entangled first."""
    ties = [
        (max(min(one[fault], other[fault]) for fault in shared), first, second)
        for first, one in enumerate(neighbours)
        for second, other in enumerate(neighbours[:first])
        if (shared := one.keys() & other.keys())
    ]
    area_of = list(range(len(neighbours)))
    for strength, first, second in sorted(ties, reverse=True):
        pair = {area_of[first], area_of[second]}
        if strength > _ENTANGLED and sum(area in pair for area in area_of) <= _SEEDS_AN_AREA:
            area_of = [min(pair) if area in pair else area for area in area_of]
    return area_of
