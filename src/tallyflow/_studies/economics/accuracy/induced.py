"""The largest bias that undetected gross errors can induce in each variable."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._studies.economics.accuracy.polytope import MeterPool, WorstCases
from tallyflow._studies.economics.network import MeterNetwork
from tallyflow._studies.setup.bias_effects import ROUNDING

MOST_SETS = 200_000  # of one size, for the search to be exact
_MOST_NEARBY_SETS = 5_000  # for each variable, beyond that
_MOST_COUPLINGS = 10_000_000
_LEADS = 8


@dataclass(frozen=True, eq=False)
class InducedBiasSearch:
    """A trusted meter is taken to be free of bias. It is tested like any other."""

    network: MeterNetwork
    errors: int

    @cached_property
    def _tested(self) -> Ints:
        return np.flatnonzero(self.network.checked)

    @cached_property
    def _suspects(self) -> Ints:
        return np.flatnonzero(self.network.checked & ~self.network.meters.trusted)

    @cached_property
    def _counts(self) -> range:
        """One meter more than the redundancy can always hide, and a larger set adds nothing to that."""
        return range(2, min(self.errors, len(self._suspects), self.network.linearised.dof + 1) + 1)

    @property
    def is_exact(self) -> bool:
        return all(map(self._tries_every_set, self._counts))

    def _tries_every_set(self, count: int) -> bool:
        suspects = len(self._suspects)
        return math.comb(suspects, count) <= MOST_SETS and suspects * len(self._tested) <= _MOST_COUPLINGS

    def worst(self, effects: Floats) -> WorstCases:
        """For variables with these effects of the meters. The biases come in the meters' units."""
        network, rows = self.network, np.arange(len(effects))
        is_suspect = network.checked & ~network.meters.trusted
        just_undetected = np.where(is_suspect, network.detectable_bias, 0.0)
        in_sigmas = np.divide(just_undetected, network.sigma, out=0 * network.sigma, where=is_suspect)
        at_critical = effects * in_sigmas
        worst = WorstCases(np.zeros(len(rows)), [rows[:0]] * len(rows), [np.zeros(0)] * len(rows))
        unseen = np.abs(effects) * (network.unchecked & ~network.meters.trusted)
        for row in rows.tolist():
            if len(reaching := np.flatnonzero(unseen[row])):
                worst.size[row] = np.inf
                worst.meters[row] = reaching[np.argsort(-unseen[row, reaching], kind="stable")]
            elif (size := np.abs(at_critical[row])).any():
                meter = np.flatnonzero(size >= size.max() * (1 - ROUNDING))[:1]
                worst.note(row, size.max(), meter, np.sign(at_critical[row, meter]))
        for count in self._counts:
            self._search(count, at_critical, worst)
        worst.biases = [
            biases * just_undetected[meters[: len(biases)]]
            for meters, biases in zip(worst.meters, worst.biases, strict=True)
        ]
        return worst

    def _search(self, count: int, at_critical: Floats, worst: WorstCases) -> None:
        rows = np.flatnonzero(np.isfinite(worst.size) & (worst.size > 0))
        if not len(rows):
            return
        if self._tries_every_set(count):
            self._whole.search(count, rows, at_critical[np.ix_(rows, self._suspects)], worst)
            return
        for row in rows.tolist():
            pool = self._nearby(count, np.abs(at_critical[row]), worst.meters[row])
            pool.search(count, np.array([row]), at_critical[row, pool.meters][None], worst)

    @cached_property
    def _whole(self) -> MeterPool:
        return self._pool(self._suspects)

    def _nearby(self, count: int, size: Floats, known: Ints) -> MeterPool:
        """The meters with the most effect on a variable, and those that can best hide their biases."""
        suspects = self._suspects
        sizes = range(len(suspects) + 1)
        room = bisect_right(sizes, _MOST_NEARBY_SETS, key=lambda n: math.comb(n, count)) - 1
        leads = np.union1d(suspects[np.argsort(-size[suspects])[:_LEADS]], known)
        passed = (np.abs(self._correlations(leads, suspects)) * size[leads, None]).max(axis=0)
        promise = np.where(np.isin(suspects, known), np.inf, size[suspects] + passed)
        return self._pool(np.sort(suspects[np.argsort(-promise, kind="stable")[:room]]))

    def _pool(self, meters: Ints) -> MeterPool:
        coupling = self._correlations(meters, self._tested)
        felt = np.abs(coupling).max(axis=0) > ROUNDING
        return MeterPool(meters, coupling[:, felt], np.searchsorted(self._tested[felt], meters))

    def _correlations(self, biased: Ints, tested: Ints) -> Floats:
        root = np.sqrt(self.network.information)
        return self.network.coupling(biased, tested) / root[biased, None] / root[tested]
