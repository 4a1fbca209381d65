"""The tables of `design`: each candidate alone, and the targets."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._results.tables import frame
from tallyflow._studies.economics.design.choice import Question
from tallyflow._studies.economics.design.upgrade import Chosen
from tallyflow._studies.economics.value.loss import standard_error


class Worth(NamedTuple):
    """Of a set of candidates. Making the product observable saves an infinite amount; what is unknown is NaN."""

    product_sigma: float = math.nan
    loss: float = math.nan
    saving: float = math.nan
    standard_error: float = math.nan  # of the saving
    npv: float = math.nan


def worths_of(question: Question, sets: list[Chosen]) -> list[Worth]:
    appraisal = question.appraisal
    if appraisal is None:
        return [Worth()] * len(sets)
    terms, before, worths = appraisal.terms, appraisal.before, []
    for chosen in sets:
        if (after := appraisal.loss(chosen)) is None:
            worths.append(Worth())
            continue
        saving = appraisal.money(()) - appraisal.money(chosen)
        error = math.nan if before is None else standard_error(before.interplay[0] - after.interplay[0])
        npv = terms.annuity * saving - float(question.cost[list(chosen)].sum())
        sigma = math.sqrt(after.exposure.variance)
        worths.append(Worth(sigma, appraisal.money(chosen), saving, terms.worth * error, npv))
    return worths


def candidate_table(question: Question, tags: "pd.Index[str]") -> pd.DataFrame:
    """Best first: by net present value, or without a product by what it makes observable and checked."""
    site, study, count = question.site, question.site.study, len(tags)
    names, unobservable = study.setup.plant.variables.names, np.flatnonzero(~study.linearised.observable)
    upgrades = site.for_variables(unobservable)
    observes, checks = np.empty((2, count), dtype=object)
    sigma_after = np.zeros(count)
    for candidate in range(count):
        estimates = upgrades.start.adding(candidate)
        observes[candidate] = names[unobservable[estimates.observable[count:]]].tolist()
        checks[candidate] = study.meters.tags[upgrades.meters[estimates.checked[count:-1]]].tolist()
        sigma_after[candidate] = estimates.sigmas[candidate]
    worths = np.array(worths_of(question, [(candidate,) for candidate in range(count)]))
    table = frame(
        tags,
        "candidate",
        variable=names.to_numpy()[site.variables],
        unit=study.setup.readings.units[site.variables],
        sigma=site.sigma,
        cost=question.cost,
        sigma_before=upgrades.start.sigmas[:count],
        sigma_after=sigma_after,
        observes=observes,
        checks=checks,
        **dict(zip(Worth._fields, worths.T, strict=True)),
        chosen=np.isin(np.arange(count), question.choice.chosen),
    )
    annuity = 0.0 if question.appraisal is None else question.appraisal.terms.annuity
    outlay = question.cost + annuity * table["loss"].to_numpy()
    cured = [np.array([-len(cures) for cures in column]) for column in (checks, observes)]
    return table.iloc[np.lexsort((question.cost, *cured, np.nan_to_num(outlay, nan=np.inf)))]


def target_table(question: Question) -> pd.DataFrame:
    targets, chosen = question.targets, question.choice.chosen
    return pd.DataFrame(
        {
            "variable": question.site.study.setup.plant.variables.names[targets.variables],
            "target": [target.kind for target in targets.each],
            "sigma_wanted": np.where(np.isinf(targets.wanted), np.nan, targets.wanted),
            "sigma_before": targets.sigmas(()),
            "sigma_after": targets.sigmas(chosen),
            "met_before": targets.gaps(()) == 0,
            "met": targets.gaps(chosen) == 0,
        }
    )
