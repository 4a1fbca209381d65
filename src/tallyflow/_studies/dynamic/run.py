"""The whole calculation: test the balances, take out the faults, and estimate by the chosen method."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._faults import Significance, relinearise
from tallyflow._faults.change_points.onsets import Onset, OnsetSearch, fault_covariance
from tallyflow._solver.state_space import extended
from tallyflow._solver.state_space.estimates import Trajectory, estimates_of
from tallyflow._solver.state_space.filter_pass import FilterPass, TimedFault, is_diffuse
from tallyflow._solver.state_space.model import FilterData
from tallyflow._solver.state_space.process_noise import UnmeteredInputs
from tallyflow._studies.dynamic.timeline import Timeline

METHODS = ("smoother", "filter", "horizon")


@dataclass(frozen=True, eq=False)
class DynamicRun:
    timeline: Timeline
    search: OnsetSearch
    onsets: list[Onset]
    record: FilterData  # with the faults taken out
    wander: Floats  # by carried variable; NaN for an input that is free
    estimates: Trajectory

    @property
    def failures(self) -> dict[int, str]:
        """The rows of the samples that have no solution, in order, with the reason."""
        failures = self.estimates.failures
        return {row: failures[row] for row in self.timeline.rows.tolist() if row in failures}


class _Smoothed(NamedTuple):
    search: OnsetSearch
    record: FilterData
    wander: Floats
    kalman: FilterPass
    path: Floats | None  # None for a linear plant
    is_hidden: Mask  # by variable: the balances never determine it


def run_dynamic(
    timeline: Timeline, method: str, horizon: int, significance: Significance, blames: bool
) -> DynamicRun:
    search, record, wander, kalman, path, is_hidden = _smoothed(timeline, significance, blames)
    onsets, values, failures = search.onsets(), None, dict[int, str]()
    if method == "horizon":
        # This is the only way for linear work to load CasADi.
        from tallyflow._solver.state_space.horizon import moving_horizon

        reference = extended.ReferencePath(kalman, path, is_hidden)
        kalman, values, failures = moving_horizon(timeline.collocation, record, reference, horizon)
    elif method == "filter" and path is not None:
        reference = extended.ReferencePath(kalman, path, is_hidden)
        kalman, failures = extended.extended_filter(timeline.collocation, record, reference)
    of_faults = fault_covariance(search.fit, onsets)
    estimates = estimates_of(kalman, of_faults, method == "smoother", is_hidden, failures, values)
    return DynamicRun(timeline, search, onsets, record, wander, estimates)


def _smoothed(timeline: Timeline, significance: Significance, blames: bool) -> _Smoothed:
    model, collocation, tested = timeline.state_space, timeline.collocation, timeline.balances_only()
    unmetered, first, start = UnmeteredInputs(model, tested), None, timeline.start
    if not timeline.setup.plant.is_linear:
        first = extended.first_path(collocation, unmetered.filled(timeline.record()[0]), start)

    def advance(last: _Smoothed | None) -> tuple[_Smoothed, list[TimedFault]]:
        path = first if last is None else last.path
        steps, origin = collocation.steps(tested, path), start if path is None else path[0, -1]
        balances = FilterPass.along(model, tested, steps, origin)
        is_hidden = np.zeros(len(start), dtype=bool)
        search = OnsetSearch(balances, timeline.setup.readings.meters.trusted, significance, blames)
        record, wander = timeline.record(search.fit.faults, search.fit.sizes)
        unmetered.judge(record, steps, origin)
        record = unmetered.filled(record)
        if path is None:
            kalman = FilterPass.along(model, record, steps, origin)
        else:
            if tested.free.any():
                # A wander that was only judged could make a nonlinear term's unobservable factors seem known.
                is_hidden = np.all([is_diffuse(factor) for _, factor in balances.smoothed_factors()], axis=0)
            kalman, path = extended.gauss_newton_smoother(collocation, record, path, is_hidden)
        return _Smoothed(search, record, unmetered.usual(wander), kalman, path, is_hidden), search.fit.faults

    return cast(_Smoothed, relinearise(None, advance, is_linear=first is None))
