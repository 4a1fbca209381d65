"""The evidence on faults in an export: its spans are reconciled in batches that share a factorisation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._conditioning import is_spike, robust_scale
from tallyflow._faults.change_points import evidence
from tallyflow._faults.sizing import Solution, solve
from tallyflow._faults.sizing.batch import Batch, BatchConditioning
from tallyflow._model.meters import Meters
from tallyflow._solver import Problem, Unsolvable
from tallyflow._solver.least_squares import LinearisedProblem
from tallyflow._studies.history.sharing import SharedSigmas, groups_of, mean_of, shares_of

_SIGMA_TOLERANCE = 0.12  # of the logarithm
_LINEARISED_WITHIN = 4.5  # sigmas: far enough for noise alone never to need a second linearisation
_MOST_SHARES, _MOST_LINEARISATIONS = 24, 200
_OUTLIER = 4.0  # standard deviations of the change from span to span


class SpanEvidence(evidence.Evidence):
    def __init__(
        self, problem: Problem, meters: Meters, spans: evidence.Spans, biases: Floats, inflation: Floats
    ) -> None:
        super().__init__(problem, spans, biases, inflation)
        self.meters = meters
        for rows, linearised, scale in self._linearised(spans.values - biases):
            self._add(rows, Batch(linearised, self.leaks), scale)
        # A span that a gap has cut short is the noisier for it.
        share = np.minimum(spans.rows / np.median(spans.rows), 1.0)
        self._weigh(share * ~self._outliers())
        self.sigma, self.load = self._sigmas_and_loads()
        changes = (np.diff(z[np.isfinite(z)]) for z in self.z(self.score).T)
        self.jitter = np.array([max(robust_scale(each) ** 2 / 2, evidence.QUIETEST) for each in changes])

    def _groups(self, readings: Floats) -> list[SharedSigmas]:
        """The spans that can share a factorisation."""
        sigma = np.where(np.isnan(readings), np.nan, np.hypot(self.meters.sigma(readings), self.inflation))
        is_exact = self.meters.noise.amount == 0
        most = max(
            evidence.MOST_NUMBERS // (len(self.faults) * (2 * len(self.faults) + len(self.problem.lower))), 1
        )
        if self.problem.is_linear:
            return shares_of(sigma, is_exact, _SIGMA_TOLERANCE, min(_MOST_SHARES, most))
        # An exact reading has no sigma to be measured by, so a hundredth of it serves.
        unit = np.where(is_exact, 0.01 * mean_of(np.abs(readings)), mean_of(sigma))
        features, kinds = readings / np.where(unit > 0, unit, np.nan), np.isnan(sigma[:, is_exact])
        groups = groups_of(features, kinds, _LINEARISED_WITHIN, min(_MOST_LINEARISATIONS, most))
        return [
            SharedSigmas(rows, mean_of(sigma[rows]), np.ones(len(rows)), reach) for rows, _, reach in groups
        ]

    def _linearised(self, readings: Floats) -> Iterator[tuple[Ints, LinearisedProblem, Floats]]:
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
            yield rows, solution.plain.linearised, scale
        # Exact readings may disagree on average, and not in each row.
        if near is None and not (self.meters.noise.amount == 0).any():
            raise failures[0]

    def _add(self, spans: Ints, batch: Batch, scale: Floats) -> None:
        readings = self.spans.values[spans]
        conditioning = BatchConditioning(batch, np.pad(np.isnan(readings), ((0, 0), (0, len(self.leaks)))))
        values, score, _ = batch.adjust(readings, conditioning)
        if self.biases[spans].any():
            # Sigmas that followed a fault would let the offsets imitate it.
            values = batch.adjust(readings - self.biases[spans], conditioning).values
        self.values[spans] = np.where(np.isnan(conditioning.variances), np.nan, values)
        self.information[spans] = conditioning.information / scale[:, None] ** 2
        self.score[spans] = score * (conditioning.information > 0) / scale[:, None] ** 2
        self.weight[spans] = scale**-2
        without_caches = BatchConditioning(batch, conditioning.in_set)
        self.parts.append(evidence.SpanGroup(spans, without_caches))

    def _weigh(self, factor: Floats) -> None:
        self.weight *= factor
        self.score *= factor[:, None]
        self.information *= factor[:, None]

    def _outliers(self) -> Mask:
        """Lone spans, too short to be a fault, that would only blur the picture."""
        is_outlier = np.zeros(len(self), dtype=bool)
        for z in self.z(self.score).T if np.median(self.spans.rows) < evidence.FEWEST_ROWS else ():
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
