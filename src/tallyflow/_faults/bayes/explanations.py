"""The few sets of faults that are worth telling, with equal fits counted as one."""

from functools import cache

from tallyflow._faults.bayes.posterior import AreaPosterior
from tallyflow._faults.case import FaultSet

_MOST_TOLD = 5
_MOST_MERGED = 40
_WORTH_TELLING = 0.02


def explanations_in(posterior: AreaPosterior, area: int) -> list[FaultSet]:
    told: list[FaultSet] = []
    for each in sorted(_merged(posterior, area), key=lambda each: -each.probability):
        if told and each.probability < _WORTH_TELLING:
            break
        # A rival says more than a better explanation with one fault added.
        only_adds = any(other.faults and posterior.spans(each.faults, other.faults) for other in told)
        if not only_adds or each.probability >= 5 * _WORTH_TELLING:
            told.append(each)
    return told[:_MOST_TOLD]


def _merged(posterior: AreaPosterior, area: int) -> list[FaultSet]:
    """The best sets, each with the weight of all those that fit exactly as it does."""
    merged: list[FaultSet] = []
    gain = cache(posterior.fit_gain)
    for row in posterior.ranking[:_MOST_MERGED].tolist():
        weight = float(posterior.weight[row])
        if merged and weight < _WORTH_TELLING / 10:
            break
        faults = posterior.essential_faults(row)
        for position, other in enumerate(merged):
            if len(other.faults) == len(faults) and abs(gain(faults) - gain(other.faults)) <= 1e-9 * gain(
                faults
            ):
                merged[position] = other._replace(probability=min(other.probability + weight, 1.0))
                break
        else:
            merged.append(FaultSet(faults, weight, area))
    return merged
