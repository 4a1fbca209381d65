"""The posteriors of all areas of a plant, linear or not."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.bayes.areas import MOST_SEEDS, areas_around, seeded
from tallyflow._faults.bayes.nonlinear import MOST_SOLVED, solved_exactly
from tallyflow._faults.bayes.posterior import AreaPosterior, best_of, posterior_of
from tallyflow._faults.bayes.prior import Prior, prior_of
from tallyflow._faults.case import Case
from tallyflow._faults.identification import eliminate_serially
from tallyflow._faults.relinearisation import relinearise
from tallyflow._faults.significance import in_falling_order
from tallyflow._faults.sizing import Fit, Solution
from tallyflow._solver import Unsolvable


@dataclass(frozen=True, eq=False)
class PlantPosterior:
    solution: Solution  # where the plant was linearised
    prior: Prior
    posteriors: list[AreaPosterior]
    is_complete: bool

    @property
    def best(self) -> tuple[int, ...]:
        return best_of(self.posteriors)

    @cached_property
    def best_fit(self) -> Fit:
        return self.solution.plain.conditioned_on_all(self.best)

    @cached_property
    def probability(self) -> Floats:
        """By fault. One that lies in no area is weighed as a lone addition to the best explanation."""
        probability: Floats = special.expit(self.prior.single_log_odds(self.best_fit))
        for posterior in self.posteriors:
            probability[posterior.candidates] = posterior.probability
        return probability


def search(case: Case) -> PlantPosterior:
    if case.solution.problem.is_linear:
        return _search_at(case, case.solution)
    seen: dict[frozenset[int], PlantPosterior] = {}
    _follow(case, case.solution, seen)
    if seen and case.solution.fit.faults:  # screening has given it a valid linearisation
        return _leader(seen)
    # Any gross error distorts the first linearisation, so the search also starts from other explanations.
    _follow(case, eliminate_serially(case).solution, seen)
    if len(_leader(seen).best) != 1 and (singles := list(_single_removals(case))):
        _follow(case, min(singles, key=lambda solution: solution.optimum.statistic), seen)
    return _leader(seen)


def _follow(case: Case, solution: Solution, seen: dict[frozenset[int], PlantPosterior]) -> None:
    """Search, and linearise again at the best explanation, until that leads nowhere new."""

    def advance(at: Solution) -> tuple[Solution, tuple[int, ...]]:
        found = _search_at(case, at)
        exact = solved_exactly(at, found.posteriors)
        found = seen[frozenset(at.fit.faults)] = replace(found, posteriors=exact)
        at = at.conditioned_on(found.best)
        return at, at.fit.faults

    with suppress(Unsolvable):
        relinearise(solution, advance, False, frozenset(solution.fit.faults), seen)


def _leader(seen: dict[frozenset[int], PlantPosterior]) -> PlantPosterior:
    settled = [found for faults, found in seen.items() if faults == frozenset(found.best)]
    return max(settled or seen.values(), key=_log_weight)


def _single_removals(case: Case) -> Iterator[Solution]:
    """A gross error can distort a small plant so far that its own meter does not stand out."""
    fit = case.solution.fit
    failing = in_falling_order(fit.z, case.biases & (fit.z > 2 * case.critical_z(fit)))
    for meter in failing[: MOST_SOLVED if case.solution.problem.is_small else 0].tolist():
        with suppress(Unsolvable):
            yield case.solution.conditioned_on([meter])


def _log_weight(found: PlantPosterior) -> float:
    """Of the best explanation, on a scale that all linearisations share."""
    prior_terms = sum(
        each.log_weight[each.ranking[0]] - each.fit_gain(each.faults_of(each.ranking[0])) / 2
        for each in found.posteriors
    )
    return float(prior_terms - found.best_fit.statistic / 2)


def _search_at(case: Case, solution: Solution) -> PlantPosterior:
    plain = solution.plain
    seeds = seeded(plain, prior_of(case, plain)).faults
    prior = prior_of(case, plain, len(seeds) - 1)
    areas = areas_around(plain, seeds, prior)
    held = [area.seeds for area in areas]
    posteriors = []
    for number, area in enumerate(areas):
        others = [fault for other, faults in enumerate(held) if other != number for fault in faults]
        # Faults that this area's scores hardly feel need not be conditioned on.
        felt = [fault for fault in others if _is_felt(solution, fault, area.candidates)]
        given_others = plain.conditioned_on_all(felt)
        posteriors.append(posterior_of(given_others, area.candidates, len(area.seeds), prior))
        held[number] = posteriors[-1].faults_of(posteriors[-1].ranking[0])
    return PlantPosterior(solution, prior, posteriors, len(seeds) < MOST_SEEDS)


def _is_felt(solution: Solution, fault: int, candidates: Ints) -> bool:
    plain = solution.plain
    size = plain.score[fault] / plain.information[fault]
    shifts = size * plain.linearised.response(fault)[candidates] / np.sqrt(plain.information[candidates])
    return bool(np.abs(shifts).max() > 1e-3)
