"""The question put to `design`, and the candidates that answer it."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._results.economics import is_within
from tallyflow._studies.economics.design.appraisal import Appraisal
from tallyflow._studies.economics.design.best import Best
from tallyflow._studies.economics.design.cheapest import MOST_FOR_EXACT, Cheapest
from tallyflow._studies.economics.design.site import Site
from tallyflow._studies.economics.design.targets import Target, Targets
from tallyflow._studies.economics.design.upgrade import Chosen


class Choice(NamedTuple):
    chosen: Chosen
    search: str | None  # exact or heuristic; None if there was nothing to choose by


@dataclass(frozen=True, eq=False)
class Question:
    site: Site
    cost: Floats
    budget: float
    search: str
    targets: Targets
    product: int | None
    appraisal: Appraisal | None

    @cached_property
    def choice(self) -> Choice:
        """Targets come before money."""
        if self.targets.each:
            return self._cheapest(self.targets)
        if self.appraisal is None or self.product is None:
            return Choice((), None)
        appraisal, annuity = self.appraisal, self.appraisal.terms.annuity
        start = self._cheapest(Targets(self.site, [Target(self.product, "observable")])).chosen
        best = Best(self.cost, self.budget, lambda chosen: annuity * appraisal.money(chosen), start)
        if math.isinf(best.loss(start)):
            return Choice((), "exact")
        return self._searched(best, best.is_small)

    def verdict(self, loss: float) -> str:
        """`loss` is that with the chosen meters; NaN if the product is not observable even then."""
        chosen, search = self.choice
        if search is None:
            return "ranked"
        if self.targets.gaps(chosen).any() or (not self.targets.each and math.isnan(loss)):
            return "out of reach"
        if not is_within(float(self.cost[list(chosen)].sum()), self.budget):
            return "over budget"
        return "upgrade" if chosen else "keep"

    def _cheapest(self, targets: Targets) -> Choice:
        """Of the targets, those count that all the candidates together would meet."""
        in_reach = targets.gaps(tuple(range(len(self.cost)))) == 0
        is_open = in_reach & (targets.gaps(()) > 0)
        if not is_open.any():
            return Choice((), "exact")
        left = Targets(self.site, [targets.each[index] for index in np.flatnonzero(is_open).tolist()])
        cheapest = Cheapest(self.cost, cache(lambda chosen: float(left.gaps(chosen).sum())))
        return self._searched(cheapest, len(self.cost) <= MOST_FOR_EXACT)

    def _searched(self, search: Best | Cheapest, is_small: bool) -> Choice:
        if self.search == "exact" or (self.search == "auto" and is_small):
            return Choice(search.exact(), "exact")
        return Choice(search.heuristic(), "heuristic")
