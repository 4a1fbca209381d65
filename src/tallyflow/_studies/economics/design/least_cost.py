"""The cheapest set of candidates that meets all the targets. It relies on a further meter never undoing one."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._studies.economics.design.upgrade import Chosen

MOST_FOR_EXACT = 14  # candidates


def joined(chosen: Chosen, others: Iterable[int]) -> Chosen:
    return tuple(sorted({*chosen, *others}))


def without(chosen: Chosen, candidate: int) -> Chosen:
    return tuple(each for each in chosen if each != candidate)


@dataclass(frozen=True, eq=False)
class LeastCostSearch:
    cost: Floats
    gap: Callable[[Chosen], float]  # 0 with all the candidates

    def exact(self) -> Chosen:
        """Branch and bound."""
        best, count = self.heuristic(), len(self.cost)
        waiting: list[tuple[Chosen, int]] = [((), 0)]
        while waiting:
            chosen, following = waiting.pop()
            if self._price(chosen) >= self._price(best):
                continue
            if self.gap(chosen) == 0:
                best = chosen
            elif self.gap((*chosen, *range(following, count))) == 0:
                waiting += [(chosen, following + 1), ((*chosen, following), following + 1)]
        return best

    def heuristic(self) -> Chosen:
        """From two starts: take in any one candidate, or do without any one, while that lowers the cost."""
        starts = {self._trimmed(self._completed(start)) for start in ((), self._greedy(()))}
        return min(map(self._improved, sorted(starts)), key=self._price)

    def _price(self, chosen: Chosen) -> tuple[float, int]:
        return float(self.cost[list(chosen)].sum()), len(chosen)

    def _greedy(self, chosen: Chosen, banned: int = -1) -> Chosen:
        while (gap := self.gap(chosen)) > 0:
            others = [each for each in range(len(self.cost)) if each not in chosen and each != banned]
            gains = np.array([gap - self.gap(joined(chosen, [each])) for each in others])
            if not (gains > 1e-9).any():
                break
            chosen = joined(chosen, [others[np.argmax(gains / np.maximum(self.cost[others], 1e-100))]])
        return chosen

    def _completed(self, chosen: Chosen, banned: int = -1) -> Chosen:
        """With the cheapest of the others until the gap closes; the banned one comes last."""
        order = sorted(range(len(self.cost)), key=lambda each: (each == banned, self.cost[each]))
        count = bisect_left(range(len(order)), True, key=lambda n: self.gap(joined(chosen, order[:n])) == 0)
        return joined(chosen, order[:count])

    def _trimmed(self, chosen: Chosen, kept: int = -1) -> Chosen:
        """Without those that are not needed, the dearest going first."""
        for candidate in sorted(chosen, key=lambda each: (each == kept, -self.cost[each], -each)):
            if self.gap(without(chosen, candidate)) == 0:
                chosen = without(chosen, candidate)
        return chosen

    def _improved(self, chosen: Chosen) -> Chosen:
        while True:
            moves = [
                self._trimmed(self._completed(self._greedy(without(chosen, each), each), each))
                if each in chosen
                else self._trimmed(joined(chosen, [each]), each)
                for each in range(len(self.cost))
            ]
            best = min([chosen, *moves], key=self._price)
            if best is chosen:
                return chosen
            chosen = best
