"""What the balances say of each possible fault, span by span.

The export is cut into a bounded number of *spans*, whatever the windows, so the search fits in memory. Arrays
"by place" run over the meters and then the balances that may leak.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._conditioning.signal import is_spike, robust_scale
from tallyflow._conditioning.windows import Windows
from tallyflow._history.sharing import Share, groups_of, mean_of, shares_of
from tallyflow._model.meters import Meters
from tallyflow._solver.batch import Allowance, Batch
from tallyflow._solver.factorised import Factorised
from tallyflow._solver.problem import Problem, Unsolvable
from tallyflow._solver.solution import Solution, solve

FEWEST_ROWS = 3  # that a fault lasts for
QUIETEST = 1e-6  # variance of a span's z: made-up data may have no noise at all

_SIGMA_TOLERANCE = 0.12  # of the logarithm
_LINEARISED_WITHIN = 4.5  # sigmas: far enough for noise alone never to need a second linearisation
_MOST_SHARES, _MOST_LINEARISATIONS = 24, 200
_MOST_NUMBERS = 20_000_000  # in all the dense matrices together
_OUTLIER = 4.0  # standard deviations of the change from span to span


class Part(NamedTuple):
    spans: Ints
    allowance: Allowance


class Evidence:
    def __init__(
        self, problem: Problem, meters: Meters, spans: Windows, biases: Floats, slack: Floats
    ) -> None:
        """`biases` are those known so far, which move the linearisation and the sigmas. `slack` widens the sigmas.

        Both are by span and meter.
        """
        self.spans, self.meters, self.problem, self.biases, self.slack = spans, meters, problem, biases, slack
        self.leaks = problem.meter_count + np.flatnonzero(problem.may_leak & problem.enforced)
        self.faults = np.concatenate([np.arange(problem.meter_count), self.leaks])
        shape = (len(spans.starts), len(self.faults))
        self.score, self.information, self.weight = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])
        self.values = np.full((shape[0], len(problem.lower)), np.nan)
        self.parts: list[Part] = []
        self.typical = problem.guess  # values that close the balances, at the plant's most usual state
        for rows, factorised, scale in self._factorised(spans.values - biases):
            self._add(rows, Batch(factorised, self.leaks), scale)
        # A span that a gap has cut short is the noisier for it.
        share = np.minimum(spans.rows / np.median(spans.rows), 1.0)
        self._weigh(share * ~self._outliers())
        self.sigma, self.load = self._sigmas_and_loads()
        self.coupling = lru_cache(maxsize=max(_MOST_NUMBERS // self.score.size, 4))(self._coupling)

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def jitter(self) -> Floats:
        """By place: the variance of its z from one span to the next, which no lasting fault enters."""
        changes = (np.diff(z[np.isfinite(z)]) for z in self.z(self.score).T)
        return np.array([max(robust_scale(each) ** 2 / 2, QUIETEST) for each in changes])

    def response(self, errors: Floats) -> Floats:
        """What these errors, by span and place, add to the scores."""
        added = np.zeros(self.score.shape)
        for spans, allowance in self.parts:
            added[spans] = allowance.remaining(errors[spans] @ allowance.batch.coupling)
        return np.asarray(added * self.weight[:, None] * (self.information > 0))

    def z(self, score: Floats) -> Floats:
        """NaN where there is no evidence."""
        return np.asarray(score / np.sqrt(np.where(self.information > 0, self.information, np.nan)))

    def _coupling(self, place: int) -> Floats:
        """What a fault of size 1 adds to the scores, by span and place."""
        added = np.zeros(self.score.shape)
        for spans, allowance in self.parts:
            added[spans] = allowance.remaining(
                np.broadcast_to(allowance.batch.coupling[place], allowance.allowed.shape)
            )
        added *= (self.weight * (self.information[:, place] > 0))[:, None]
        return added

    def _groups(self, readings: Floats) -> list[Share]:
        """The spans that can share a factorisation."""
        sigma = np.where(np.isnan(readings), np.nan, np.hypot(self.meters.sigma(readings), self.slack))
        is_exact = self.meters.noise.amount == 0
        most = max(_MOST_NUMBERS // (len(self.faults) * (2 * len(self.faults) + len(self.problem.lower))), 1)
        if self.problem.is_linear:
            return shares_of(sigma, is_exact, _SIGMA_TOLERANCE, min(_MOST_SHARES, most))
        # An exact reading has no sigma to be measured by, so a hundredth of it serves.
        unit = np.where(is_exact, 0.01 * mean_of(np.abs(readings)), mean_of(sigma))
        features, kinds = readings / np.where(unit > 0, unit, np.nan), np.isnan(sigma[:, is_exact])
        groups = groups_of(features, kinds, _LINEARISED_WITHIN, min(_MOST_LINEARISATIONS, most))
        return [Share(rows, mean_of(sigma[rows]), np.ones(len(rows)), reach) for rows, _, reach in groups]

    def _factorised(self, readings: Floats) -> Iterator[tuple[Ints, Factorised, Floats]]:
        near: Solution | None = None
        failures = []
        for rows, shared, scale, _ in sorted(self._groups(readings), key=lambda group: -len(group.rows)):
            try:
                solution = solve(replace(self.problem, readings=mean_of(readings[rows]), sigma=shared), near)
            except Unsolvable as failure:
                failures.append(failure)
                continue
            if near is None:
                near, self.typical = solution, solution.plain.values
            yield rows, solution.plain.factorised, scale
        # Exact readings may disagree on average, and not in each row.
        if near is None and not (self.meters.noise.amount == 0).any():
            raise failures[0]

    def _add(self, spans: Ints, batch: Batch, scale: Floats) -> None:
        readings = self.spans.values[spans]
        allowance = Allowance(batch, np.pad(np.isnan(readings), ((0, 0), (0, len(self.leaks)))))
        values, score, _ = batch.adjust(readings, allowance)
        if self.biases[spans].any():
            # Sigmas that followed a fault would let the offsets imitate it.
            values = batch.adjust(readings - self.biases[spans], allowance).values
        self.values[spans] = np.where(np.isnan(allowance.variances), np.nan, values)
        self.information[spans] = allowance.information / scale[:, None] ** 2
        self.score[spans] = score * (allowance.information > 0) / scale[:, None] ** 2
        self.weight[spans] = scale**-2
        self.parts.append(Part(spans, Allowance(batch, allowance.allowed)))  # without the cached arrays

    def _weigh(self, factor: Floats) -> None:
        self.weight *= factor
        self.score *= factor[:, None]
        self.information *= factor[:, None]

    def _outliers(self) -> Mask:
        """Lone spans, too short to be a fault, that would only blur the picture."""
        is_outlier = np.zeros(len(self), dtype=bool)
        for z in self.z(self.score).T if np.median(self.spans.rows) < FEWEST_ROWS else ():
            if len(spans := np.flatnonzero(np.isfinite(z))) > 2:
                limit = max(_OUTLIER * robust_scale(np.diff(z[spans])), 1.0)
                is_outlier[spans[1:-1][is_spike(z[spans], limit)]] = True
        return is_outlier

    def _sigmas_and_loads(self) -> tuple[Floats, Floats]:
        """By span and place. A leak is measured by its balance's sigma, and its load is the flow through it."""
        values = np.where(np.isnan(self.values), np.nan_to_num(mean_of(self.values)), self.values)
        read = values[:, self.meters.variable]
        rows = self.problem.system.matrix[self.leaks - self.problem.meter_count]
        load = np.hstack([self.meters.magnitude(read), (abs(rows) @ np.abs(values).T).T])
        of_leaks = self.information[:, self.problem.meter_count :]
        of_leaks = mean_of(np.where(of_leaks > 0, of_leaks, np.nan)) ** -0.5
        sigma = np.hstack([self.meters.sigma(read), np.tile(of_leaks, (len(self), 1))])
        usual = load.mean(axis=0)
        return np.nan_to_num(sigma), np.divide(load, usual, out=np.ones(load.shape), where=usual > 0)
