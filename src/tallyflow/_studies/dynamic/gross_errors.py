"""The faults that were found, by name, time and size."""

from collections.abc import Sequence

import numpy as np

from tallyflow._faults.change_points.onsets import Onset
from tallyflow._results.records import DatedGrossError
from tallyflow._solver.state_space.filter_pass import TimedFault
from tallyflow._studies.dynamic.run import DynamicRun
from tallyflow._wording import DIFFERENCE_UNITS, listing, readable, rounded

_MOST_TOLD = 4


class FaultNames:
    """`stamps` holds each sample's time."""

    def __init__(self, run: DynamicRun, stamps: Sequence[str]) -> None:
        self._run, self._stamps, timeline = run, stamps, run.timeline
        self._setup, self._scale = timeline.setup, timeline.state_space.fault_scale
        self._meters = len(timeline.setup.readings.meters)
        self._faults = [*range(self._meters), *(self._meters + timeline.state_space.leaks).tolist()]

    def name(self, place: int) -> str:
        return self._setup.fault_name(self._faults[place])

    def unit(self, place: int) -> str | None:
        """A leak from a tank has the unit of its flows, whatever that of the inventory's rate."""
        fault, plant = self._faults[place], self._setup.plant
        streams = [each for each in plant.streams.values() if self.name(place) in (each.source, each.target)]
        flows = [each.variables["flow"] for each in streams if "flow" in each.variables]
        units = set(self._setup.readings.units[flows])
        return units.pop() if place >= self._meters and len(units) == 1 else self._setup.fault_unit(fault)

    def time(self, row: int) -> str:
        return self._stamps[int(self._run.timeline.sample_of[row])]

    def gross_errors(self) -> tuple[DatedGrossError, ...]:
        """Lasting faults at one place add up, and one that brings the sum back to nothing only ends the last."""
        search, fit, errors = self._run.search, self._run.search.fit, []
        for found in sorted(self._run.onsets, key=lambda each: (not each.fault.lasts, each.fault.start)):
            fault = found.fault
            lasting = [other for other in fit.faults if other.lasts and other.place == fault.place]
            chain = lasting if fault.lasts else [fault]
            included = np.array([each in chain and each.start <= fault.start for each in fit.faults], float)
            size = float(included @ fit.sizes)
            sigma = float(np.sqrt(included @ fit.covariance @ included + found.start_variance))
            if included.sum() == 1 or abs(size) > search.critical_z * sigma:
                stop = min([fault.stop, *(other.start for other in chain if other.start > fault.start)])
                errors.append(self._gross_error(found, stop, size, sigma))
        return tuple(errors)

    def _gross_error(self, found: Onset, stop: int, size: float, sigma: float) -> DatedGrossError:
        fault, position = found.fault, self._run.onsets.index(found)
        until = self.time(stop) if stop < len(self._run.record) else None
        text = self._in_words(fault, size) + (f" until {readable(until)}" if until and fault.lasts else "")
        others = [self._in_words(other.fault, other.sizes[position], fault) for other in found.alternatives]
        return DatedGrossError(
            kind="leak" if fault.place >= self._meters else "bias" if fault.lasts else "spike",
            at=self.name(fault.place),
            size=size * float(self._scale[fault.place]),
            sigma=sigma * float(self._scale[fault.place]),
            unit=self.unit(fault.place),
            since=self.time(fault.start),
            until=until,
            earliest=self.time(found.earliest),
            latest=self.time(found.latest),
            equivalent=tuple(self.name(other.fault.place) for other in found.alternatives),
            text=f"{text} (or {listing(others, 'or', _MOST_TOLD)})" if others else text,
        )

    def _in_words(self, fault: TimedFault, size: float, beside: TimedFault | None = None) -> str:
        name, unit = self.name(fault.place), self.unit(fault.place) or ""
        amount = f"{rounded(abs(size) * self._scale[fault.place])} {DIFFERENCE_UNITS.get(unit, unit)}".strip()
        is_meter = fault.place < self._meters
        if is_meter:
            what = f"{name} reads {amount} {'high' if size > 0 else 'low'}"
        else:
            what = f"{name} {'leaks' if size > 0 else 'gains'} {amount}"
        if beside is not None and fault[1:] == beside[1:]:
            return what
        when = readable(self.time(fault.start))
        if not fault.lasts:
            return f"{what} {'at' if is_meter else 'in the one step up to'} {when}"
        return f"{what} from {when}" if fault.start else f"{what} from the start"
