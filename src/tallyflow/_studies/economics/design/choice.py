"""The problem put to `design`, the candidates that solve it, and the tables of each one alone and of the targets."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats
from tallyflow._results.base import frame
from tallyflow._results.economics import is_within
from tallyflow._studies.economics.design.appraisal import Appraisal
from tallyflow._studies.economics.design.candidate_effects import CandidateEffects
from tallyflow._studies.economics.design.greatest_value import GreatestValueSearch
from tallyflow._studies.economics.design.least_cost import MOST_FOR_EXACT, LeastCostSearch
from tallyflow._studies.economics.design.targets import Target, Targets
from tallyflow._studies.economics.design.upgrade import Chosen
from tallyflow._studies.economics.value.loss import standard_error


class Choice(NamedTuple):
    chosen: Chosen
    search: str | None  # exact or heuristic; None if there was nothing to choose by


@dataclass(frozen=True, eq=False)
class DesignProblem:
    basis: CandidateEffects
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
        start = self._cheapest(Targets(self.basis, [Target(self.product, "observable")])).chosen
        best = GreatestValueSearch(
            self.cost, self.budget, lambda chosen: annuity * appraisal.money(chosen), start
        )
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
        left = Targets(self.basis, [targets.each[index] for index in np.flatnonzero(is_open).tolist()])
        cheapest = LeastCostSearch(self.cost, cache(lambda chosen: float(left.gaps(chosen).sum())))
        return self._searched(cheapest, len(self.cost) <= MOST_FOR_EXACT)

    def _searched(self, search: GreatestValueSearch | LeastCostSearch, is_small: bool) -> Choice:
        if self.search == "exact" or (self.search == "auto" and is_small):
            return Choice(search.exact(), "exact")
        return Choice(search.heuristic(), "heuristic")


class UpgradeValue(NamedTuple):
    """Of a set of candidates. Making the product observable saves an infinite amount; what is unknown is NaN."""

    product_sigma: float = math.nan
    loss: float = math.nan
    saving: float = math.nan
    standard_error: float = math.nan  # of the saving
    npv: float = math.nan


def values_of(problem: DesignProblem, sets: list[Chosen]) -> list[UpgradeValue]:
    appraisal = problem.appraisal
    if appraisal is None:
        return [UpgradeValue()] * len(sets)
    terms, before, values = appraisal.terms, appraisal.before, []
    for chosen in sets:
        if (after := appraisal.loss(chosen)) is None:
            values.append(UpgradeValue())
            continue
        saving = appraisal.money(()) - appraisal.money(chosen)
        error = math.nan if before is None else standard_error(before.interplay[0] - after.interplay[0])
        npv = terms.annuity * saving - float(problem.cost[list(chosen)].sum())
        sigma = math.sqrt(after.exposure.variance)
        values.append(UpgradeValue(sigma, appraisal.money(chosen), saving, terms.worth * error, npv))
    return values


def candidate_table(problem: DesignProblem, tags: "pd.Index[str]") -> pd.DataFrame:
    """Best first: by net present value, or without a product by what it makes observable and checked."""
    basis, network, count = problem.basis, problem.basis.network, len(tags)
    names, unobservable = network.setup.plant.variables.names, np.flatnonzero(~network.linearised.observable)
    upgrades = basis.for_variables(unobservable)
    observes, checks = np.empty((2, count), dtype=object)
    sigma_after = np.zeros(count)
    for candidate in range(count):
        estimates = upgrades.start.adding(candidate)
        observes[candidate] = names[unobservable[estimates.observable[count:]]].tolist()
        checks[candidate] = network.meters.tags[upgrades.meters[estimates.checked[count:-1]]].tolist()
        sigma_after[candidate] = estimates.sigmas[candidate]
    values = np.array(values_of(problem, [(candidate,) for candidate in range(count)]))
    table = frame(
        tags,
        "candidate",
        variable=names.to_numpy()[basis.variables],
        unit=network.setup.readings.units[basis.variables],
        sigma=basis.sigma,
        cost=problem.cost,
        sigma_before=upgrades.start.sigmas[:count],
        sigma_after=sigma_after,
        observes=observes,
        checks=checks,
        **dict(zip(UpgradeValue._fields, values.T, strict=True)),
        chosen=np.isin(np.arange(count), problem.choice.chosen),
    )
    annuity = 0.0 if problem.appraisal is None else problem.appraisal.terms.annuity
    outlay = problem.cost + annuity * table["loss"].to_numpy()
    cured = [np.array([-len(cures) for cures in column]) for column in (checks, observes)]
    return table.iloc[np.lexsort((problem.cost, *cured, np.nan_to_num(outlay, nan=np.inf)))]


def target_table(problem: DesignProblem) -> pd.DataFrame:
    targets, chosen = problem.targets, problem.choice.chosen
    return pd.DataFrame(
        {
            "variable": problem.basis.network.setup.plant.variables.names[targets.variables],
            "target": [target.kind for target in targets.each],
            "sigma_wanted": np.where(np.isinf(targets.wanted), np.nan, targets.wanted),
            "sigma_before": targets.sigmas(()),
            "sigma_after": targets.sigmas(chosen),
            "met_before": targets.gaps(()) == 0,
            "met": targets.gaps(chosen) == 0,
        }
    )
