"""A record on one linearisation of its plant, and the filter's passes over it with some places left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.description import ErrorSeries
from tallyflow._faults.sizing.innovations import InnovationFit
from tallyflow._solver.state_space.collocation import Transition
from tallyflow._solver.state_space.filter_pass import FilterPass, TimedFault
from tallyflow._solver.state_space.model import FilterData
from tallyflow._solver.state_space.process_noise import UnmeteredInputs
from tallyflow._solver.state_space.signatures import InnovationSignatures
from tallyflow._studies.dynamic.timeline import Timeline

_FIRST_READINGS = 7


class Absence(NamedTuple):
    """What the rest of the plant says, with one place left out throughout."""

    values: Floats  # by row and variable
    true: Floats | None  # by row: what the meter should have read
    series: ErrorSeries
    samples: Ints  # of the series


@dataclass(frozen=True, eq=False)
class Linearisation:
    timeline: Timeline
    steps: Sequence[Transition]
    origin: Floats

    def filtered(self, record: FilterData) -> FilterPass:
        return FilterPass.along(self.timeline.state_space, record, self.steps, self.origin)

    def signatures(self, left_out: Sequence[TimedFault]) -> InnovationSignatures:
        """Of the balances alone."""
        return InnovationSignatures(self.filtered(self.timeline.balances_only(left_out)))

    def without(
        self, place: int, fit: InnovationFit, left_out: Sequence[TimedFault], offset_shows: bool
    ) -> Absence:
        """`fit` has the other faults, and `left_out` the other absences."""
        timeline, model = self.timeline, self.timeline.state_space
        left_out = [*left_out, TimedFault(place, 0, len(self.steps))]
        record, _ = timeline.record(fit.faults, fit.sizes, left_out)
        unmetered = UnmeteredInputs(model, record, timeline.unmetered(left_out))
        unmetered.judge(record, self.steps, self.origin)
        kalman = self.filtered(unmetered.filled(record))
        values = np.array(kalman.smoothed(kalman.means))[:, -len(model.scale) :, 0] * model.scale
        if (leak := place - model.problem.meter_count) < 0:
            slopes = np.eye(len(model.scale))[model.problem.variable[place]]
        else:
            slopes = model.problem.system.evaluate(self.origin)[1].toarray()[model.leaks[leak]]
        backwards = [
            np.sum((slopes * model.scale @ factor.noise) ** 2) for _, factor in kalman.smoothed_factors()
        ]
        variances = np.array(backwards[::-1])[timeline.rows]
        if leak >= 0:
            samples = np.flatnonzero(variances[1:] > 0) + 1
            lost, no_truth = (
                timeline.lost(place, values[timeline.rows[samples]]),
                np.full(len(samples), np.nan),
            )
            return Absence(
                values, None, ErrorSeries(timeline.days[samples], lost, variances[samples], no_truth), samples
            )
        samples, true = np.flatnonzero(timeline.sigma[:, place] > 0), values @ slopes
        rows, readings = timeline.rows[samples], timeline.readings[samples, place]
        if not offset_shows:  # the others tell only its changes
            true += np.median((readings - true[rows])[:_FIRST_READINGS])
        variances = timeline.sigma[samples, place] ** 2 + variances[samples]
        return Absence(
            values,
            true,
            ErrorSeries(timeline.days[samples], readings - true[rows], variances, true[rows]),
            samples,
        )
