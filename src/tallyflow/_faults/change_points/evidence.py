"""What the balances say of each possible fault, span by span.

A record is cut into a bounded number of *spans* of time, whatever its windows, so the search fits in memory. Arrays
"by place" run over the meters and then the balances that may leak.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.sizing.batch import BatchConditioning
from tallyflow._solver import Problem

FEWEST_ROWS = 3  # that a fault lasts for
QUIETEST = 1e-6  # variance of a span's z: simulated data may have no noise at all
MOST_NUMBERS = 20_000_000  # in all the dense matrices together


class Spans(NamedTuple):
    starts: Ints
    ends: Ints
    rows: Ints  # how many of the record's rows each holds
    values: Floats  # by span and meter: the mean reading


class SpanGroup(NamedTuple):
    """Spans that share a factorisation, conditioned on their missing readings."""

    spans: Ints
    conditioning: BatchConditioning


class Evidence:
    """Scores, information and couplings, by span and place. A subclass fills them in from its readings.

    `biases` are those known so far, which move the linearisation and the sigmas. `inflation` is added to the
    sigmas in quadrature. Both are by span and meter.
    """

    sigma: Floats
    load: Floats  # the flow through the place, over its mean
    jitter: Floats  # by place: the variance of its z from one span to the next, which no lasting fault enters

    def __init__(self, problem: Problem, spans: Spans, biases: Floats, inflation: Floats) -> None:
        self.problem, self.spans, self.biases, self.inflation = problem, spans, biases, inflation
        self.leaks = problem.meter_count + np.flatnonzero(problem.may_leak & problem.enforced)
        self.faults = np.concatenate([np.arange(problem.meter_count), self.leaks])
        shape = (len(spans.starts), len(self.faults))
        self.score, self.information, self.weight = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])
        self.values = np.full((shape[0], len(problem.lower)), np.nan)
        self.parts: list[SpanGroup] = []
        self.typical = problem.guess  # values that close the balances, at the plant's most usual state
        self.coupling = lru_cache(maxsize=max(MOST_NUMBERS // self.score.size, 4))(self._coupling)

    def __len__(self) -> int:
        return len(self.weight)

    def response(self, errors: Floats) -> Floats:
        """What these errors, by span and place, add to the scores."""
        added = np.zeros(self.score.shape)
        for spans, conditioning in self.parts:
            added[spans] = conditioning.remaining(errors[spans] @ conditioning.batch.coupling)
        return np.asarray(added * self.weight[:, None] * (self.information > 0))

    def z(self, score: Floats) -> Floats:
        """NaN where there is no evidence."""
        return np.asarray(score / np.sqrt(np.where(self.information > 0, self.information, np.nan)))

    def _coupling(self, place: int) -> Floats:
        """What a fault of size 1 adds to the scores, by span and place."""
        added = np.zeros(self.score.shape)
        for spans, conditioning in self.parts:
            added[spans] = conditioning.remaining(
                np.broadcast_to(conditioning.batch.coupling[place], conditioning.in_set.shape)
            )
        added *= (self.weight * (self.information[:, place] > 0))[:, None]
        return added
