"""What the balances say of each possible fault, span by span.

A record is cut into a bounded number of *spans* of time, whatever its windows, so the search fits in memory. Arrays
"by place" run over the meters and then the balances that may leak.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.sizing.batch import BatchConditioning
from tallyflow._solver import Problem

MOST_NUMBERS = 20_000_000  # in all the dense matrices together

_QUIETEST = 1e-4  # variance of a span's z: simulated data may have no noise at all
_MEDIAN_SQUARE = 0.455  # of a normal variable of variance 1


class Spans(NamedTuple):
    starts: Ints
    ends: Ints
    rows: Ints  # how many of the record's rows each holds
    values: Floats  # by span and meter: the mean reading
    states: Floats  # by span and condition of service


class MeterScales(Protocol):
    @property
    def offset(self) -> Floats:
        """By meter: what it reads for nothing."""

    def sigma(self, readings: Floats) -> Floats: ...

    def __len__(self) -> int: ...


class SpanGroup(NamedTuple):
    """Spans that share a factorisation, conditioned on their missing readings."""

    spans: Ints
    conditioning: BatchConditioning


class Evidence:
    """Scores, information and couplings, by span and place. A subclass fills them in from its readings."""

    sigma: Floats  # a leak is measured by its balance's sigma
    jitter: Floats  # by place: the variance of its z from one span to the next, which no lasting fault enters

    def __init__(self, problem: Problem, meters: MeterScales, spans: Spans, days: Floats) -> None:
        self.problem, self.meters, self.spans, self.days = problem, meters, spans, days
        self.leaks = problem.meter_count + np.flatnonzero(problem.may_leak & problem.enforced)
        self.faults = np.concatenate([np.arange(problem.meter_count), self.leaks])
        shape = (len(spans.starts), len(self.faults))
        self.score, self.information, self.weight = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])
        self.adjustments = np.zeros(spans.values.shape)  # reading less reconciled value
        self.signs = np.zeros(shape[1])  # by place: 1 or -1 where only a size of that sign is possible
        self.parts: list[SpanGroup] = []
        self.coupling = lru_cache(maxsize=max(MOST_NUMBERS // self.score.size, 4))(self._coupling)

    def __len__(self) -> int:
        return len(self.weight)

    def sigma_at(self, place: int, true: Floats) -> float:
        """The place's mean sigma at these true values, which are counted from its zero."""
        if place >= len(self.meters):
            return float(self.sigma[:, place].mean())
        return float(self.meters.sigma(self.meters.offset + np.abs(true).mean())[place])

    def response(self, biases: Floats) -> Floats:
        """What these biases, by span and meter, add to the scores."""
        added = np.zeros(self.score.shape)
        for spans, conditioning in self.parts:
            added[spans] = conditioning.remaining(
                biases[spans] @ conditioning.batch.coupling[: biases.shape[1]]
            )
        return np.asarray(added * self.weight[:, None] * (self.information > 0))

    def summed_coupling(self, biases: Floats) -> Floats:
        """The information on factors that multiply these biases, which are by span and meter."""
        weighted = biases * np.sqrt(self.weight)[:, None]
        summed = np.zeros((biases.shape[1],) * 2)
        for spans, conditioning in self.parts:
            summed += conditioning.summed_coupling(weighted[spans])
        return summed

    @cached_property
    def offset_information(self) -> Floats:
        """On the meters' calibration offsets, in their sigmas."""
        return self.summed_coupling(self.sigma[:, : self.problem.meter_count])

    def _coupling(self, place: int) -> Floats:
        """What a fault of size 1 adds to the scores, by span and place."""
        added = np.zeros(self.score.shape)
        for spans, conditioning in self.parts:
            added[spans] = conditioning.remaining(
                np.broadcast_to(conditioning.batch.coupling[place], conditioning.in_set.shape)
            )
        added *= (self.weight * (self.information[:, place] > 0))[:, None]
        return added


def jitter_of(score: Floats, information: Floats) -> Floats:
    """From the median change of z, or from the mean square where most changes are none, as in coarse readings."""
    changes = (np.diff(each[np.isfinite(each)]) ** 2 for each in z_of(score, information).T)
    variances = [np.median(each) / _MEDIAN_SQUARE or each.mean() if len(each) else 0.0 for each in changes]
    return np.asarray(np.maximum(np.array(variances) / 2, _QUIETEST))


def z_of(score: Floats, information: Floats) -> Floats:
    """NaN where there is no evidence."""
    return np.asarray(score / np.sqrt(np.where(information > 0, information, np.nan)))
