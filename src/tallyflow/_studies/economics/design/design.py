"""Which further meters to buy."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats
from tallyflow._errors import InputError, InputProblem, refuse
from tallyflow._model.meters.candidates import Candidates, resolve_candidates
from tallyflow._model.model import Model
from tallyflow._readers.files import FilePath
from tallyflow._readers.options import ReadOptions
from tallyflow._readers.tables.candidate_file import read_candidates
from tallyflow._reports.reportable import Reportable
from tallyflow._results.base import Provenance
from tallyflow._results.economics import DesignData
from tallyflow._results.records import ReconciliationValue
from tallyflow._studies.economics.design.appraisal import Appraisal
from tallyflow._studies.economics.design.choice import Question
from tallyflow._studies.economics.design.ranking import Worth, candidate_table, target_table, worths_of
from tallyflow._studies.economics.design.site import Site
from tallyflow._studies.economics.design.targets import Targets, targets_of
from tallyflow._studies.economics.operating import NOMINAL_REMEDY, Inputs, study_of
from tallyflow._studies.economics.options import Names, Terms, amount_of, names_in
from tallyflow._studies.economics.study import MeterNetwork
from tallyflow._studies.economics.value.failures import failures_of, plant_failures
from tallyflow._studies.economics.value.value import reconciling

_SEARCHES = ("auto", "exact", "heuristic")
_MOST_CANDIDATES = 1_000
_MOST_WHEN_EXACT = 20


class Design(DesignData, Reportable):
    """What `design` found. Money is None without a product, and where the product is not observable."""


def design(
    model: Model | str | os.PathLike[str],
    data: pd.DataFrame | str | os.PathLike[str] | None = None,
    *,
    candidates: pd.DataFrame | str | os.PathLike[str] | None = None,
    product: str | None = None,
    worth: float | None = None,
    budget: float | None = None,
    observable: Names = (),
    redundant: Names = (),
    precision: Mapping[str, float | str] | None = None,
    search: str = "auto",
    spread: float = 0.0,
    years: int = 5,
    discount_rate: float | str = 0.1,
    software_cost: float = 0.0,
    trials: int | None = None,
    seed: int = 0,
    alpha: float = 0.05,
    correction: str = "sidak",
    correlations: str | os.PathLike[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Design:
    """Rank the candidate meters, and choose among them.

    With targets (`observable`, `redundant`, `precision`), the choice is the cheapest set that meets them. With
    only a `product` and its `worth` for a year, it is the set within `budget` with the most net present value.
    """
    problems: list[InputProblem] = []
    observable, redundant, precision = (
        names_in(observable),
        names_in(redundant),
        _by_name(precision, problems),
    )
    problems += _conflicts(product, worth, budget, search, bool(observable or redundant or precision))
    money = {"years": years, "discount_rate": discount_rate, "software_cost": software_cost}
    stated = 1 if worth is None else worth
    terms = Terms.checked(problems, worth=stated, spread=spread, trials=trials, seed=seed, **money)
    ceiling = math.inf if budget is None else amount_of(budget, "budget", problems)
    inputs = Inputs(model, data, correlations, ReadOptions(decimal, encoding, sheet))
    study = study_of(inputs, alpha, correction, problems)
    variable = None if product is None else study.variable_named(product, "product", problems)
    targets = targets_of(study, observable, redundant, precision, problems)
    offer, values, sigma = _offer(study, candidates, inputs.options, search, problems)
    warnings = [*study.warnings, *offer.table.warnings]
    if variable is not None:
        failures = (
            failures_of(offer.meters, values, sigma, offer.table.place, problems, warnings),
            plant_failures(study, problems, warnings),
        )
    if problems:
        raise InputError(problems)

    with study.setup.naming_failures():
        site = Site(study, offer.meters.variable, sigma)
        appraisal = None if variable is None else Appraisal(site, variable, failures, terms, warnings)
        question = Question(site, offer.cost, ceiling, search, Targets(site, targets), variable, appraisal)
        chosen = question.choice.chosen
        before, after = worths_of(question, [(), chosen])
        ranking, reached = candidate_table(question, offer.meters.tags), target_table(question)
    name = None if variable is None else study.setup.plant.variables.names[variable]
    own = (
        ReconciliationValue()
        if variable is None
        else reconciling(study, variable, failures[1], terms, before.loss)
    )
    options = {"product": name, **asdict(terms), "worth": None if worth is None else terms.worth}
    options |= {"budget": None if budget is None else ceiling, "search": search}
    options |= {"alpha": alpha, "correction": correction}
    return Design(
        title=study.setup.plant.title,
        warnings=tuple(warnings),
        _provenance=Provenance(options, {**study.setup.readings.sources, **offer.table.sources}),
        verdict=question.verdict(after.loss),
        chosen=tuple(offer.meters.tags[list(chosen)]),
        search=question.choice.search,
        cost=float(offer.cost[list(chosen)].sum()),
        product=name,
        **_money_of(before, after),
        annuity=terms.annuity,
        reconciliation=own,
        candidates=ranking,
        targets=reached,
    )


def _money_of(before: Worth, after: Worth) -> dict[str, Any]:
    figures = {"loss_before": before.loss, **after._asdict()}
    del figures["product_sigma"]
    return {key: figure if math.isfinite(figure) else None for key, figure in figures.items()}


def _by_name(precision: object, problems: list[InputProblem]) -> dict[str, float | str]:
    if isinstance(precision, Mapping | pd.Series):
        return {str(name): sigma for name, sigma in precision.items()}
    if precision is not None:
        problems.append(
            InputProblem(f"{precision!r} is no mapping.", 'Give it as {"top.flow": 0.5}.', "precision")
        )
    return {}


def _conflicts(
    product: object, worth: object, budget: object, search: str, has_targets: bool
) -> list[InputProblem]:
    problems = []
    if (product is None) != (worth is None):
        lacking = "worth" if worth is None else "product"
        problems.append(InputProblem("A product and its worth go together.", "Give both.", lacking))
    elif budget is not None and product is None and not has_targets:
        remedy = "Give a product and its worth, or targets such as observable."
        problems.append(InputProblem("There is nothing to spend the budget on.", remedy, "budget"))
    if search not in _SEARCHES:
        problems.append(
            InputProblem(f"{search!r} is not known.", "Choose auto, exact or heuristic.", "search")
        )
    return problems


def _offer(
    study: MeterNetwork,
    source: pd.DataFrame | FilePath | None,
    options: ReadOptions,
    search: str,
    problems: list[InputProblem],
) -> tuple[Candidates, Floats, Floats]:
    """The candidates, what each would read, and its sigma. A table takes the place of the model's."""
    plant = study.setup.plant
    try:
        table = plant.candidates if source is None else read_candidates(source, options)
        if not len(table) and not table.problems:
            remedy = "List them under candidates in the model, or in a table given as --candidates."
            raise refuse("There are no candidate meters.", remedy)
        offer = resolve_candidates(plant, study.setup.readings, table)
    except InputError as error:
        raise InputError([*problems, *error.problems]) from None
    if len(offer) > (most := _MOST_WHEN_EXACT if search == "exact" else _MOST_CANDIDATES):
        cause = f"There are {len(offer):,} candidates, and the search '{search}' takes at most {most:,}."
        problems.append(InputProblem(cause, "Shorten the list.", "candidates"))
    meters = offer.meters
    values = meters.converted(table.number("value"))
    values = np.where(np.isnan(values), study.values[meters.variable], values)
    values = np.where(np.isnan(values), plant.variables.guess[meters.variable], values)
    sigma = meters.sigma(values)
    for row in np.flatnonzero(~(sigma > 0)).tolist():
        cause = f"The sigma of candidate '{meters.tags[row]}' is a share of a value that is unknown or 0."
        problems.append(InputProblem(cause, NOMINAL_REMEDY, table.place(row, "sigma")))
    return offer, values, sigma
